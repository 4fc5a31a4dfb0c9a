"""Mixtures over clusters: Bellegarda's smoothed models (2000, (30) to (34)), and `topic-ratio`.

Each is P(w | d) = Σ P(w | cluster) · P(cluster | d). Where the paper takes P(cluster | d) from a
histogram of closeness, we take a softmax of it, whose slope is fitted on held-out text. They differ
only in how the centroids and `table`, which is P(w | cluster) / P(w), are made. `joint` has two
such mixtures, and multiplies their ratios.
"""

from collections.abc import Iterator
from typing import NamedTuple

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

SECOND = "second_"
"""Before the names of a second mixture's arrays and exponent."""
_TINY = np.float32(1e-10)


class Mixture(NamedTuple):
    """The arrays of one mixture over clusters."""

    table: Floats
    centroids: Floats
    """Their length is the softmax's slope."""
    scaling: Floats
    """Takes a pseudodocument to the centroids' coordinates."""
    bias: Floats

    def weights(self, documents: Floats) -> Floats:
        """Return P(cluster | d) for each pseudodocument."""
        return softmax(unit_rows(documents * self.scaling) @ self.centroids.T + self.bias)


class ClusterMixture(PseudodocumentMethod):
    """Scores each word by its probability in the clusters that are near the pseudodocument."""

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._mixtures = [
            (
                Mixture(*(part.arrays[prefix + name] for name in Mixture._fields)),
                np.float32(part.scalars[f"{prefix}exponent"]),
            )
            for prefix in ("", SECOND)
            if f"{prefix}table" in part.arrays
        ]

    def log_ratios(self, documents: Floats, which: Ints, words: Ints, ngram: Floats) -> Floats:
        """Return the sum over the mixtures of each word's log ratio, times its exponent."""
        logs = np.zeros(len(words), np.float32)
        for mixture, exponent in self._mixtures:
            ratios = paired_products(mixture.weights(documents[:, 1:]), which, mixture.table, words)
            logs += exponent * np.log(ratios + _TINY)
        damped: Floats = logs * maturity(documents)[which]
        return damped

    def reweigh(
        self, memory: Memory, tree: PrefixTree, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        """Multiply each node's row of probabilities by each mixture's ratios, in place."""
        documents = tree.state[nodes]
        for mixture, exponent in self._mixtures:
            logs = mixture.weights(documents[:, 1:]) @ mixture.table.T
            np.log(np.add(logs, _TINY, out=logs), out=logs)
            logs *= exponent * maturity(documents)[:, None]
            rows = scaled_rows(rows, logs)
        return rows


def softmax(logits: Floats) -> Floats:
    """Turn each row of logits into probabilities."""
    # The floor keeps subnormal numbers, which are very slow, out of the matrix products.
    weights: Floats = np.exp(np.maximum(logits - logits.max(axis=-1, keepdims=True), -30))
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights
