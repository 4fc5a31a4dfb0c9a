"""How sure a difference in errors is, and how honest a confidence."""

import math

import numpy as np

from multispan.text.kernels.arrays import Flags, Floats, Ints

_RESAMPLES = 2000
_FEWEST_DOCUMENTS = 5
"""With fewer, their resamples are too alike, so utterances are resampled instead."""
_BINS = 10


def bootstrap_interval(errors: Floats, lengths: Ints, document: Ints) -> tuple[float, float]:
    """Return a 95% interval of Σ errors / Σ lengths in percent, resampling whole documents.

    The draws are the same in every call. Given differences in errors, it is the paired interval.
    """
    if document.max() + 1 >= _FEWEST_DOCUMENTS:
        errors, lengths = np.bincount(document, errors), np.bincount(document, lengths)
    generator = np.random.default_rng(0)
    draws = (generator.integers(len(errors), size=len(errors)) for _ in range(_RESAMPLES))
    rates = [100 * errors[draw].sum() / max(lengths[draw].sum(), 1) for draw in draws]
    low, high = np.percentile(rates, [2.5, 97.5]).tolist()
    return low, high


def matched_pairs(differences: Floats) -> float:
    """Return the two-sided p-value of the matched-pairs test (Gillick and Cox, 1989)."""
    if len(differences) < 2 or not differences.any():
        return 1.0
    spread = differences.std(ddof=1) / math.sqrt(len(differences))
    return math.erfc(abs(differences.mean()) / max(spread, 1e-12) / math.sqrt(2))


def calibration_error(confidence: Floats, right: Flags) -> float:
    """Return the mean gap between confidence and accuracy, over ten bins of equal width."""
    bins = np.minimum((confidence * _BINS).astype(int), _BINS - 1)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / max(len(right), 1))


def normalised_cross_entropy(confidence: Floats, right: Flags) -> float | None:
    """Return NIST's NCE: 1 is perfect, and 0 is no better than the overall accuracy."""
    if right.all() or not right.any():
        return None

    def entropy(guess: Floats | float) -> float:
        return float(-np.log(np.maximum(np.where(right, guess, 1 - guess), 1e-7)).sum())

    return 1 - entropy(confidence) / entropy(float(right.mean()))
