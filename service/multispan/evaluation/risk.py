"""Weights that minimise expected errors over fixed lists of hypotheses (Smith and Eisner, 2006)."""

from collections.abc import Sequence

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.rescoring.nbest import FIRST_PASS

_CAUTION = 0.02
"""The pull of each standardised weight toward the start, which keeps the risk surface smooth."""


class Lists:
    """Many lists end to end. Weights are vectors, with 1 for the first pass's score."""

    def __init__(self, features: Sequence[Floats], errors: Sequence[Floats]) -> None:
        sizes = [len(part) for part in errors]
        self._starts = np.cumsum([0, *sizes[:-1]])
        self._owner = np.arange(len(sizes)).repeat(sizes)
        self._features = np.concatenate([part - part[0] for part in features])
        self._errors = np.concatenate(errors).astype(float)

    def chosen_errors(self, weights: Floats) -> Floats:
        order = np.lexsort((-(self._features @ weights), self._owner))
        chosen: Floats = self._errors[order[self._starts]]
        return chosen

    def _posteriors(self, totals: Floats) -> Floats:
        mass = np.exp(totals - np.maximum.reduceat(totals, self._starts)[self._owner])
        posteriors: Floats = mass / np.add.reduceat(mass, self._starts)[self._owner]
        return posteriors

    def fit(self, start: Floats, free: Ints, counted: Floats) -> Floats:
        """Fit the weights numbered in `free`, on the lists for which `counted` is 1."""
        from scipy.optimize import minimize

        spread = self._features.std(axis=0)
        free = free[spread[free] > 1e-9]
        fixed = start.copy()
        fixed[free] = 0
        # The first pass and the fixed weights make one feature, whose weight sets the sharpness.
        columns = np.column_stack([self._features[:, free], self._features @ fixed])
        units = np.maximum(columns.std(axis=0), 1e-9)
        columns /= units

        def risk(weights: Floats) -> tuple[float, Floats]:
            posteriors = self._posteriors(columns @ weights)
            expected = np.add.reduceat(posteriors * self._errors, self._starts)
            slopes = posteriors * (self._errors - expected[self._owner]) * counted[self._owner]
            penalty = _CAUTION * weights @ weights
            return float(expected @ counted + penalty), slopes @ columns + 2 * _CAUTION * weights

        given = np.append(start[free], 1) * units
        guesses = (given / np.linalg.norm(given), np.eye(len(given))[-1])
        bounds = [(None, None)] * len(free) + [(0.01, None)]
        fits = [minimize(risk, g, jac=True, method="L-BFGS-B", bounds=bounds) for g in guesses]
        found = min(fits, key=lambda fit: fit.fun).x / units
        fixed[free] = found[:-1] / (
            found[-1] if units[-1] > 1e-9 else np.linalg.norm(found[:-1]) + 1e-9
        )
        return fixed

    def posterior_scale(self, weights: Floats) -> float:
        """The scale under which each list's best hypotheses are likeliest."""
        totals = self._features @ weights
        is_best = self._errors == np.minimum.reduceat(self._errors, self._starts)[self._owner]

        def surprise(scale: float) -> float:
            mass = np.add.reduceat(self._posteriors(scale * totals) * is_best, self._starts)
            return float(-np.log(mass + 1e-3).sum())

        scales = np.geomspace(0.1, 20, 47) / max(totals.std(), 1e-4)
        return float(min(scales, key=surprise))


def as_vector(weights: Floats) -> Floats:
    vector = weights.copy()
    vector[FIRST_PASS] = 1
    return vector
