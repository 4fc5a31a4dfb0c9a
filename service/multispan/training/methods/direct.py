"""Fitting the curves of `direct`, one for each band of word confidence."""

import numpy as np

from multispan.lm.methods.direct import Direct
from multispan.lm.methods.protocol import Parameters, maturity
from multispan.text.kernels.arrays import Floats, Ints
from multispan.training import fitting
from multispan.training.semantic.data import TrainingData

_BANDS = np.array([0.04, 0.08, 0.13, 0.2, 0.28, 0.36, 0.45, 0.55, 0.7])
_UNFITTED = np.array([-0.4, 3.0, 0.0])
_SPANS = (50, 100, 200, 400)
"""The lengths of memory, in words, that λ is chosen from."""


def train(data: TrainingData) -> Parameters:
    """Fit the curves at each of a few forgetting rates, and keep the best."""
    band = np.searchsorted(_BANDS, data.space.confidence)
    curves = np.tile(_UNFITTED, (len(_BANDS) + 1, 1))
    forgetting = fitting.rate_of(_SPANS[1])
    if data.trials.suffice:
        fits = [_fit(data, band, fitting.rate_of(span)) for span in _SPANS]
        _, forgetting, curves = min(fits, key=lambda fit: fit[0])
    arrays = {"curves": np.ascontiguousarray(curves[band].T, np.float32)}
    return Parameters(arrays, {"forgetting": forgetting})


def _fit(data: TrainingData, band: Ints, rate: float) -> tuple[float, float, Floats]:
    """Fit each band's curve at one rate. Returns the loss, the rate and the curves."""
    method = Direct(Parameters({"curves": np.zeros(0)}), data.common, None)
    trials = data.trials.first(100_000)
    documents, which, inside = fitting.pseudodocuments(method, trials, rate)
    closeness = method.closeness(documents, which, trials.word[inside])
    features = np.vander(closeness, 3, True) * maturity(documents)[which, None]
    curves, logs = np.zeros((len(_BANDS) + 1, 3)), np.zeros(len(trials.word))
    for number in range(len(curves)):
        in_band = band[trials.word[inside]] == number
        rows = inside[in_band]
        curves[number] = fitting.logistic(
            features[in_band], trials.odds[rows], trials.is_real[rows], _UNFITTED
        )
        logs[rows] = features[in_band] @ curves[number]
    return trials.loss(logs), rate, curves
