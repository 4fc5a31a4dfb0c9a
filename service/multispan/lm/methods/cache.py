"""`cache`: a decaying unigram cache (Kuhn and De Mori, 1990; Clarkson and Robinson, 1997).

    r = ((count / P(w) + κ) / (n + κ)) ^ β

`count` is the word's decayed count and `n` the decayed number of words. Words that the n-gram
lacks are counted like any other, so a name is favoured from its second use.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multispan.lm.methods.protocol import Memory, Method, Parameters
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.lm.semantic.cache import (
    REMEMBERED,
    TRAIL_WIDTH,
    Trail,
    WordCache,
    begin_trail,
    extend_trail,
    latest_uses,
    recall,
    recalled,
)
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.word_keys import END, FIRST_WORD, UNKNOWN


class _Model(NamedTuple):
    """The method's parameters, as a kernel takes them."""

    log_unigram: Floats
    prior: float
    exponent: float


class Cache(Method):
    """Favours each word by how much more the document has used it than its frequency predicts."""

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        prior, exponent = part.scalars["prior_words"], part.scalars["exponent"]
        self._model = _Model(common.arrays["log_unigram"], prior, exponent)

    def start(self, forgetting: float) -> Memory:
        """Return an empty word cache, which forgets at the rate `forgetting`."""
        return Memory(forgetting, np.zeros(0, np.float32), WordCache())

    def absorb(self, memory: Memory, words: Ints) -> None:
        """Count committed `words` in the cache."""
        cache_of(memory).add(words, memory.forgetting)

    def extend(self, memory: Memory, tree: PrefixTree, first: int, stop: int) -> None:
        """Fill `tree.ratio` for nodes `first` up to `stop`, from their words' decayed counts."""
        if tree.state is None:
            tree.state = np.empty((len(tree), TRAIL_WIDTH), np.float32)
        _extend(self._model, trail_of(memory, tree), tree.ratio, first, stop)

    def reweigh(
        self, memory: Memory, tree: PrefixTree, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        """Multiply each node's row of probabilities by the cache's r, in place."""
        trail, used = trail_of(memory, tree), words_in_use(memory, tree)
        for node, row in zip(nodes.tolist(), rows, strict=True):
            _reweigh(self._model, trail, node, used, row)
            yield row


def cache_of(memory: Memory) -> WordCache:
    """Return the word cache of a memory that has one."""
    if memory.cache is None:
        raise TypeError("this memory was started by a method that has no cache")
    return memory.cache


def trail_of(memory: Memory, tree: PrefixTree) -> Trail:
    """Return the cache and the tree's state, as a kernel takes them."""
    cache = cache_of(memory)
    return Trail(
        cache.table,
        cache.time,
        memory.forgetting,
        tree.parent,
        tree.word,
        tree.state,
        tree.caches_itself,
    )


def words_in_use(memory: Memory, tree: PrefixTree) -> tuple[Ints, Ints]:
    """Return every word that the cache may hold at some node, and each node's place among them."""
    used = np.union1d(cache_of(memory).words(), tree.word)
    used = used[(used < 0) | (used >= FIRST_WORD)]
    is_mark = (tree.word >= 0) & (tree.word < FIRST_WORD)
    return used, np.where(is_mark, len(used), np.searchsorted(used, tree.word))


@kernel
def _extend(model: _Model, trail: Trail, ratios: Floats, first: int, stop: int) -> None:
    """Fill in log r for nodes `first` up to `stop`."""
    log_unigram, prior, exponent = model
    log_rate = math.log(trail.forgetting)
    begin_trail(trail)
    for node in range(first, stop):
        source, word = trail.parent[node], trail.word[node]
        seen = recall(trail, source, word, log_rate)
        extend_trail(trail, node, seen)
        ratios[node] = 0
        if word >= FIRST_WORD or seen.uses > 0:
            surplus = seen.uses * math.exp(-log_unigram[max(word, UNKNOWN)])
            floor = prior + trail.rows[source, REMEMBERED] * (word >= FIRST_WORD)
            ratios[node] = exponent * math.log((surplus + prior) / floor)


@kernel
def _reweigh(model: _Model, trail: Trail, node: int, used: tuple[Ints, Ints], row: Floats) -> None:
    """Multiply the vocabulary's probabilities after `node` by r, in place."""
    log_unigram, prior, exponent = model
    log_rate = math.log(trail.forgetting)
    unused = np.float32((prior / (prior + trail.rows[node, REMEMBERED])) ** exponent)
    unknown, end = row[UNKNOWN], row[END]
    for word in range(len(row)):
        row[word] *= unused
    row[UNKNOWN], row[END] = unknown, end
    uses = latest_uses(trail, node, used[1], len(used[0]))
    for at, word in enumerate(used[0]):
        count = recalled(trail, node, word, (uses[at, 0], uses[at, 1]), log_rate).uses
        if count > 0:
            gain = (1 + count * math.exp(-log_unigram[max(word, UNKNOWN)]) / prior) ** exponent
            if word < 0:
                row[UNKNOWN] += unknown * gain
            else:
                row[word] *= gain
