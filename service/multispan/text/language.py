"""Language codes, and telling a corpus's or a sentence's language by its commonest words."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multispan.errors import InputError
from multispan.text.files.shipped import table_lines
from multispan.text.kernels.arrays import Ints

ENGLISH, UNDETERMINED = "en", "und"

_ENGLISH_WORDS = frozenset(
    re.findall(r"\w+", "the and of to that is it you we was with for this have he she they not are")
)
_LETTERS_TO_READ = 200_000
_FEW_WORDS = 50
"""Fewer words than this, all in ASCII, are taken for English."""
COMMON_WORDS_FILE = Path(__file__).with_name("common_words.txt.gz")
_UNLISTED = 35
"""Ten times the Zipf frequency that is assumed of a word outside a language's list."""
_DOCUMENT_WORDS = 6
"""The document so far counts for as much as this many of the sentence's own words."""
_HEAD_START = 12
"""Of the expected language: about half of what one of its everyday words earns."""
_DISTINCTIVE = 20
"""A word tells a language from English if it is a hundred times commoner there."""
_HESITATIONS = ("um", "er", "eh", "em", "hum")
"""Everyday words of some languages, and noises in the speech of any."""


class _Table(NamedTuple):
    languages: list[str]
    rows: dict[str, int]
    points: Ints
    """For each word and language, how much likelier the word is than an unlisted one."""


def language_code(name: str) -> str:
    """Return the bare code of a language: `de`, from `DE` or `de-AT`."""
    code = re.split("[-_]", name.strip().lower())[0]
    if not re.fullmatch("[a-z]{2,3}", code):
        message = f"{name!r} is not a language code, such as en, de or tr"
        raise InputError(message, field="language")
    return code


def guess_language(texts: Iterable[str]) -> str:
    """Recognise English and Turkish, whose rules would do harm if missed. Others need naming."""
    sample = ""
    for text in texts:
        sample += f" {text[: _LETTERS_TO_READ // 10]}"
        if len(sample) > _LETTERS_TO_READ:
            break
    words = re.findall(r"[^\W\d_]+", sample.lower())
    if sample.count("ı") > len(words) / 20:
        return "tr"
    if len(words) < _FEW_WORDS and "".join(words).isascii():
        return ENGLISH
    english = [word for word in words if word in _ENGLISH_WORDS]
    is_english = len(english) > len(words) / 12 and len(set(english)) > 1
    return ENGLISH if is_english else UNDETERMINED


def language_points(words: Sequence[str]) -> Ints:
    """Return the log likelihood of some words in each language, up to a constant.

    English words such as `ok`, `via` and `no` are commoner still in some other language.
    That language can lead English only if it also has a word that English lacks, or seldom uses.
    """
    languages, rows, points = _table()
    own = points.take([rows.get(word, 0) for word in words] or [0], 0)
    total: Ints = own.sum(0)
    english = languages.index(ENGLISH)
    if np.count_nonzero(total >= total[english]) == 1:
        return total
    in_english = own[:, english, None]
    may_lead = (own > in_english + _DISTINCTIVE * (in_english > 0)).any(0)
    may_lead[english] = True
    return np.where(may_lead, total, np.minimum(total, max(total[english] - 1, 0)))


def likeliest_language(points: Ints, document: Ints | int, words: int, expected: str) -> str:
    """Name a sentence's language, given its points and those of the `words` words before it.

    With no evidence for any, it is the `expected` one.
    """
    languages = _table().languages
    total = points + document * (_DOCUMENT_WORDS / max(words, _DOCUMENT_WORDS))
    best = int(total.argmax())
    if expected in languages:
        return (
            languages[best]
            if total[best] > total[languages.index(expected)] + _HEAD_START
            else expected
        )
    return languages[best] if expected == UNDETERMINED and total[best] > _HEAD_START else expected


def is_foreign(words: Sequence[str], language: str) -> bool:
    """Tell whether some words, on their own, seem to be in another language than a model's."""
    likeliest = likeliest_language(language_points(words), 0, 0, language)
    return language not in (UNDETERMINED, likeliest)


@cache
def _table() -> _Table:
    """Load the table, which `models/word_lists.py` makes from Robyn Speer's wordfreq."""
    fields = " ".join(table_lines(COMMON_WORDS_FILE)).split(" ")
    languages, rows = list(dict.fromkeys(fields[::3])), dict[str, int]()
    columns = {language: column for column, language in enumerate(languages)}
    cells = [rows.setdefault(word, len(rows) + 1) for word in fields[1::3]]
    points = np.zeros((len(rows) + 1, len(languages)), np.int8)
    points[cells, [columns[language] for language in fields[::3]]] = [
        int(zipf) - _UNLISTED for zipf in fields[2::3]
    ]
    points[[rows[word] for word in _HESITATIONS if word in rows]] = 0
    return _Table(languages, rows, points)
