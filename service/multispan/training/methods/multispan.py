"""Fitting `multispan`: its vectors, then their scales, its network and its λ."""

import math
from functools import partial

import numpy as np

from multispan.kernels.arrays import Floats
from multispan.methods.multispan import SLOW_PRIOR, Multispan
from multispan.methods.protocol import Parameters, in_space
from multispan.semantic.network import INPUTS
from multispan.text.word_keys import FIRST_WORD
from multispan.training import fitting, triggers
from multispan.training.data import TrainingData
from multispan.training.methods.network import fit_network, linear_network, responses
from multispan.training.noise_contrast import Trials

_UNFITTED = np.array([0.4, 0, 0, -0.2, 0, 0.2, 0, 0, 0.5])
_SPANS = (200, 333, 500)


def train(data: TrainingData) -> Parameters:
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
        data.words,
        data.counts.pair_at,
        segments,
        settings.seed,
        partial(data.progress, "multispan"),
    )
    rough = Parameters(arrays, parameters)
    method = Multispan(
        Parameters(arrays, parameters),
        Parameters({"log_unigram": data.unseen_log_unigram}),
        None,
    )
    fewer = data.trials.first(60_000)
    rates = [fitting.rate_of(span) for span in _SPANS]
    rate = min(rates, key=lambda rate: _calibrated(rough, method, fewer, rate, settings.seed)[0])
    _, probes, network = _calibrated(rough, method, data.trials, rate, settings.seed)
    return Parameters(
        arrays | {"probes": probes, "network": network}, parameters | {"forgetting": rate}
    )


def _calibrated(
    rough: Parameters, method: Multispan, trials: Trials, rate: float, seed: int
) -> tuple[float, Floats, Floats]:
    """The held-out loss, the rescaled probes and the network, for one forgetting rate."""
    rows, width = [], rough.arrays["probes"].shape[1]
    for passage in trials.passages:
        tree = passage.tree()
        rows.append(np.zeros((len(tree), INPUTS + 2), np.float32))
        method.extend(method.start(rate), tree, 1, len(tree), rows[-1])
    found = np.concatenate([part[1:] for part in rows])
    inputs, gates, quick = found[:, :INPUTS], found[:, INPUTS], found[:, INPUTS + 1]
    remembered = np.expm1(inputs[:, 2])
    inside = in_space(trials.word, len(rough.arrays["probes"]))
    rarity = np.log(np.where(inside, trials.word, 1)) / 10
    grown = inside * remembered / (remembered + SLOW_PRIOR)
    terms = np.stack([inputs[:, -1] - quick, quick, grown, grown * rarity], axis=1)
    fresh = np.flatnonzero(inside & (gates == 0))
    slow_scale, quick_scale, bias, tilt = scales = fitting.logistic(
        terms[fresh], trials.odds[fresh], trials.is_real[fresh], np.array([1.0, 1, 0, 0])
    )
    probes = rough.arrays["probes"] * np.where(
        np.arange(width) < width // 2, slow_scale, quick_scale
    )
    probes[FIRST_WORD:, 0] += bias + tilt * np.log(np.arange(FIRST_WORD, len(probes))) / 10
    inputs[:, -1] = logs = (terms @ scales).astype(np.float32)
    used = np.flatnonzero(gates)
    network = rough.arrays["network"]
    if len(used) > 1:
        offsets = (trials.odds + logs)[used]
        network = fit_network(
            inputs[used], gates[used], offsets, trials.is_real[used], _UNFITTED, seed
        )
        logs[used] += gates[used] * responses(network, inputs[used])
    return trials.loss(logs), probes.astype(np.float32), network
