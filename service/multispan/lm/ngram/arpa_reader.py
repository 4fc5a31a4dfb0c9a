"""ARPA files as other toolkits write them, repaired without changing a probability.

Text before `\\data\\`, spaces for tabs and markers in capitals are accepted. What KenLM needs
and the file lacks is added: the markers, a second order, and the prefix and suffix of each
n-gram, which get the probability that backing off would have given them.
"""

import math
import re
import warnings
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import regex

from multispan.errors import FormatError, MultispanWarning
from multispan.lm.ngram.index import IMPOSSIBLE, Level, NgramIndex
from multispan.text.files.encodings import read_lines
from multispan.text.kernels.arrays import LN_10, Floats, Ints
from multispan.text.marks import is_piece
from multispan.text.vocabulary import MARKERS
from multispan.text.word_keys import END, FIRST_WORD, START, UNKNOWN

HIGHEST_ORDER = 6
_PIECES_SHARE = 0.2
"""A vocabulary with a greater share of sub-word pieces is refused."""
_LETTERS_SHARE, _MOST_ONE_LETTER_WORDS = 0.8, 15
_LETTER = regex.compile(r"[^\p{Han}\p{Hiragana}\p{Katakana}]")
_COUNT = re.compile(r"ngram\s+([0-9]{1,3})\s*=\s*([0-9]{1,18})", re.IGNORECASE)
_SECTION = re.compile(r"\\([0-9]{1,3})-grams:?", re.IGNORECASE)
_FIELD = re.compile(r"[^ \t]+")


@dataclass
class _Section:
    words: "array[int]" = field(default_factory=lambda: array("i"))
    scores: "array[float]" = field(default_factory=lambda: array("f"))
    """Each n-gram's log probability and back-off weight, in base 10."""


@dataclass
class ArpaModel:
    """An ARPA file's n-grams in the file's order, with scores as natural logs."""

    spellings: list[str]
    """The markers, then the file's own words."""
    grams: list[Ints]
    scores: list[Floats]
    """For each order, rows of log probability and back-off weight."""

    def index(self, new_ids: Ints) -> NgramIndex:
        """Build the model's index, with word `i` renumbered `new_ids[i]`."""
        grams, scores = [new_ids[g] for g in self.grams], list(self.scores)
        levels: list[Level] = []
        while len(levels) < len(grams):
            order = len(levels)
            prefix = _locate(levels, grams[order][:, :-1])
            suffix = _locate(levels, grams[order][:, 1:])
            missing = np.concatenate([grams[order][prefix < 0, :-1], grams[order][suffix < 0, 1:]])
            if len(missing):
                missing = np.unique(missing, axis=0)
                blanks = np.tile(np.array([np.nan, 0], np.float32), (len(missing), 1))
                grams[order - 1] = np.concatenate([grams[order - 1], missing])
                scores[order - 1] = np.concatenate([scores[order - 1], blanks])
                levels.pop()
            else:
                levels.append(_level(levels, prefix, suffix, grams[order][:, -1], scores[order]))
        return NgramIndex.of(levels)


def _key(prefix: Ints, word: Ints) -> Ints:
    """Pack each n-gram's prefix node and last word into one sortable integer."""
    return (prefix.astype(np.int64) << 32) + word


def _locate(levels: list[Level], grams: Ints) -> Ints:
    """Return each n-gram's place in its order, or -1."""
    place = np.zeros(len(grams), np.int64)
    for level, word in zip(levels, grams.T, strict=True):
        keys = np.append(_key(level.prefix, level.word), np.iinfo(np.int64).max)
        wanted = _key(place, word)
        place = np.searchsorted(keys, wanted)
        place[keys[place] != wanted] = -1
    return place


def _level(below: list[Level], prefix: Ints, suffix: Ints, word: Ints, scores: Floats) -> Level:
    """Sort one order's n-grams, drop repeats, and give added ones their backed-off score."""
    _, kept = np.unique(_key(prefix, word), return_index=True)
    if len(kept) < len(word):
        message = f"{len(word) - len(kept)} {len(below) + 1}-grams are repeated; the first is kept"
        warnings.warn(message, MultispanWarning, stacklevel=2)
    logprob, backoff = scores[kept].T
    if below:
        backed_off = below[-1].backoff[prefix[kept]] + below[-1].logprob[suffix[kept]]
        logprob = np.where(np.isnan(logprob), np.minimum(backed_off, 0), logprob)
    return Level(prefix[kept], word[kept], logprob, backoff)


def read_arpa(
    path: Path, encoding: str | None = None, check_size: Callable[[int], None] = lambda ngrams: None
) -> ArpaModel:
    """Read an ARPA file. `check_size` is told the header's number of n-grams beforehand."""
    lines = enumerate(read_lines(path, encoding), 1)
    ids = {marker: number for number, marker in enumerate(MARKERS)}
    spellings = list(MARKERS)
    declared, number, line = _header(path, lines)
    check_size(sum(declared))
    sections: list[_Section] = []
    while line.lower() != "\\end\\":
        order = len(sections) + 1
        heading = _SECTION.fullmatch(line)
        if not heading or int(heading[1]) != order or order > len(declared):
            expected = f"\\{order}-grams:" if order <= len(declared) else "\\end\\"
            raise FormatError(path, number, f"expected {expected}, found {line[:40]!r}")
        section, number, line = _section(path, lines, number, order, ids, spellings)
        sections.append(section)
    for order, count in enumerate(declared, 1):
        found = len(sections[order - 1].scores) // 2 if order <= len(sections) else 0
        if found != count:
            cause = f"the header promises {count} {order}-grams, and the file has {found}"
            raise FormatError(path, number, cause)
    if len(spellings) == FIRST_WORD:
        raise FormatError(path, number, "the model has no words")
    return _completed(spellings, sections)


def read_word_model(
    path: Path, encoding: str | None = None, check_size: Callable[[int], None] = lambda ngrams: None
) -> ArpaModel:
    """Do as `read_arpa`, and refuse a model that is not of words."""
    arpa = read_arpa(path, encoding, check_size)
    check_units(path, arpa.spellings[FIRST_WORD:])
    return arpa


def check_units(path: Path, entries: Sequence[str]) -> None:
    """Refuse an n-gram of letters or pieces. One of Chinese or Japanese characters is usable."""
    found, singles = [*filter(is_piece, entries)], [*filter(_LETTER.fullmatch, entries)]
    if len(found) > _PIECES_SHARE * len(entries):
        units = f"sub-word pieces, such as {found[0]!r}"
    elif len(singles) > max(_LETTERS_SHARE * len(entries), _MOST_ONE_LETTER_WORDS):
        units = f"letters, or of tokens as NeMo encodes them, such as {singles[-1]!r}"
    else:
        return
    cause = f"this is a model of {units}, and not of words"
    raise FormatError(path, None, f"{cause}; give one of words, or train one from a corpus")


def _header(path: Path, lines: Iterator[tuple[int, str]]) -> tuple[list[int], int, str]:
    """Return the declared size of each order, and the number and text of the line after them."""
    for number, line in lines:
        if line.strip() in ("iARPA", "qARPA"):
            cause = f"this is IRSTLM's {line.strip()} format; convert it with compile-lm --text=yes"
            raise FormatError(path, number, cause)
        if line.strip().lower() == "\\data\\":
            break
    else:
        raise FormatError(path, None, "no \\data\\ line: this is not ARPA, nor a KenLM binary")
    declared: list[int] = []
    for number, line in lines:
        if count := _COUNT.fullmatch(line.strip()):
            if int(count[1]) != len(declared) + 1 or len(declared) == HIGHEST_ORDER:
                cause = f"orders must run from 1 to at most {HIGHEST_ORDER}, as KenLM requires"
                raise FormatError(path, number, cause)
            declared.append(int(count[2]))
        elif line.strip() and not line.startswith("#"):
            return declared, number, line.strip()
    raise FormatError(path, number, "the file is cut off in its header")


def _section(
    path: Path,
    lines: Iterator[tuple[int, str]],
    number: int,
    order: int,
    ids: dict[str, int],
    spellings: list[str],
) -> tuple[_Section, int, str]:
    """Read one order's n-grams. Also returns the number and text of the line after them."""
    section = _Section()
    for number, line in lines:
        fields = line.split() if line.isascii() else _FIELD.findall(line)
        if not fields:
            continue
        if fields[0].startswith("\\"):
            return section, number, line.strip()
        try:
            logprob = float(fields[0])
            backoff = float(fields[-1]) if len(fields) == order + 2 else 0.0
        except ValueError:
            logprob = backoff = math.nan
        if not (order < len(fields) <= order + 2 and logprob < 1e-3 and backoff < 99):
            cause = f"expected a log probability, a {order}-gram and perhaps a back-off weight"
            raise FormatError(path, number, f"{cause}, found {line[:60]!r}")
        if order == 1 and fields[1] not in ids:
            marker = fields[1].lower()
            is_marker = marker in MARKERS
            ids[fields[1]] = ids[marker] if is_marker else len(spellings)
            spellings += [] if is_marker else [fields[1]]
        try:
            section.words.extend([ids[word] for word in fields[1 : order + 1]])
        except KeyError as word:
            raise FormatError(path, number, f"{word} is not among the 1-grams") from None
        section.scores.extend((max(min(logprob, 0), -99), max(backoff, -99)))
    raise FormatError(path, number, "the file is cut off: there is no \\end\\")


def _completed(spellings: list[str], sections: list[_Section]) -> ArpaModel:
    """Return the model, with any marker or second order that the file lacks."""
    while not sections[-1].scores:
        sections.pop()
    grams = [np.array(s.words, np.int32).reshape(-1, n) for n, s in enumerate(sections, 1)]
    scores = [np.array(s.scores, np.float32).reshape(-1, 2) * LN_10 for s in sections]
    scores[-1][:, 1] = 0
    listed = scores[0][:, 0]
    possible = listed[listed > IMPOSSIBLE + 1]
    rarest = possible.min() if len(possible) else IMPOSSIBLE
    listed[(grams[0][:, 0] == UNKNOWN) & (listed <= IMPOSSIBLE + 1)] = rarest
    for marker, logprob in ((UNKNOWN, rarest), (START, IMPOSSIBLE), (END, rarest)):
        if marker not in grams[0]:
            grams[0] = np.append(grams[0], [[marker]], axis=0)
            scores[0] = np.append(scores[0], [[logprob, 0]], axis=0)
    if len(grams) == 1:
        grams.append(np.array([[START, END]]))
        scores.append(np.array([[np.nan, 0]]))
    return ArpaModel(spellings, grams, scores)
