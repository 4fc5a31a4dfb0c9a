"""`direct`: the unsmoothed LSA model (Bellegarda 2000, (22), (27) and (28)).

The paper turns closeness into a probability by a histogram. Here log r is a quadratic in the
closeness, fitted on held-out text for each band of word confidence, which needs no sum over the
vocabulary.
"""

from collections.abc import Iterator

import numpy as np

from multispan.lm.methods.protocol import (
    Memory,
    Parameters,
    PseudodocumentMethod,
    maturity,
    scaled_rows,
)
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.lm.semantic.space import paired_products, unit_rows
from multispan.text.kernels.arrays import Floats, Ints


class Direct(PseudodocumentMethod):
    """Scores each word by a fitted curve of its closeness to the pseudodocument."""

    is_quick = True

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._words = common.arrays["directions"]
        self._root_values = np.sqrt(common.arrays["singular_values"])
        self._curves = part.arrays["curves"]
        """Three rows, for the powers of closeness, and a column for each word."""

    def _directions(self, documents: Floats) -> Floats:
        """Return each pseudodocument's side of the closeness (22), at unit length."""
        return unit_rows(documents[:, 1:] / self._root_values)

    def closeness(self, documents: Floats, which: Ints, words: Ints) -> Floats:
        """Return the cosine (22) of each word with `documents[which]`."""
        return paired_products(self._directions(documents), which, self._words, words)

    def log_ratios(self, documents: Floats, which: Ints, words: Ints, ngram: Floats) -> Floats:
        """Return each word's curve at its closeness, scaled down for a short context."""
        curve = on_curve(self._curves[:, words], self.closeness(documents, which, words))
        return maturity(documents)[which] * curve

    def reweigh(
        self, memory: Memory, tree: PrefixTree, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        """Multiply each node's row of probabilities by every word's r, in place."""
        documents = tree.state[nodes]
        logs = self._directions(documents) @ self._words.T
        for row, weight in zip(logs, maturity(documents), strict=True):
            np.multiply(on_curve(self._curves, row), weight, out=row)
        return scaled_rows(rows, logs)


def on_curve(curves: Floats, closeness: Floats) -> Floats:
    """Evaluate each word's quadratic at its closeness."""
    logs: Floats = (curves[2] * closeness + curves[1]) * closeness + curves[0]
    return logs
