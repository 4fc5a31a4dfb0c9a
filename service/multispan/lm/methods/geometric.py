"""`geometric` and `arithmetic` (Coccaro and Jurafsky, 1998).

P_lsa(w) is proportional to (cos(w) - least cos)^γ, where the cosine is taken against the centroid
of the history's word vectors. It is joined to the n-gram by a mean that gives it the weight
(1 - ε) / 2. The least cosine and the normaliser are taken over a fixed sample of words, so that
the cost does not grow with the vocabulary, and the weight is scaled by a fitted `trust`.
"""

from collections.abc import Iterator

import numpy as np

from multispan.lm.methods.protocol import Memory, Parameters, PseudodocumentMethod, maturity
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.lm.semantic.space import paired_products, unit_rows
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.word_keys import FIRST_WORD

_LEAST_GAP = np.float32(0.02)


class GeometricMean(PseudodocumentMethod):
    """Joins the n-gram and a sharpened cosine by a weighted geometric mean."""

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._words, self._sample = part.arrays["directions"], part.arrays["sample"]
        self._gamma = np.float32(part.scalars["gamma"])
        self._trust = np.float32(part.scalars["trust"] / 2)
        self._confidence = common.arrays["confidence"]

    @staticmethod
    def mean_over_ngram(lsa: Floats, ngram: Floats, weight: Floats) -> Floats:
        """Return the log of the two models' mean over the n-gram's, from their logs."""
        logs: Floats = weight * (lsa - ngram)
        return logs

    def _scales(self, documents: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each document's direction, least cosine, log normaliser and weight."""
        directions = unit_rows(documents[:, 1:])
        cosines = directions @ self._sample.T
        least = cosines.min(axis=1)
        powers = np.exp(self._log_power(cosines - least[:, None]), dtype=np.float64)
        log_total = np.log(powers.mean(axis=1) * len(self._words)).astype(np.float32)
        return directions, least, log_total, self._trust * maturity(documents)

    def _log_power(self, gaps: Floats) -> Floats:
        """Return the log of each cosine's gap above the least, raised to the power γ."""
        logs: Floats = self._gamma * np.log(np.maximum(gaps, _LEAST_GAP))
        return logs

    def log_ratios(self, documents: Floats, which: Ints, words: Ints, ngram: Floats) -> Floats:
        """Return the log of the two models' mean over the n-gram's, for each of `words`."""
        directions, least, log_total, weight = self._scales(documents)
        gaps = paired_products(directions, which, self._words, words) - least[which]
        lsa = self._log_power(gaps) - log_total[which]
        return self.mean_over_ngram(lsa, ngram, weight[which] * self._confidence[words])

    def reweigh(
        self, memory: Memory, tree: PrefixTree, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        """Replace each node's row of probabilities by the two models' mean, in place."""
        directions, least, log_total, weight = self._scales(tree.state[nodes])
        inside = slice(FIRST_WORD, len(self._words))
        cosines = directions @ self._words[inside].T
        for place, row in enumerate(rows):
            lsa = self._log_power(cosines[place] - least[place]) - log_total[place]
            ngram = np.log(np.maximum(row[inside], 1e-30))
            weights = weight[place] * self._confidence[inside]
            row[inside] *= np.exp(self.mean_over_ngram(lsa, ngram, weights))
            yield row


class ArithmeticMean(GeometricMean):
    """Joins the same two by a weighted arithmetic mean."""

    @staticmethod
    def mean_over_ngram(lsa: Floats, ngram: Floats, weight: Floats) -> Floats:
        """Return the log of the arithmetic mean over the n-gram's, from the two models' logs."""
        logs: Floats = np.log1p(weight * (np.exp(np.minimum(lsa - ngram, 60)) - 1))
        return logs
