"""`cache`: a decaying unigram cache (Kuhn and De Mori, 1990; Clarkson and Robinson, 1997).

    r = ((count / P(w) + κ) / (n + κ)) ^ β

`count` is the word's decayed count and `n` the decayed number of words. Words that the n-gram
lacks are counted like any other, so a name is favoured from its second use.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.jit import lean_kernel
from multispan.methods import fitting
from multispan.methods.base import Memory, Method, Part
from multispan.ngram.index import NgramIndex
from multispan.paths import Paths
from multispan.semantic.cache import (
    REMEMBERED,
    TRAIL_WIDTH,
    WordCache,
    begin_trail,
    extend_trail,
    recall,
)
from multispan.vocabulary import END, FIRST_WORD, UNKNOWN

if TYPE_CHECKING:
    from multispan.methods.material import Material

_UNFITTED = {"span": 500.0, "prior_words": 500.0, "exponent": 0.6}


class Cache(Method):
    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._log_unigram = common.arrays["log_unigram"]
        self._shape = (part.parameters["prior_words"], part.parameters["exponent"])

    def start(self, forgetting: float) -> Memory:
        return Memory(forgetting, np.zeros(0, np.float32), WordCache())

    def absorb(self, memory: Memory, words: Ints) -> None:
        cache_of(memory).add(words, memory.forgetting)

    def extend(self, memory: Memory, paths: Paths, first: int, stop: int) -> None:
        if paths.state is None:
            paths.state = np.empty((len(paths), TRAIL_WIDTH), np.float32)
        cache = cache_of(memory)
        _extend(
            cache.table, cache.time, memory.forgetting, self._log_unigram, *self._shape,
            paths.parent, paths.word, paths.state, paths.ratio, first, stop,
        )  # fmt: skip

    def reweigh(
        self, memory: Memory, paths: Paths, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        used = words_in_use(memory, paths)
        for node, row in zip(nodes.tolist(), rows, strict=True):
            _reweigh(
                cache_of(memory).table, memory.forgetting, self._log_unigram, *self._shape,
                paths.parent, paths.word, paths.state, node, used, row,
            )  # fmt: skip
            yield row

    @classmethod
    def train(cls, material: "Material") -> Part:
        def part(values: dict[str, float]) -> Part:
            return Part({}, {**values, "forgetting": fitting.rate_of(values["span"])})

        def loss(values: dict[str, float]) -> float:
            common = Part({"log_unigram": material.unseen_log_unigram})
            return trials.loss_of(cls(part(values), common, None))

        trials = material.trials.first(20_000)
        return part(fitting.search(loss, _UNFITTED) if trials.suffice else _UNFITTED)


def cache_of(memory: Memory) -> WordCache:
    if memory.cache is None:
        raise TypeError("this memory was started by a method that has no cache")
    return memory.cache


def words_in_use(memory: Memory, paths: Paths) -> Ints:
    """Every word that the cache may hold at some node of `paths`."""
    used = np.union1d(cache_of(memory).words(), paths.word)
    return used[(used < 0) | (used >= FIRST_WORD)]


@lean_kernel
def _extend(
    table: Ints, time: int, forgetting: float, log_unigram: Floats, prior: float, exponent: float,
    parent: Ints, words: Ints, trail: Floats, ratios: Floats, first: int, stop: int,
) -> None:  # fmt: skip
    begin_trail(trail, time, forgetting)
    log_rate = math.log(forgetting)
    for node in range(first, stop):
        source, word = parent[node], words[node]
        count, _, pair_count = recall(table, trail, parent, words, source, word, log_rate)
        extend_trail(trail, source, node, word, count, pair_count, forgetting)
        ratios[node] = 0
        if word >= FIRST_WORD or count > 0:
            surplus = count * math.exp(-log_unigram[max(word, UNKNOWN)])
            floor = prior + trail[source, REMEMBERED] * (word >= FIRST_WORD)
            ratios[node] = exponent * math.log((surplus + prior) / floor)


@lean_kernel
def _reweigh(
    table: Ints, forgetting: float, log_unigram: Floats, prior: float, exponent: float,
    parent: Ints, words: Ints, trail: Floats, node: int, used: Ints, row: Floats,
) -> None:  # fmt: skip
    log_rate = math.log(forgetting)
    unused = np.float32((prior / (prior + trail[node, REMEMBERED])) ** exponent)
    unknown, end = row[UNKNOWN], row[END]
    for word in range(len(row)):
        row[word] *= unused
    row[UNKNOWN], row[END] = unknown, end
    for word in used:
        count = recall(table, trail, parent, words, node, word, log_rate)[0]
        if count > 0:
            gain = (1 + count * math.exp(-log_unigram[max(word, UNKNOWN)]) / prior) ** exponent
            if word < 0:
                row[UNKNOWN] += unknown * gain
            else:
                row[word] *= gain
