"""A proposed change of a few words, and what the hybrid model makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.kernels.compiler import kernel
from multispan.ngram.prefix_tree import NGRAM, NODE, RATIO, UNIGRAM, UNKNOWNS, PrefixTree
from multispan.records import RepairSource
from multispan.repair.sentence import Sentence
from multispan.rescoring.scorer import Scorer
from multispan.text.word_keys import START


class PhraseMatch(NamedTuple):
    """How a whole listed phrase fits the words round an edit."""

    distance: float
    phones: int
    words_kept: int
    """Its words that were written rightly already."""
    kept_unigram: float
    """Their log probability. A rare first name says more than `the` does."""
    is_part: bool
    span: tuple[int, int]
    """The words that it covers."""
    written: str


@dataclass(slots=True)
class Edit:
    start: int
    stop: int
    words: tuple[str, ...]
    source: RepairSource
    written: str | None = None
    """The user's or the document's own spelling of the words."""
    phrase: PhraseMatch | None = None
    is_as_told: bool = False
    """Whether the old words are a listed phrase, or one of its `sounds like` spellings."""
    bounds: tuple[float, float] = (0, 1)
    """On its probability, where the user has said more than a judge of all users can weigh."""
    is_settled: bool = False
    """Whether the new word is the spelling that was chosen for the whole recording."""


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


def score_edits(
    scorer: Scorer, sentence: Sentence, spans: Ints, keys: Ints, texts: Sequence[str] = ()
) -> tuple[Sums, Sums]:
    """The old side and the new. Rows of `spans` are a start, a stop and a number of new `keys`."""
    following = scorer.engine.order - 1
    tree = PrefixTree(*_branches(sentence.keys, spans, keys, following), [sentence.text, *texts])
    tree.caches_itself = False
    scorer.extend(tree, 1, len(tree))
    old, new = _sums(tree.scores, len(sentence.keys), spans, following)
    return Sums(*old), Sums(*new)


@kernel
def _branches(sentence: Ints, spans: Ints, keys: Ints, following: int) -> tuple[Ints, Ints]:
    """The sentence as a chain, then each edit as a branch that goes a few words past its end."""
    room = 1 + len(sentence) + len(keys) + following * len(spans)
    parent, word = np.arange(-1, room - 1, dtype=NODE), np.empty(room, np.int64)
    word[0], word[1 : len(sentence) + 1] = START, sentence
    size, used = len(sentence) + 1, 0
    for edit in range(len(spans)):
        start, stop, count = spans[edit]
        parent[size] = start
        for at in range(count + min(following, len(sentence) - stop)):
            word[size] = keys[used + at] if at < count else sentence[stop + at - count]
            size += 1
        used += count
    return parent[:size], word[:size]


@kernel
def _sums(scores: Floats, length: int, spans: Ints, following: int) -> Floats:
    sums, branch = np.zeros((2, 5, len(spans)), np.float32), length + 1
    for edit in range(len(spans)):
        start, stop, count = spans[edit]
        after = min(following, length - stop)
        for side, (first, own) in enumerate(((start + 1, stop - start), (branch, count))):
            for node in range(first, first + own + after):
                is_own = node < first + own
                sums[side, 0 if is_own else 1, edit] += scores[NGRAM, node]
                sums[side, 2, edit] += scores[RATIO, node]
                sums[side, 3, edit] += scores[UNIGRAM, node] * is_own
                sums[side, 4, edit] += scores[UNKNOWNS, node] * is_own
        branch += count + after
    return sums
