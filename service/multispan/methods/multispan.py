"""`multispan`: refitted word vectors at two forgetting rates, and a word and bigram cache.

For a word that the document has not used, log r is its probe's product with the pseudodocument
(see `semantic.triggers`). For a word that it has, a small network adds to that, from the word's
count, age and rarity, its count after the previous word, and what the n-gram already expects.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from multispan import simd
from multispan.arrays import Floats, Ints
from multispan.jit import inlined, lean_kernel, prefetch, single
from multispan.methods import fitting
from multispan.methods.base import Memory, Method, Part, in_space
from multispan.methods.cache import cache_of, words_in_use
from multispan.methods.network import INPUTS, fit_network, linear_network, respond, responses
from multispan.ngram.index import NgramIndex
from multispan.paths import SCORE, Paths
from multispan.quick_maths import log
from multispan.semantic import triggers
from multispan.semantic.cache import (
    COUNT,
    REMEMBERED,
    TRAIL_WIDTH,
    WordCache,
    begin_trail,
    count_words,
    expect,
    extend_trail,
    recall,
)
from multispan.semantic.pseudodocument import row_of
from multispan.semantic.triggers import FAST_POWER, FAST_PRIOR, SLOW_PRIOR
from multispan.vocabulary import END, FIRST_WORD, UNKNOWN

if TYPE_CHECKING:
    from multispan.methods.material import Material
    from multispan.methods.trials import Trials

_FADED = 0.1
"""Below this decayed count, the cache's say fades in proportion."""
_FLOOR, _LOWEST_CEILING, _LOG_SHARE = -8.0, 2.0, -4.0
"""A list of keywords pushes the products far beyond anything in prose. They are kept above the
floor, and below what would give a word that share of the text."""
_UNFITTED = np.array([0.4, 0, 0, -0.2, 0, 0.2, 0, 0, 0.5])
_SPANS = (200, 333, 500)
_AHEAD, _FLOATS_A_LINE = 6, 16
_NO_INPUTS = np.zeros((0, INPUTS + 2), np.float32)


class Multispan(Method):
    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._increments, self._probes = part.arrays["increments"], part.arrays["probes"]
        self._network = part.arrays["network"]
        self._log_unigram = common.arrays["log_unigram"]
        self._width = self._probes.shape[1]
        self._split = self._width // 2

    def start(self, forgetting: float) -> Memory:
        return Memory(forgetting, np.zeros(self._width, np.float32), WordCache())

    def absorb(self, memory: Memory, words: Ints) -> None:
        cache = cache_of(memory)
        cache.make_room(len(words))
        cache.used, cache.time = _absorb(
            cache.table, cache.used, cache.time, memory.forgetting,
            memory.vector, self._increments, words,
        )  # fmt: skip

    def extend(
        self, memory: Memory, paths: Paths, first: int, stop: int, inputs: Floats = _NO_INPUTS
    ) -> None:
        """Training passes `inputs`, to receive each node's network inputs, gate and quick score."""
        if paths.state is None:
            paths.state = np.empty((len(paths.word), TRAIL_WIDTH + self._width), SCORE)
        cache = cache_of(memory)
        _extend(
            cache.table, cache.time, memory.forgetting, memory.vector,
            self._increments, self._probes, self._log_unigram, self._network,
            paths.parent, paths.word, paths.ngram, paths.state, paths.ratio, inputs, first, stop,
        )  # fmt: skip

    def reweigh(
        self, memory: Memory, paths: Paths, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        contexts = paths.state[nodes, TRAIL_WIDTH:]
        contexts[:, : self._split] /= contexts[:, [0]] + SLOW_PRIOR
        contexts[:, self._split :] /= contexts[:, [self._split]] + FAST_PRIOR
        used = words_in_use(memory, paths)
        for node, semantic, row in zip(nodes, contexts @ self._probes.T, rows, strict=True):
            _reweigh_used(
                cache_of(memory).table, memory.forgetting, self._log_unigram, self._network,
                paths.parent, paths.word, paths.state, node, used, semantic, row,
            )  # fmt: skip
            row[: len(semantic)] *= np.exp(semantic, out=semantic)
            np.minimum(row[FIRST_WORD : len(semantic)], 1, out=row[FIRST_WORD : len(semantic)])
            yield row

    @classmethod
    def train(cls, material: "Material") -> Part:
        settings = material.settings
        half = simd.LANES * math.ceil(settings.rank / (4 * simd.LANES))
        vectors = triggers.initial_triggers(material.space, 2 * half)
        network = linear_network(_UNFITTED)
        parameters = {"forgetting": triggers.TRAINING_RATE}
        arrays = {"increments": vectors.increments, "probes": vectors.probes, "network": network}
        if not material.trials.suffice:
            return Part(arrays, parameters)
        segments = material.passages(~material.held_out, (2, 3))
        triggers.refit(
            vectors, material.words, material.counts.pair_at, segments, settings.seed,
            partial(material.progress, "multispan"),
        )  # fmt: skip
        rough = cls(
            Part(arrays, parameters), Part({"log_unigram": material.unseen_log_unigram}), None
        )
        fewer = material.trials.first(60_000)
        rates = [fitting.rate_of(span) for span in _SPANS]
        rate = min(rates, key=lambda rate: rough._calibrated(fewer, rate, settings.seed)[0])
        _, probes, network = rough._calibrated(material.trials, rate, settings.seed)
        return Part(
            arrays | {"probes": probes, "network": network}, parameters | {"forgetting": rate}
        )

    def _calibrated(self, trials: "Trials", rate: float, seed: int) -> tuple[float, Floats, Floats]:
        """The held-out loss, the rescaled probes and the network, for one forgetting rate."""
        rows = []
        for passage in trials.passages:
            paths = passage.paths()
            rows.append(np.zeros((len(paths), INPUTS + 2), np.float32))
            self.extend(self.start(rate), paths, 1, len(paths), rows[-1])
        found = np.concatenate([part[1:] for part in rows])
        inputs, gates, quick = found[:, :INPUTS], found[:, INPUTS], found[:, INPUTS + 1]
        remembered = np.expm1(inputs[:, 2])
        inside = in_space(trials.word, len(self._probes))
        rarity = np.log(np.where(inside, trials.word, 1)) / 10
        grown = inside * remembered / (remembered + SLOW_PRIOR)
        terms = np.stack([inputs[:, -1] - quick, quick, grown, grown * rarity], axis=1)
        fresh = np.flatnonzero(inside & (gates == 0))
        slow_scale, quick_scale, bias, tilt = scales = fitting.logistic(
            terms[fresh], trials.odds[fresh], trials.is_real[fresh], np.array([1.0, 1, 0, 0])
        )
        probes = self._probes * np.where(
            np.arange(self._width) < self._split, slow_scale, quick_scale
        )
        probes[FIRST_WORD:, 0] += bias + tilt * np.log(np.arange(FIRST_WORD, len(probes))) / 10
        inputs[:, -1] = logs = (terms @ scales).astype(np.float32)
        used = np.flatnonzero(gates)
        network = self._network
        if len(used) > 1:
            offsets = (trials.odds + logs)[used]
            network = fit_network(
                inputs[used], gates[used], offsets, trials.is_real[used], _UNFITTED, seed
            )
            logs[used] += gates[used] * responses(network, inputs[used])
        return trials.loss(logs), probes.astype(np.float32), network


@inlined
def _network_inputs(
    trail: Floats, node: int, count: float, age: float, pair_count: float,
    log_unigram: float, ngram: float, semantic: float,
) -> tuple[float, ...]:  # fmt: skip
    return (
        log(max(count, single(_FADED))),
        log(age + single(1)),
        log(trail[node, REMEMBERED] + single(1)),
        single(log_unigram),
        single(ngram),
        log(pair_count + single(_FADED)),
        log(trail[node, COUNT] + single(_FADED)),
        single(semantic),
    )


@inlined
def _bounded(semantic: float, log_unigram: float) -> float:
    ceiling = max(single(_LOG_SHARE) - log_unigram, single(_LOWEST_CEILING))
    return min(max(semantic, single(_FLOOR)), ceiling)


@inlined
def _gate(count: float) -> float:
    return min(count * single(1 / _FADED), single(1))


@lean_kernel
def _absorb(
    table: Ints, used: int, time: int, forgetting: float,
    vector: Floats, increments: Floats, words: Ints,
) -> tuple[int, int]:  # fmt: skip
    split = len(vector) // 2
    slow_rate, fast_rate = single(forgetting), single(forgetting**FAST_POWER)
    for word in words:
        if word != END:
            row = row_of(word, len(increments)) * len(vector)
            simd.move(split, slow_rate, vector, 0, increments, row, vector, 0)
            simd.move(split, fast_rate, vector, split, increments, row + split, vector, split)
    return count_words(table, used, time, forgetting, words)


@lean_kernel
def _extend(
    table: Ints, time: int, forgetting: float, vector: Floats,
    increments: Floats, probes: Floats, log_unigram: Floats, network: Floats,
    parent: Ints, words: Ints, ngram: Floats, state: Floats, ratios: Floats, report: Floats,
    first: int, stop: int,
) -> None:  # fmt: skip
    """A node's state is its cache trail, then its pseudodocument."""
    begin_trail(state, time, forgetting)
    simd.copy(len(vector), vector, 0, state, TRAIL_WIDTH)
    log_rate, split, stride = math.log(forgetting), len(vector) // 2, state.shape[1]
    slow_rate, fast_rate = single(forgetting), single(forgetting**FAST_POWER)
    for node in range(first - _AHEAD, stop):
        if node + _AHEAD < stop:
            expect(table, words[parent[node + _AHEAD]], words[node + _AHEAD])
            prefetch(log_unigram, max(words[node + _AHEAD], UNKNOWN))
            coming = row_of(words[node + _AHEAD], len(probes)) * len(vector)
            for line in range(coming, coming + len(vector), _FLOATS_A_LINE):
                prefetch(probes, line)
                prefetch(increments, line)
        if node < first:
            continue
        source, word = parent[node], words[node]
        before, after = source * stride + TRAIL_WIDTH, node * stride + TRAIL_WIDTH
        row = row_of(word, len(probes)) * len(vector)
        slow = simd.dot(split, state, before, probes, row)
        quick = simd.dot(split, state, before + split, probes, row + split)
        quick /= state[source, TRAIL_WIDTH + split] + single(FAST_PRIOR)
        semantic = quick + slow / (state[source, TRAIL_WIDTH] + single(SLOW_PRIOR))
        rarity = log_unigram[max(word, UNKNOWN)]
        semantic = semantic if len(report) else _bounded(semantic, rarity)
        if word == END:
            simd.copy(len(vector), state, before, state, after)
        else:
            simd.move(split, slow_rate, state, before, increments, row, state, after)
            before, after = before + split, after + split
            simd.move(split, fast_rate, state, before, increments, row + split, state, after)
        count, age, pair_count = recall(table, state, parent, words, source, word, log_rate)
        extend_trail(state, source, node, word, count, pair_count, forgetting)
        ratios[node] = semantic
        if count > 0 or len(report):
            inputs = _network_inputs(
                state, source, count, age, pair_count, rarity, ngram[node], semantic
            )
            ratios[node] += _gate(count) * respond(network, inputs)
            if len(report):
                for place in range(INPUTS):
                    report[node, place] = inputs[place]
                report[node, INPUTS], report[node, INPUTS + 1] = _gate(count), quick
        ratios[node] = min(ratios[node], -ngram[node])


@lean_kernel
def _reweigh_used(
    table: Ints, forgetting: float, log_unigram: Floats, network: Floats,
    parent: Ints, words: Ints, state: Floats, node: int, used: Ints, semantic: Floats, row: Floats,
) -> None:  # fmt: skip
    log_rate = math.log(forgetting)
    unknown = row[UNKNOWN]
    for word in range(len(semantic)):
        semantic[word] = _bounded(semantic[word], log_unigram[word])
    for word in used:
        count, age, pair_count = recall(table, state, parent, words, node, word, log_rate)
        probability = unknown if word < 0 else row[word]
        if count > 0 and probability > 0:
            inputs = _network_inputs(
                state, node, count, age, pair_count, log_unigram[max(word, UNKNOWN)],
                math.log(probability), semantic[row_of(word, len(semantic))],
            )  # fmt: skip
            gained = probability * math.exp(_gate(count) * respond(network, inputs))
            gained = gained if 0 < word < len(semantic) else min(gained, 1)
            row[max(word, UNKNOWN)] = gained + (row[UNKNOWN] if word < 0 else 0)
