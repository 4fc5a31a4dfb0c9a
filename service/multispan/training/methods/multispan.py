"""Fitting `multispan`: its vectors, then their scales, its network and its λ."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from multispan.lm.methods.multispan import DAMPED, GATE, QUICK, REPORT_WIDTH, SLOW_PRIOR, Multispan
from multispan.lm.methods.protocol import Parameters, in_space
from multispan.lm.semantic.network import INPUTS
from multispan.text.kernels.arrays import Floats
from multispan.text.word_keys import FIRST_WORD
from multispan.training import fitting
from multispan.training.held_out.noise_contrast import Passage, Trials
from multispan.training.methods.network import fit_network, linear_network
from multispan.training.semantic import triggers
from multispan.training.semantic.data import TrainingData

_UNFITTED = np.array([0.4, 0, 0, -0.2, 0, 0.2, 0, 0, 0, 0, 0.5])
"""The network's linear term, for a corpus with too little text to fit it on."""
_SPANS = (200, 333, 500)
"""The lengths of memory, in words, that λ is chosen from."""
_POSITIONS_FOR_RATE = 40_000
"""Held-out words on which λ is chosen, to bound the time."""
_POSITIONS_FOR_SCALES = 100_000
"""Held-out words on which the probes' scales are fitted, likewise."""
# Columns of the network's inputs.
_REMEMBERED = 2
_SEMANTIC = 7
_CONFIDENCE = 8
# The terms that an unused word's score is a weighted sum of.
_SLOW, _QUICK, _OFFSET, _RARITY, _BURSTINESS, _DAMPING = range(6)


class _Observed(NamedTuple):
    """What the method saw at each node of one held-out passage."""

    trials: Trials
    inputs: Floats
    gates: Floats
    terms: Floats


def train(data: TrainingData) -> Parameters:
    """Learn the vectors and fit the rest on held-out text, or adapt a general bundle's."""
    if data.inherited:
        return _adapted(data.inherited, data)
    settings = data.settings
    half = 8 * math.ceil(settings.rank / 32)  # The processor takes eight numbers at a time.
    vectors = triggers.initial_triggers(data.space, 2 * half)
    network = linear_network(_UNFITTED)
    parameters = {"forgetting": triggers.TRAINING_RATE}
    arrays = {"increments": vectors.increments, "probes": vectors.probes, "network": network}
    if not data.trials.suffice:
        return Parameters(arrays, parameters)
    segments = data.passages(~data.held_out, (2, 3))
    triggers.refit(
        vectors,
        data.text,
        data.unseen_index,
        segments,
        settings.seed,
        partial(data.progress, "multispan"),
    )
    confidence, common = data.space.confidence, _unseen_common(data)
    rough = Multispan(Parameters(arrays, parameters), common, None)
    fewer = data.trials.first(_POSITIONS_FOR_RATE)

    def calibrated(trials: Trials, rate: float) -> Parameters:
        return _calibrated(rough, arrays, confidence, trials, rate, settings.seed)

    def loss(rate: float) -> float:
        data.progress("multispan", 0.99)
        return fewer.loss_of(Multispan(calibrated(fewer, rate), common, None))

    return calibrated(data.trials, min(map(fitting.rate_of, _SPANS), key=loss))


def _unseen_common(data: TrainingData) -> Parameters:
    """Return the shared arrays as they would be without the held-out text."""
    return Parameters({"log_unigram": data.unseen_log_unigram, "confidence": data.space.confidence})


def _adapted(general: Parameters, data: TrainingData) -> Parameters:
    """Refit only what depends most on the n-gram: the damping, and the offset that balances it."""
    if not data.trials.suffice:
        return general
    rate, probes = general.scalars["forgetting"], general.arrays["probes"].copy()
    undamped = Multispan(Parameters(general.arrays), _unseen_common(data), None)
    terms, odds, is_real = _unused_words(undamped, rate, len(probes), data.trials)
    offset, damping = fitting.logistic(
        terms[:, [_OFFSET, _DAMPING]],
        odds + terms[:, _SLOW] + terms[:, _QUICK],
        is_real,
        np.array([0, general.scalars.get("damping", 0)]),
    ).tolist()
    probes[FIRST_WORD:, 0] += offset
    return Parameters({**general.arrays, "probes": probes}, {**general.scalars, "damping": damping})


def _observe(
    method: Multispan, rate: float, size: int, passages: Sequence[Passage]
) -> Iterator[_Observed]:
    """Run a method that has no damping, and `size` words in its space, over each passage."""
    for passage in passages:
        tree, own = passage.tree(), Trials([passage])
        report = np.zeros((len(tree), REPORT_WIDTH), np.float32)
        method.extend(method.start(rate), tree, 1, len(tree), report)
        inputs, gates, quick = report[1:, :INPUTS], report[1:, GATE], report[1:, QUICK]
        remembered, inside = np.expm1(inputs[:, _REMEMBERED]), in_space(own.word, size)
        # What a probe's first coordinate is multiplied by.
        grown = inside * remembered / (remembered + SLOW_PRIOR)
        rarity = np.log(np.where(inside, own.word, 1), dtype=np.float32) / 10
        slow, bursty = inputs[:, _SEMANTIC] - quick, grown * inputs[:, _CONFIDENCE]
        terms = [slow, quick, grown, grown * rarity, bursty, -report[1:, DAMPED]]
        yield _Observed(own, inputs, gates, np.stack(terms, axis=1))


def _unused_words(method: Multispan, rate: float, size: int, trials: Trials) -> list[Floats]:
    """Return the terms, odds and labels of the space's words that their document has not used."""
    passages = trials.first(_POSITIONS_FOR_SCALES).passages
    found = [
        (terms[rows], own.odds[rows], own.is_real[rows])
        for own, _, gates, terms in _observe(method, rate, size, passages)
        for rows in [in_space(own.word, size) & (gates == 0)]
    ]
    return list(map(np.concatenate, zip(*found, strict=True)))


def _calibrated(
    method: Multispan,
    arrays: dict[str, Floats],
    confidence: Floats,
    trials: Trials,
    rate: float,
    seed: int,
) -> Parameters:
    """Rescale the probes, and fit the damping and the network, for one forgetting rate."""
    size, width = arrays["probes"].shape
    terms, odds, is_real = _unused_words(method, rate, size, trials)
    prior = np.array([1.0, 1, 0, 0, 0, 0])
    scales = fitting.logistic(terms, odds, is_real, prior).astype(np.float32)
    is_slow, rarity = np.arange(width) < width // 2, np.log(np.arange(FIRST_WORD, size)) / 10
    probes = arrays["probes"] * np.where(is_slow, scales[_SLOW], scales[_QUICK])
    probes[FIRST_WORD:, 0] += scales[_OFFSET] + scales[_RARITY] * rarity
    probes[:, 0] += scales[_BURSTINESS] * confidence
    parameters = {"forgetting": rate, "damping": float(scales[_DAMPING])}
    # Filled in place, since this is the most that training holds at once.
    used, count = np.empty((sum(len(p.word) for p in trials.passages), INPUTS + 3), np.float32), 0
    for own, inputs, gates, terms in _observe(method, rate, size, trials.passages):
        inputs[:, _SEMANTIC] = logs = terms @ scales
        rows = np.column_stack([inputs, gates, own.odds + logs, own.is_real])[gates > 0]
        used[count : (count := count + len(rows))] = rows
    if count < 2:
        return Parameters(arrays | {"probes": probes}, parameters)
    gates, offsets, labels = used[:count, INPUTS:].T
    network = fit_network(used[:count, :INPUTS], gates, offsets, labels > 0, _UNFITTED, seed)
    return Parameters(arrays | {"probes": probes, "network": network}, parameters)
