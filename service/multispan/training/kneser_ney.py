"""Interpolated modified Kneser-Ney (Chen and Goodman, 1998), with KenLM's conventions.

Each order gives up a discount of every count, which depends on whether the count is one, two or
more, and spends what it saved on the order below. The lower orders count distinct left contexts
in place of occurrences, except after `<s>`, where there can be none. Unigrams back off to uniform.
"""

from dataclasses import dataclass

import numpy as np

from multispan.kernels.arrays import Flags, Floats, Ints
from multispan.ngram.index import IMPOSSIBLE, Level, NgramIndex
from multispan.text.word_keys import END, START
from multispan.training.sorting import grouped

FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)


@dataclass(frozen=True)
class _Grams:
    prefix: Ints
    word: Ints
    suffix: Ints
    opens_sentence: Flags
    count: Ints
    held_out_count: Ints


class NgramCounts:
    """Every n-gram of a text, counted once for the whole and once for a part held out."""

    def __init__(self, words: Ints, held_out: Flags, vocabulary_size: int, order: int) -> None:
        """`words` has `END` after each sentence; `held_out` marks whole sentences."""
        ids = np.arange(vocabulary_size, dtype=np.int32)
        root = np.zeros(vocabulary_size, np.int32)
        counts = [np.bincount(w, minlength=vocabulary_size) for w in (words, words[held_out])]
        self._orders = [_Grams(root, ids, root, ids == START, *counts)]
        opening = np.concatenate([[True], words[:-1] == END])
        ending_here = words
        for length in range(2, order + 1):
            ending_before = np.roll(ending_here, 1)
            ending_before[opening] = START if length == 2 else -1
            ending_here = self._count(words, held_out, ending_before, ending_here)
            if length == 2:
                self.pair_at = ending_here
                """The number of the bigram that ends at each position."""

    def _count(self, words: Ints, held_out: Flags, prefix: Ints, suffix: Ints) -> Ints:
        """Add the next order. Returns the n-gram that ends at each position, or -1."""
        positions = np.flatnonzero(prefix >= 0).astype(np.uint32)
        positions = grouped(grouped(positions, words), prefix)
        is_new = np.zeros(len(positions), bool)
        is_new[:1] = True
        for keys in (prefix[positions], words[positions]):
            is_new[1:] |= keys[1:] != keys[:-1]
        examples = positions[is_new]
        ending_here = np.full(len(words), -1, np.int32)
        ending_here[positions] = np.cumsum(is_new, dtype=np.int32) - 1
        held = ending_here[held_out]
        self._orders.append(
            _Grams(
                prefix[examples],
                words[examples],
                suffix[examples],
                self._orders[-1].opens_sentence[prefix[examples]],
                np.diff(np.flatnonzero(is_new), append=len(is_new)).astype(np.int32),
                np.bincount(held[held >= 0], minlength=len(examples)).astype(np.int32),
            )
        )
        return ending_here

    def estimate(self, *, with_held_out: bool = True) -> NgramIndex:
        raw = [g.count if with_held_out else g.count - g.held_out_count for g in self._orders]
        below: Floats = np.array([1 / (len(raw[0]) - 1)], np.float32)
        levels: list[Level] = []
        for number, grams in enumerate(self._orders):
            counts = raw[number]
            if number + 1 < len(raw):
                extended = self._orders[number + 1].suffix[raw[number + 1] > 0]
                left_contexts = np.bincount(extended, minlength=len(counts))
                counts = np.where(grams.opens_sentence, counts, left_contexts)
            below, saved = _interpolate(grams, counts, below)
            if levels:
                levels[-1].backoff[:] = np.log(saved)
            logprob = np.minimum(np.log(below), 0)
            levels.append(Level(grams.prefix, grams.word, logprob, np.zeros_like(logprob)))
        levels[0].logprob[START] = IMPOSSIBLE
        return NgramIndex.of(levels)


def _interpolate(grams: _Grams, counts: Ints, below: Floats) -> tuple[Floats, Floats]:
    """Each n-gram's probability, and the share that each history leaves to the order below."""
    discount = np.array(discounts(counts), np.float32)[np.minimum(counts, 3)]
    total = np.bincount(grams.prefix, counts, len(below))
    saved = np.where(total > 0, np.bincount(grams.prefix, discount, len(below)), 1)
    total = np.maximum(total, 1).astype(np.float32)
    saved = (saved / total).astype(np.float32)
    own = (counts.astype(np.float32) - discount) / total[grams.prefix]
    return own + saved[grams.prefix] * below[grams.suffix], saved


def discounts(counts: Ints) -> tuple[float, ...]:
    """The discounts of counts 0 to 3, or fixed ones where the text is too small to tell."""
    having = np.bincount(np.minimum(counts, 5), minlength=6).tolist()
    if not all(having[1:4]):
        return FALLBACK_DISCOUNTS
    scale = having[1] / (having[1] + 2 * having[2])
    found = [k - (k + 1) * scale * having[k + 1] / having[k] for k in (1, 2, 3)]
    return (0.0, *found) if min(found) > 0 else FALLBACK_DISCOUNTS
