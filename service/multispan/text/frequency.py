"""How common a word is in its language, whatever corpus the model was trained on.

Frequencies are on the Zipf scale: the base-10 log of the uses in a billion words. `the` is 7.7, a
word used once in a million is 3, and one that nobody is known to use is 0.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from multispan.text.files.shipped import table_lines
from multispan.text.language import ENGLISH
from multispan.text.word_table import WordTable, cached_table

DICTIONARY_FILE = Path(__file__).with_name("english_words.txt.gz")
UNLISTED, NAME, ORDINARY = range(3)
"""How the dictionary has a word: not at all, only with a capital, or in lower case."""
RARE = 4.0
"""Words below this Zipf frequency are the ones that recognisers misspell and users list."""
_NOT_A_WORD = 1.0
"""The frequency lists stop here."""
_CLITIC = re.compile(r"'(?:s|ll|d|ve|re)$")
_ELISION = re.compile(
    r"(?:[cdjlmnst]|\w*qu|(?:a|da|de|ne|su|que)ll|un|quest)['’](?=\w)", re.IGNORECASE
)
_ELIDING = ("fr", "it", "ca")
_SUFFIX = re.compile(r"(?:ing|ed|es|s|ly|ness|ers?|est|able|less|ful|ish|ize|ise|y)$")
_PREFIX = re.compile(r"(?:un|re|de|non|pre|post|sub|over|under|multi|anti|co|mis)")


class WordFacts(NamedTuple):
    """What is known of a word outside any document."""

    zipf: float
    dictionary: int
    stem_zipf: float
    """That of the commonest word that it could be made from by a prefix or a suffix."""

    @property
    def is_word(self) -> bool:
        return max(self.zipf, self.stem_zipf) >= _NOT_A_WORD or self.dictionary != UNLISTED


class Frequencies:
    """Looks words up in `wordfreq`, or for a language that it lacks, by `fallback`."""

    def __init__(self, fallback: Callable[[str], float]) -> None:
        self._fallback = fallback
        self.of = lru_cache(1 << 16)(self._facts)

    def _facts(self, word: str, language: str) -> WordFacts:
        """Look up a lower-case word."""
        stem = without_clitic(word)[len(elision_of(word, language)) :]
        zipf = self._zipf(word, language) or self._zipf(stem, language)
        if language != ENGLISH:
            return WordFacts(zipf, UNLISTED, 0)
        stem_zipf = max((self._zipf(base, language) for base in bases(stem)), default=0)
        return WordFacts(zipf, int(_dictionary().get(stem, UNLISTED)), stem_zipf)

    def _zipf(self, word: str, language: str) -> float:
        """Return the log10 of a word's uses in a billion words of the language."""
        if not (table := _frequency_table(language)):
            return self._fallback(word)
        return 9 + math.log10(table.get(word.casefold(), 1e-9))


def is_ordinary(word: str) -> bool:
    """Whether the English dictionary has a word in lower case."""
    return _dictionary().get(word, UNLISTED) == ORDINARY


def is_everyday(word: str) -> bool:
    """Whether a lower-case word is among the thousand or so commonest of English."""
    return _frequency_table(ENGLISH).get(word, 0) > 1e-4


def log_probability(zipf: float) -> float:
    """Convert a Zipf frequency to a natural log probability."""
    return (zipf - 9) * math.log(10)


def without_clitic(word: str) -> str:
    """Strip `'s`, `'ll` and the like from a lower-case word."""
    return _CLITIC.sub("", word) if "'" in word else word


def elision_of(text: str, language: str) -> str:
    """Return the `l'`, `d'` or the like that a text begins with, or nothing."""
    found = _ELISION.match(text) if language in _ELIDING else None
    return found[0] if found else ""


def bases(word: str) -> Iterator[str]:
    """Yield the English words that this one might be made from by one prefix or suffix."""
    if (prefix := _PREFIX.match(word)) and len(word) > prefix.end() + 3:
        yield word[prefix.end() :]
    yield from stems(word)


def stems(word: str) -> Iterator[str]:
    """Yield the English words that this one might be made from by one suffix."""
    if (suffix := _SUFFIX.search(word, 3)) is None:
        return
    stem = word[: suffix.start()]
    yield stem
    if suffix[0][0] in "aeiy":
        yield stem + "e"
        if stem[-1] == stem[-2]:
            yield stem[:-1]
    if stem[-1] == "i":
        yield stem[:-1] + "y"


@cache
def _frequency_table(language: str) -> WordTable:
    """Open a language's word frequencies. The table is empty if `wordfreq` lacks the language."""

    def build() -> Mapping[str, float]:
        import wordfreq  # This alone takes longer than opening the table.

        is_known = language in wordfreq.available_languages()
        return wordfreq.get_frequency_dict(language) if is_known else {}

    package = find_spec("wordfreq")
    assert package and package.origin  # It is a dependency.
    return cached_table(language, Path(package.origin), build)


@cache
def _dictionary() -> WordTable:
    """Open the dictionary, which `models/word_lists.py` makes from Kevin Atkinson's SCOWL."""

    def build() -> Mapping[str, float]:
        words = table_lines(DICTIONARY_FILE)
        names = dict.fromkeys(map(str.lower, words), NAME)
        return names | dict.fromkeys(filter(str.islower, words), ORDINARY)

    return cached_table("dictionary", DICTIONARY_FILE, build)
