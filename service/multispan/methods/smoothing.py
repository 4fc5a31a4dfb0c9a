"""What Bellegarda's three smoothed models share (2000, section VI).

Each is a mixture, P(w | d) = Σ P(w | cluster) · P(cluster | d). Where the paper takes these from
histograms of closeness, we take exponentials of it, whose slopes are fitted on held-out text.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar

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
_FORGETTING = 0.99
_TINY = np.float32(1e-10)


class ClusterMixture(PseudodocumentMethod):
    unfitted: ClassVar[dict[str, float]]

    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._arrays = part.arrays
        self._table = part.arrays["table"]
        self._exponent = np.float32(part.parameters["exponent"])

    @classmethod
    def arrays(cls, material: "Material", values: dict[str, float]) -> dict[str, Floats]:
        """`table` is P(w | cluster) / P(w). The rest come from `cluster_side`."""
        raise NotImplementedError

    def _weights(self, documents: Floats) -> Floats:
        return cluster_weights(self._arrays, documents[:, 1:])

    def log_ratios(self, documents: Floats, which: Ints, words: Ints, ngram: Floats) -> Floats:
        ratios = paired_products(self._weights(documents), which, self._table, words)
        logs: Floats = np.log(ratios + _TINY)
        return logs * (self._exponent * maturity(documents, _PRIOR_WORDS))[which]

    def reweigh(
        self, memory: Memory, paths: Paths, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        documents = paths.state[nodes]
        logs = self._weights(documents) @ self._table.T
        np.log(np.add(logs, _TINY, out=logs), out=logs)
        logs *= self._exponent * maturity(documents, _PRIOR_WORDS)[:, None]
        return scaled_rows(rows, logs)

    @classmethod
    def train(cls, material: "Material") -> Part:
        def part(values: dict[str, float]) -> Part:
            return Part(cls.arrays(material, values), {**values, "forgetting": _FORGETTING})

        return fitting.fit_part(cls, part, cls.unfitted, material)


def softmax(logits: Floats) -> Floats:
    # The floor keeps subnormal numbers, which are very slow, out of the matrix products.
    weights: Floats = np.exp(np.maximum(logits - logits.max(axis=-1, keepdims=True), -30))
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


def word_side(material: "Material", closeness: Floats, slope: float) -> tuple[Floats, Floats]:
    """P(w | cluster) / P(w) and P(cluster). A word of low confidence leans to no cluster."""
    leaning = (np.float32(slope) * material.space.confidence)[:, None]
    given_word = softmax(leaning * closeness)
    unigram = np.exp(material.log_unigram[: len(closeness)])
    prior = unigram @ given_word / unigram.sum()
    return given_word / prior, prior


def cluster_side(
    material: "Material", centroids: Floats, scaling: Floats, prior: Floats, slope: float
) -> dict[str, Floats]:
    """P(cluster | d), from closeness above what an ordinary document has to that cluster."""
    documents = material.documents[:: 1 + len(material.documents) // 2000]
    ordinary = unit_rows(documents * scaling).mean(axis=0)
    steep = np.float32(slope) * unit_rows(centroids)
    return {"centroids": steep, "scaling": scaling, "bias": np.log(prior) - steep @ ordinary}


def cluster_weights(side: Mapping[str, Floats], documents: Floats) -> Floats:
    return softmax(unit_rows(documents * side["scaling"]) @ side["centroids"].T + side["bias"])
