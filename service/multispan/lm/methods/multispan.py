"""`multispan`: refitted word vectors at two forgetting rates, and a word and bigram cache.

For a word that the document has not used, log r is its probe's product with the pseudodocument
(see `training.semantic.triggers`), less a share of its lift: what its history adds to its unigram
score. The n-gram learned that lift largely from documents that were about the word, and this one so
far is not. For a word that it has used, a small network adds to log r, from the word's count, age,
rarity and burstiness, its count after the previous word, and what the n-gram already expects.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multispan.lm.methods.cache import cache_of, trail_of, words_in_use
from multispan.lm.methods.protocol import Memory, Method, Parameters
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.prefix_tree import NGRAM, RATIO, SCORE, PrefixTree
from multispan.lm.semantic.cache import (
    COUNT,
    FADED,
    REMEMBERED,
    TRAIL_WIDTH,
    Recalled,
    Trail,
    WordCache,
    begin_trail,
    extend_trail,
    latest_uses,
    recall,
    recalled,
)
from multispan.lm.semantic.network import INPUTS, respond, widened
from multispan.lm.semantic.pseudodocument import row_of
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import borrowed, inlined, kernel, packed, single
from multispan.text.word_keys import END, FIRST_WORD, START, UNKNOWN

FAST_POWER = 25.0
"""The quick half forgets at λ to this power."""
SLOW_PRIOR = 25.0
"""The slow half is divided by its word count plus this, so a short context says little."""
FAST_PRIOR = 5.0
"""The same for the quick half."""
# A list of keywords pushes the products far beyond anything in prose, so log r is bounded.
_FLOOR = -8.0
"""The least log r."""
_LOG_SHARE = -4.0
"""The ceiling is what would give a word this share of the text."""
_LOWEST_CEILING = 2.0
"""The ceiling on log r for the commonest words."""
_LEAST_LIFT = -10.0
"""So that a word that the n-gram rules out stays ruled out."""
_LEAST_PROBABILITY = np.float32(1e-37)
GATE, QUICK, DAMPED, REPORT_WIDTH = range(INPUTS, INPUTS + 4)
"""The columns of a report that follow the network's inputs: see `Multispan.extend`."""
_NO_REPORT = np.zeros((0, REPORT_WIDTH), np.float32)


class Triggers(NamedTuple):
    """The method's parameters, as a kernel takes them."""

    increments: Floats
    probes: Floats
    log_unigram: Floats
    confidence: Floats
    network: Floats
    damping: float
    """The share of its lift that a word of full confidence loses, in a long context."""


class Multispan(Method):
    """The default method: r comes from the pseudodocument, a word cache and a small network."""

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        arrays = {**common.arrays, **part.arrays}
        self._model = Triggers(
            arrays["increments"],
            arrays["probes"],
            arrays["log_unigram"],
            arrays["confidence"],
            widened(arrays["network"]),
            float(part.scalars.get("damping", 0)),
        )
        self.packed = packed(self._model)
        self._width = self._model.probes.shape[1]
        self._split = self._width // 2

    def start(self, forgetting: float) -> Memory:
        """Return an empty pseudodocument and word cache, which forget at the rate `forgetting`."""
        return Memory(forgetting, np.zeros(self._width, np.float32), WordCache())

    def absorb(self, memory: Memory, words: Ints) -> None:
        """Add committed `words` to the cache and the pseudodocument."""
        cache_of(memory).add(words, memory.forgetting)
        _absorb(memory.vector, self._model.increments, memory.forgetting, words)

    def prepare(self, memory: Memory, tree: PrefixTree) -> None:
        """Give a tree room for each node's state, and its root the document's."""
        if tree.state is None:
            tree.state = np.empty((len(tree.word), TRAIL_WIDTH + self._width), SCORE)
            tree.state[0, TRAIL_WIDTH:] = memory.vector

    def extend(
        self, memory: Memory, tree: PrefixTree, first: int, stop: int, report: Floats = _NO_REPORT
    ) -> None:
        """Fill `tree.ratio` for nodes `first` up to `stop`.

        Training passes `report`, to receive for each node the network's inputs, its gate, the quick
        half's score, and the lift that damping takes a share of.
        """
        self.prepare(memory, tree)
        extend_multispan(
            self.packed, packed(trail_of(memory, tree)), tree.scores, report, first, stop
        )

    def reweigh(
        self, memory: Memory, tree: PrefixTree, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        """Multiply each node's row of probabilities by every word's r, in place."""
        contexts = tree.state[nodes, TRAIL_WIDTH:]
        contexts[:, : self._split] /= contexts[:, [0]] + SLOW_PRIOR
        contexts[:, self._split :] /= contexts[:, [self._split]] + FAST_PRIOR
        trail, used = trail_of(memory, tree), words_in_use(memory, tree)
        for node, semantic, row in zip(nodes, contexts @ self._model.probes.T, rows, strict=True):
            ngram = np.log(np.maximum(row[: len(semantic)], _LEAST_PROBABILITY))
            _complete(self._model, tree.state[node, REMEMBERED], ngram, semantic)
            _reweigh_used(self._model, trail, node, used, semantic, row)
            row[: len(semantic)] *= np.exp(semantic, out=semantic)
            np.minimum(row[FIRST_WORD : len(semantic)], 1, out=row[FIRST_WORD : len(semantic)])
            yield row


@inlined
def _network_inputs(
    model: Triggers,
    trail: Trail,
    node: int,
    word: int,
    seen: Recalled,
    ngram: float,
    semantic: float,
) -> tuple[float, ...]:
    """Return what the network sees of a word that the document has used."""
    row, previous = row_of(word, len(model.confidence)), trail.word[node]
    return (
        math.log(max(seen.uses, single(FADED))),
        math.log(seen.age + single(1)),
        math.log(trail.rows[node, REMEMBERED] + single(1)),
        single(model.log_unigram[max(word, UNKNOWN)]),
        single(ngram),
        math.log(seen.pair_uses + single(FADED)),
        math.log(trail.rows[node, COUNT] + single(FADED)),
        single(semantic),
        single(1 if row == UNKNOWN else model.confidence[row]),
        single(model.log_unigram[END if previous == START else max(previous, UNKNOWN)]),
    )


@inlined
def _damped_lift(remembered: float, confidence: float, lift: float) -> float:
    """Return how much of the n-gram's own lift a word loses at full damping."""
    grown = remembered / (remembered + single(SLOW_PRIOR))
    return grown * confidence * max(lift, single(_LEAST_LIFT))


@inlined
def _bounded(semantic: float, log_unigram: float) -> float:
    """Clip log r, with a higher ceiling for a rarer word."""
    ceiling = max(single(_LOG_SHARE) - log_unigram, single(_LOWEST_CEILING))
    return min(max(semantic, single(_FLOOR)), ceiling)


@inlined
def _gate(count: float) -> float:
    """Return the weight of the network's output, from 0 to 1, given a word's decayed count."""
    return min(count * single(1 / FADED), single(1))


@kernel
def _absorb(vector: Floats, increments: Floats, forgetting: float, words: Ints) -> None:
    """Move the pseudodocument, in place, by each of the words."""
    rates = _rates(forgetting, len(vector))
    for word in words:
        if word != END:
            row = row_of(word, len(increments))
            for axis in range(len(vector)):
                vector[axis] = rates[axis] * vector[axis] + increments[row, axis]


@inlined
def _rates(forgetting: float, width: int) -> Floats:
    """Return each coordinate's forgetting rate: the slow half's, then the quick half's."""
    rates = np.full(width, forgetting, np.float32)
    rates[width // 2 :] = forgetting**FAST_POWER
    return rates


@kernel
def extend_multispan(
    model: Triggers, trail: Trail, scores: Floats, report: Floats, first: int, stop: int
) -> None:
    """Fill in log r for each node. Its state is its row of the trail, then its pseudodocument."""
    model, trail = Triggers(*borrowed(model)), Trail(*borrowed(trail))
    increments, probes, log_unigram, confidence, network, damping = model
    state, width = trail.rows, probes.shape[1]
    split, rates, log_rate = width // 2, _rates(trail.forgetting, width), math.log(trail.forgetting)
    begin_trail(trail)
    for node in range(first, stop):
        source, word, ngram = trail.parent[node], trail.word[node], scores[NGRAM, node]
        row, rarity = row_of(word, len(probes)), log_unigram[max(word, UNKNOWN)]
        slow = quick = single(0)
        for axis in range(split):
            slow += state[source, TRAIL_WIDTH + axis] * probes[row, axis]
            quick += state[source, TRAIL_WIDTH + split + axis] * probes[row, split + axis]
        quick /= state[source, TRAIL_WIDTH + split] + single(FAST_PRIOR)
        semantic = quick + slow / (state[source, TRAIL_WIDTH] + single(SLOW_PRIOR))
        damped = _damped_lift(state[source, REMEMBERED], confidence[row], ngram - rarity)
        semantic -= single(damping) * damped
        ratio = semantic = semantic if len(report) else _bounded(semantic, rarity)
        for axis in range(width):
            before = state[source, TRAIL_WIDTH + axis]
            moved = rates[axis] * before + increments[row, axis]
            state[node, TRAIL_WIDTH + axis] = before if word == END else moved
        seen = recall(trail, source, word, log_rate)
        extend_trail(trail, node, seen)
        if seen.uses > 0 or len(report):
            inputs = _network_inputs(model, trail, source, word, seen, ngram, semantic)
            ratio += _gate(seen.uses) * respond(network, inputs)
            if len(report):
                for place in range(INPUTS):
                    report[node, place] = inputs[place]
                report[node, GATE], report[node, QUICK] = _gate(seen.uses), quick
                report[node, DAMPED] = damped
        scores[RATIO, node] = min(ratio, -ngram)


@kernel
def _complete(model: Triggers, remembered: float, ngram: Floats, semantic: Floats) -> None:
    """Turn each word's product with the pseudodocument into log r, ignoring the cache."""
    for word in range(len(semantic)):
        rarity = model.log_unigram[word]
        damped = _damped_lift(remembered, model.confidence[word], ngram[word] - rarity)
        semantic[word] = _bounded(semantic[word] - single(model.damping) * damped, rarity)


@kernel
def _reweigh_used(
    model: Triggers, trail: Trail, node: int, used: tuple[Ints, Ints], semantic: Floats, row: Floats
) -> None:
    """Apply the network, in place, to each word of `row` that the document has used."""
    log_rate, unknown = math.log(trail.forgetting), row[UNKNOWN]
    uses = latest_uses(trail, node, used[1], len(used[0]))
    for at, word in enumerate(used[0]):
        seen = recalled(trail, node, word, (uses[at, 0], uses[at, 1]), log_rate)
        probability = unknown if word < 0 else row[word]
        if seen.uses > 0 and probability > 0:
            ngram, closeness = math.log(probability), semantic[row_of(word, len(semantic))]
            inputs = _network_inputs(model, trail, node, word, seen, ngram, closeness)
            gained = probability * math.exp(_gate(seen.uses) * respond(model.network, inputs))
            gained = gained if 0 < word < len(semantic) else min(gained, 1)
            row[max(word, UNKNOWN)] = gained + (row[UNKNOWN] if word < 0 else 0)
