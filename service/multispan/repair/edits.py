"""A proposed change of a few words, and what the hybrid model makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multispan.lm.ngram.prefix_tree import NGRAM, NODE, RATIO, UNIGRAM, UNKNOWNS, PrefixTree
from multispan.lm.scorer import Scorer
from multispan.records import RepairSource
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.sentence import Sentence
from multispan.text.word_keys import START

SUREST = 0.99
"""The highest probability of any edit but a rule's."""
_IN_THE_GAIN = np.array([-1, -1, -1, 0, 0, 1, 1, 1, 0, 0], np.float32)


class TermMatch(NamedTuple):
    """How a whole listed term fits the words round an edit."""

    distance: float
    phones: int
    kept_keys: list[int]
    """Its words that were written rightly already."""
    is_part: bool
    span: tuple[int, int]
    """The words that it covers."""
    written: str


@dataclass(slots=True)
class Edit:
    """New words, in lower case, for those of a sentence from `start` up to `stop`."""

    start: int
    stop: int
    words: tuple[str, ...]
    source: RepairSource
    written: str | None = None
    """The user's or the document's own spelling of the words."""
    term: TermMatch | None = None
    distance: float = 0
    probability: float | None = None
    """Given only where the judge is not asked: see `spelling`."""
    span: tuple[int, int] | None = None
    """Its offsets in the text, if they are not just those of the words."""
    weight: float = 1.0
    """That of the listed term which it writes."""


class Sums(NamedTuple):
    """For each edit, the model's scores of one side: the old words, or the new."""

    ngram: Floats
    following: Floats
    """The n-gram's score of the words after them, which they are the history of."""
    semantic: Floats
    unigram: Floats
    unknown: Floats

    @property
    def total(self) -> Floats:
        total: Floats = self.ngram + self.following + self.semantic
        return total


class EditScores:
    """The sums of the old side and the new."""

    def __init__(self, sums: Floats) -> None:
        self._sums = sums

    @property
    def sides(self) -> tuple[Sums, Sums]:
        return Sums(*self._sums[0]), Sums(*self._sums[1])

    @property
    def gains(self) -> Floats:
        """For each edit, the new side's `total` less the old one's."""
        gains: Floats = _IN_THE_GAIN @ self._sums.reshape(len(_IN_THE_GAIN), -1)
        return gains

    def some(self, edits: Sequence[int]) -> "EditScores":
        """Return the scores of only these edits."""
        return EditScores(self._sums.take(edits, 2))


def score_edits(
    scorer: Scorer, sentence: Sentence, spans: Ints, keys: Ints, texts: Sequence[str] = ()
) -> EditScores:
    """Score some edits in one tree. Rows of `spans` are a start, a stop and a number of `keys`."""
    following = scorer.engine.order - 1
    room = 1 + len(sentence.keys) + len(keys) + following * len(spans)
    parent, word = np.arange(-1, room - 1, dtype=NODE), np.empty(room, np.int64)
    word[0], word[1 : len(sentence.keys) + 1] = START, sentence.keys
    size = _add_branches(parent, word, len(sentence.keys), spans, keys, following)
    tree = PrefixTree(parent[:size], word[:size], [sentence.text, *texts])
    tree.caches_itself = False
    scorer.extend(tree, 1, size)
    sums = np.zeros((2, len(Sums._fields), len(spans)), np.float32)
    _add_up(tree.scores, len(sentence.keys), spans, following, sums)
    return EditScores(sums)


@kernel
def _add_branches(
    parent: Ints, word: Ints, length: int, spans: Ints, keys: Ints, following: int
) -> int:
    """Add each edit to the sentence's chain, as a branch that goes a few words past its end."""
    size, used = length + 1, 0
    for edit in range(len(spans)):
        start, stop, count = spans[edit, 0], spans[edit, 1], spans[edit, 2]
        parent[size] = start
        for at in range(count + min(following, length - stop)):
            word[size] = keys[used + at] if at < count else word[1 + stop + at - count]
            size += 1
        used += count
    return size


@kernel
def _add_up(scores: Floats, length: int, spans: Ints, following: int, sums: Floats) -> None:
    """Sum the scores of each edit's old words and new, and of those that follow."""
    branch = length + 1
    for edit in range(len(spans)):
        start, stop, count = spans[edit, 0], spans[edit, 1], spans[edit, 2]
        after = min(following, length - stop)
        for side in range(2):
            first, own = (branch, count) if side else (start + 1, stop - start)
            for node in range(first, first + own + after):
                is_own = node < first + own
                sums[side, 0 if is_own else 1, edit] += scores[NGRAM, node]
                sums[side, 2, edit] += scores[RATIO, node]
                sums[side, 3, edit] += scores[UNIGRAM, node] * is_own
                sums[side, 4, edit] += scores[UNKNOWNS, node] * is_own
        branch += count + after
