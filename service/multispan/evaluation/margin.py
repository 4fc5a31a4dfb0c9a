"""Weights that put each list's best hypotheses ahead, by a margin that grows with the others'
errors (softmax-margin training; Gimpel and Smith, 2010).

The features in their usual proportions make one more feature, which is all but free. Each
departure from those proportions is penalised, so a small set fits little more than a strength.
"""

from collections.abc import Sequence

import numpy as np

from multispan.ranking.weights import Weights
from multispan.text.kernels.arrays import Floats, Ints

_FEATURE_PENALTY = 8.0
"""The L2 penalty on one feature's standardised weight."""
_MIX_PENALTY = 0.02
"""The L2 penalty on the weights of the usual mix and of the first pass."""
_MARGIN_PER_ERROR = 3.0
"""The lead that is asked for over a hypothesis, for each error more that it has."""
_MOST_ERRORS = 5
"""The margin stops growing at this many errors."""
_SHARPENING = 6
"""Posteriors sharpened by this factor are nearly the choice that is made."""
_DOUBLING_PENALTY = 2
"""The errors that doubling one weight must save, in `fit_one`."""
_CLIPPING_PERCENTILE = 99.5
"""Each feature is clipped here, so that one wild hypothesis decides nothing."""


class Lists:
    """The N-best lists of a tuning set, end to end.

    Args:
        features: For each list, a row for each hypothesis. The last feature is the first pass's
            score, whose weight is always 1.
        errors: For each list, each hypothesis's number of word errors.
    """

    def __init__(self, features: Sequence[Floats], errors: Sequence[Floats]) -> None:
        sizes = [len(part) for part in errors]
        self._starts = np.cumsum([0, *sizes[:-1]])
        self._owner = np.arange(len(sizes)).repeat(sizes)
        self._features = np.concatenate([part - part[part[:, -1].argmax()] for part in features])
        self._errors = np.concatenate(errors).astype(float)
        self._excess = self._errors - np.minimum.reduceat(self._errors, self._starts)[self._owner]

    def chosen_errors(self, weights: Floats) -> Floats:
        """Return the errors of the hypothesis that `weights` choose from each list."""
        order = np.lexsort((-self._totals(weights), self._owner))
        chosen: Floats = self._errors[order[self._starts]]
        return chosen

    def _totals(self, weights: Floats) -> Floats:
        """Return each hypothesis's weighted sum of features."""
        totals: Floats = self._features @ np.append(weights, 1)
        return totals

    def _softmax(self, totals: Floats) -> tuple[Floats, Floats]:
        """Return each list's log normaliser, and each hypothesis's posterior."""
        highest = np.maximum.reduceat(totals, self._starts)
        mass = np.exp(totals - highest[self._owner])
        sums = np.add.reduceat(mass, self._starts)
        return highest + np.log(sums), mass / sums[self._owner]

    def fit(self, usual: Floats, free: Ints, counted: Floats) -> Floats:
        """Fit weights by softmax margin, and return them all.

        Args:
            usual: The untuned weights, toward whose proportions the fit is drawn.
            free: The numbers of the weights to fit. The rest keep their usual values.
            counted: 1 for each list to fit on, and 0 for one that is held out.
        """
        from scipy.optimize import minimize

        mix, fixed = np.zeros_like(usual), usual.copy()
        mix[free], fixed[free] = usual[free], 0
        features = self._features[:, :-1]
        columns = np.column_stack([features[:, free], features @ mix, self._totals(fixed)])
        limits = np.percentile(np.abs(columns), _CLIPPING_PERCENTILE, axis=0)
        columns = np.where(limits > 0, columns.clip(-limits, limits), columns)
        units = np.where(columns.std(axis=0) > 1e-9, columns.std(axis=0), 1)
        columns /= units
        penalties = np.array([_FEATURE_PENALTY] * len(free) + [_MIX_PENALTY] * 2)
        margins = _MARGIN_PER_ERROR * np.minimum(self._excess, _MOST_ERRORS)

        def loss(weights: Floats) -> tuple[float, Floats]:
            totals = columns @ weights
            (everything, posteriors), (good, wanted) = map(
                self._softmax, (totals, totals - margins)
            )
            slope = ((posteriors - wanted) * counted[self._owner]) @ columns
            value = (everything - good) @ counted + weights @ (penalties * weights)
            return float(value), slope + 2 * penalties * weights

        bounds = [(None, None)] * len(free) + [(0, None), (0.01, None)]
        start = np.append(np.zeros(len(free)), [1, 1])
        found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x / units
        fixed[free] = (found[:-2] + found[-2] * usual[free]) / found[-1]
        return fixed

    def fit_one(self, weights: Weights, name: str) -> float:
        """Return the value of the weight `name` with the fewest expected errors, the rest fixed."""
        row = weights.names.index(name)

        def loss(multiple: float) -> float:
            vector = weights.vector.copy()
            vector[row] *= multiple
            posteriors = self._softmax(_SHARPENING * weights.scale * self._totals(vector))[1]
            return float(posteriors @ self._excess) + _DOUBLING_PENALTY * (multiple - 1) ** 2

        return weights[name] * min((tenths / 10 for tenths in range(41)), key=loss)

    def posterior_scale(self, weights: Floats) -> float:
        """Return the posterior scale under which each list's best hypotheses are likeliest."""
        totals = self._totals(weights)

        def log_loss(scale: float) -> float:
            mass = np.add.reduceat(
                self._softmax(scale * totals)[1] * (self._excess == 0), self._starts
            )
            return float(-np.log(mass + 1e-3).sum())

        scales = np.geomspace(0.1, 20, 47) / max(totals.std(), 1e-4)
        return float(min(scales, key=log_loss))
