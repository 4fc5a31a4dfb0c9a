"""`geometric` and `arithmetic` (Coccaro and Jurafsky, 1998).

P_lsa(w) is proportional to (cos(w) - least cos)^γ, where the cosine is taken against the centroid
of the history's word vectors. It is joined to the n-gram by a mean that gives it the weight
(1 - ε) / 2. The least cosine and the normaliser are taken over a fixed sample of words, so that
the cost does not grow with the vocabulary, and the weight is scaled by a fitted `trust`.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.methods import fitting
from multispan.methods.base import Memory, Part, PseudodocumentMethod, maturity
from multispan.ngram.index import NgramIndex
from multispan.paths import Paths
from multispan.semantic.pseudodocument import with_word_count
from multispan.semantic.space import paired_products, unit_rows
from multispan.vocabulary import FIRST_WORD

if TYPE_CHECKING:
    from multispan.methods.material import Material

_SAMPLE = 256
_PRIOR_WORDS = 10
_LEAST_GAP = np.float32(0.02)
_UNFITTED = {"gamma": 7.0, "trust": 0.5}


class GeometricMean(PseudodocumentMethod):
    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._words, self._sample = part.arrays["directions"], part.arrays["sample"]
        self._gamma = np.float32(part.parameters["gamma"])
        self._trust = np.float32(part.parameters["trust"] / 2)
        self._confidence = common.arrays["confidence"]

    @staticmethod
    def mean_over_ngram(lsa: Floats, ngram: Floats, weight: Floats) -> Floats:
        """The log of the two models' mean over the n-gram's probability, from their logs."""
        logs: Floats = weight * (lsa - ngram)
        return logs

    def _scales(self, documents: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each document's direction, least cosine, log normaliser and weight."""
        directions = unit_rows(documents[:, 1:])
        cosines = directions @ self._sample.T
        least = cosines.min(axis=1)
        powers = np.exp(self._log_power(cosines - least[:, None]), dtype=np.float64)
        log_total = np.log(powers.mean(axis=1) * len(self._words)).astype(np.float32)
        return directions, least, log_total, self._trust * maturity(documents, _PRIOR_WORDS)

    def _log_power(self, gaps: Floats) -> Floats:
        logs: Floats = self._gamma * np.log(np.maximum(gaps, _LEAST_GAP))
        return logs

    def log_ratios(self, documents: Floats, which: Ints, words: Ints, ngram: Floats) -> Floats:
        directions, least, log_total, weight = self._scales(documents)
        gaps = paired_products(directions, which, self._words, words) - least[which]
        lsa = self._log_power(gaps) - log_total[which]
        return self.mean_over_ngram(lsa, ngram, weight[which] * self._confidence[words])

    def reweigh(
        self, memory: Memory, paths: Paths, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        directions, least, log_total, weight = self._scales(paths.state[nodes])
        inside = slice(FIRST_WORD, len(self._words))
        cosines = directions @ self._words[inside].T
        for place, row in enumerate(rows):
            lsa = self._log_power(cosines[place] - least[place]) - log_total[place]
            ngram = np.log(np.maximum(row[inside], 1e-30))
            weights = weight[place] * self._confidence[inside]
            row[inside] *= np.exp(self.mean_over_ngram(lsa, ngram, weights))
            yield row

    @classmethod
    def train(cls, material: "Material") -> Part:
        vectors = material.space.vectors
        directions = unit_rows(vectors)
        arrays = {
            "increments": with_word_count(vectors),
            "directions": directions,
            "sample": directions[:: 1 + len(directions) // _SAMPLE].copy(),
        }

        def part(values: dict[str, float]) -> Part:
            bounded = {"gamma": min(values["gamma"], 40.0), "trust": min(values["trust"], 1.0)}
            return Part(arrays, {**bounded, "forgetting": 0.995})

        return fitting.fit_part(cls, part, _UNFITTED, material)


class ArithmeticMean(GeometricMean):
    @staticmethod
    def mean_over_ngram(lsa: Floats, ngram: Floats, weight: Floats) -> Floats:
        logs: Floats = np.log1p(weight * (np.exp(np.minimum(lsa - ngram, 60)) - 1))
        return logs
