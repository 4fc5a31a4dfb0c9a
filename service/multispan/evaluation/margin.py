"""Weights that put each list's best hypotheses ahead, by a margin that grows with the others'
errors (softmax-margin training; Gimpel and Smith, 2010).

The features in their usual proportions make one more feature, which is all but free. Each
departure from those proportions is penalised, so a small set fits little more than a strength.
"""

from collections.abc import Sequence

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.rescoring.weights import Weights

_CAUTION, _SLIGHT_CAUTION = 8.0, 0.02
"""The penalties on a standardised weight: of a feature, and of the usual mix or the first pass."""
_MARGIN, _MOST_ERRORS = 3.0, 5
_DECISIVE, _RELUCTANCE = 6, 2
"""Posteriors sharpened so are nearly the choice made; and the errors that doubling must save."""
_OUTLYING = 99.5
"""The percentile at which each feature is clipped, so that one wild hypothesis decides nothing."""


class Lists:
    """Many lists end to end, with a row for each hypothesis. The last feature is the first pass's
    score, whose weight is always 1."""

    def __init__(self, features: Sequence[Floats], errors: Sequence[Floats]) -> None:
        sizes = [len(part) for part in errors]
        self._starts = np.cumsum([0, *sizes[:-1]])
        self._owner = np.arange(len(sizes)).repeat(sizes)
        self._features = np.concatenate([part - part[part[:, -1].argmax()] for part in features])
        self._errors = np.concatenate(errors).astype(float)
        self._excess = self._errors - np.minimum.reduceat(self._errors, self._starts)[self._owner]

    def chosen_errors(self, weights: Floats) -> Floats:
        order = np.lexsort((-self._totals(weights), self._owner))
        chosen: Floats = self._errors[order[self._starts]]
        return chosen

    def _totals(self, weights: Floats) -> Floats:
        totals: Floats = self._features @ np.append(weights, 1)
        return totals

    def _softmax(self, totals: Floats) -> tuple[Floats, Floats]:
        """Each list's log normaliser, and each hypothesis's posterior."""
        highest = np.maximum.reduceat(totals, self._starts)
        mass = np.exp(totals - highest[self._owner])
        sums = np.add.reduceat(mass, self._starts)
        return highest + np.log(sums), mass / sums[self._owner]

    def fit(self, usual: Floats, free: Ints, counted: Floats) -> Floats:
        """Fit the weights numbered in `free`, on the lists for which `counted` is 1."""
        from scipy.optimize import minimize

        mix, fixed = np.zeros_like(usual), usual.copy()
        mix[free], fixed[free] = usual[free], 0
        features = self._features[:, :-1]
        columns = np.column_stack([features[:, free], features @ mix, self._totals(fixed)])
        limits = np.percentile(np.abs(columns), _OUTLYING, axis=0)
        columns = np.where(limits > 0, columns.clip(-limits, limits), columns)
        units = np.where(columns.std(axis=0) > 1e-9, columns.std(axis=0), 1)
        columns /= units
        caution = np.array([_CAUTION] * len(free) + [_SLIGHT_CAUTION] * 2)
        margins = _MARGIN * np.minimum(self._excess, _MOST_ERRORS)

        def loss(weights: Floats) -> tuple[float, Floats]:
            totals = columns @ weights
            (everything, posteriors), (good, wanted) = map(
                self._softmax, (totals, totals - margins)
            )
            slope = ((posteriors - wanted) * counted[self._owner]) @ columns
            value = (everything - good) @ counted + weights @ (caution * weights)
            return float(value), slope + 2 * caution * weights

        bounds = [(None, None)] * len(free) + [(0, None), (0.01, None)]
        start = np.append(np.zeros(len(free)), [1, 1])
        found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x / units
        fixed[free] = (found[:-2] + found[-2] * usual[free]) / found[-1]
        return fixed

    def fit_one(self, weights: Weights, name: str) -> float:
        """The multiple of one weight that gives the fewest expected errors, with the rest fixed."""
        row = weights.names.index(name)

        def loss(multiple: float) -> float:
            vector = weights.vector.copy()
            vector[row] *= multiple
            posteriors = self._softmax(_DECISIVE * weights.scale * self._totals(vector))[1]
            return float(posteriors @ self._excess) + _RELUCTANCE * (multiple - 1) ** 2

        return weights[name] * min((tenths / 10 for tenths in range(41)), key=loss)

    def posterior_scale(self, weights: Floats) -> float:
        """The scale under which each list's best hypotheses are likeliest."""
        totals = self._totals(weights)

        def surprise(scale: float) -> float:
            mass = np.add.reduceat(
                self._softmax(scale * totals)[1] * (self._excess == 0), self._starts
            )
            return float(-np.log(mass + 1e-3).sum())

        scales = np.geomspace(0.1, 20, 47) / max(totals.std(), 1e-4)
        return float(min(scales, key=surprise))
