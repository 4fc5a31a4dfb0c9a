"""`joint`: smoothing through word clusters and document clusters (Bellegarda 2000, (34))."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from multispan.arrays import Floats
from multispan.methods.smoothing import ClusterMixture, cluster_side, cluster_weights
from multispan.methods.word import WordSmoothing

if TYPE_CHECKING:
    from multispan.methods.material import Material


class JointSmoothing(ClusterMixture):
    unfitted: ClassVar = {**WordSmoothing.unfitted, "document_slope": 10.0}

    @classmethod
    def arrays(cls, material: "Material", values: dict[str, float]) -> dict[str, Floats]:
        """The sum over word clusters does not depend on the document, so it is taken here."""
        by_word, centroids = WordSmoothing.arrays(material, values), material.document_clusters
        table = by_word["table"] @ cluster_weights(by_word, centroids).T
        nearest = (material.documents[::10] @ centroids.T).argmax(axis=1)
        sizes = np.bincount(nearest, minlength=len(centroids)).astype(np.float32) + 1
        scaling = np.ones_like(by_word["scaling"])
        side = cluster_side(material, centroids, scaling, sizes, values["document_slope"])
        return {"table": table, **side}
