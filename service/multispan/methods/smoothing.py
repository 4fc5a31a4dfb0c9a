"""`word`, `document` and `joint`: Bellegarda's smoothed models (2000, (30), (31) and (34)).

Each is a mixture, P(w | d) = Σ P(w | cluster) · P(cluster | d). Where the paper takes these from
histograms of closeness, we take exponentials of it, whose slopes are fitted on held-out text.
The three differ only in how `table`, which is P(w | cluster) / P(w), and the centroids are made.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.methods.protocol import (
    Memory,
    Parameters,
    PseudodocumentMethod,
    maturity,
    scaled_rows,
)
from multispan.ngram.index import NgramIndex
from multispan.ngram.prefix_tree import PrefixTree
from multispan.semantic.space import paired_products, unit_rows

_TINY = np.float32(1e-10)


class ClusterMixture(PseudodocumentMethod):
    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._arrays = part.arrays
        self._table = part.arrays["table"]
        self._exponent = np.float32(part.scalars["exponent"])

    def _weights(self, documents: Floats) -> Floats:
        return cluster_weights(self._arrays, documents[:, 1:])

    def log_ratios(self, documents: Floats, which: Ints, words: Ints, ngram: Floats) -> Floats:
        ratios = paired_products(self._weights(documents), which, self._table, words)
        logs: Floats = np.log(ratios + _TINY)
        return logs * (self._exponent * maturity(documents))[which]

    def reweigh(
        self, memory: Memory, tree: PrefixTree, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        documents = tree.state[nodes]
        logs = self._weights(documents) @ self._table.T
        np.log(np.add(logs, _TINY, out=logs), out=logs)
        logs *= self._exponent * maturity(documents)[:, None]
        return scaled_rows(rows, logs)


def softmax(logits: Floats) -> Floats:
    # The floor keeps subnormal numbers, which are very slow, out of the matrix products.
    weights: Floats = np.exp(np.maximum(logits - logits.max(axis=-1, keepdims=True), -30))
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


def cluster_weights(side: Mapping[str, Floats], documents: Floats) -> Floats:
    return softmax(unit_rows(documents * side["scaling"]) @ side["centroids"].T + side["bias"])
