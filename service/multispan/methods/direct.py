"""`direct`: the unsmoothed LSA model (Bellegarda 2000, (22), (27) and (28)).

The paper turns closeness into a probability by a histogram. Here log r is a quadratic in the
closeness, fitted on held-out text for each band of word confidence, which needs no sum over the
vocabulary.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.methods import fitting
from multispan.methods.base import Memory, Part, PseudodocumentMethod, maturity, scaled_rows
from multispan.ngram.index import NgramIndex
from multispan.paths import Paths
from multispan.semantic.space import paired_products, unit_rows

if TYPE_CHECKING:
    from multispan.methods.material import Material

_PRIOR_WORDS = 10
_BANDS = np.array([0.04, 0.08, 0.13, 0.2, 0.28, 0.36, 0.45, 0.55, 0.7])
_UNFITTED = np.array([-0.4, 3.0, 0.0])
_SPANS = (50, 100, 200, 400)


class Direct(PseudodocumentMethod):
    is_quick = True

    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._words = common.arrays["directions"]
        self._root_values = np.sqrt(common.arrays["singular_values"])
        self._curves = part.arrays["curves"]
        """Three rows, for the powers of closeness, and a column for each word."""

    def _directions(self, documents: Floats) -> Floats:
        return unit_rows(documents[:, 1:] / self._root_values)

    def closeness(self, documents: Floats, which: Ints, words: Ints) -> Floats:
        return paired_products(self._directions(documents), which, self._words, words)

    def log_ratios(self, documents: Floats, which: Ints, words: Ints, ngram: Floats) -> Floats:
        curve = on_curve(self._curves[:, words], self.closeness(documents, which, words))
        return maturity(documents, _PRIOR_WORDS)[which] * curve

    def reweigh(
        self, memory: Memory, paths: Paths, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        documents = paths.state[nodes]
        logs = self._directions(documents) @ self._words.T
        for row, weight in zip(logs, maturity(documents, _PRIOR_WORDS), strict=True):
            np.multiply(on_curve(self._curves, row), weight, out=row)
        return scaled_rows(rows, logs)

    @classmethod
    def train(cls, material: "Material") -> Part:
        band = np.searchsorted(_BANDS, material.space.confidence)
        curves = np.tile(_UNFITTED, (len(_BANDS) + 1, 1))
        forgetting = fitting.rate_of(_SPANS[1])
        if material.trials.suffice:
            fits = [cls._fit(material, band, fitting.rate_of(span)) for span in _SPANS]
            _, forgetting, curves = min(fits, key=lambda fit: fit[0])
        arrays = {"curves": np.ascontiguousarray(curves[band].T, np.float32)}
        return Part(arrays, {"forgetting": forgetting})

    @classmethod
    def _fit(cls, material: "Material", band: Ints, rate: float) -> tuple[float, float, Floats]:
        method = cls(Part({"curves": np.zeros(0)}), material.common, None)
        trials = material.trials.first(100_000)
        documents, which, inside = method.along(trials, rate)
        closeness = method.closeness(documents, which, trials.word[inside])
        features = np.vander(closeness, 3, True) * maturity(documents, _PRIOR_WORDS)[which, None]
        curves, logs = np.zeros((len(_BANDS) + 1, 3)), np.zeros(len(trials.word))
        for number in range(len(curves)):
            in_band = band[trials.word[inside]] == number
            rows = inside[in_band]
            curves[number] = fitting.logistic(
                features[in_band], trials.odds[rows], trials.is_real[rows], _UNFITTED
            )
            logs[rows] = features[in_band] @ curves[number]
        return trials.loss(logs), rate, curves


def on_curve(curves: Floats, closeness: Floats) -> Floats:
    logs: Floats = (curves[2] * closeness + curves[1]) * closeness + curves[0]
    return logs
