"""`document`: smoothing through L document clusters (Bellegarda 2000, (31))."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from multispan.arrays import Floats
from multispan.methods.smoothing import ClusterMixture, cluster_side, word_side
from multispan.semantic.space import unit_rows

if TYPE_CHECKING:
    from multispan.methods.material import Material


class DocumentSmoothing(ClusterMixture):
    unfitted: ClassVar = {"word_slope": 20.0, "document_slope": 10.0, "exponent": 0.8}

    @classmethod
    def arrays(cls, material: "Material", values: dict[str, float]) -> dict[str, Floats]:
        """A word meets a centroid by the closeness (22), and a centroid the document by (13)."""
        centroids, scales = material.document_clusters, material.space.singular_values
        closeness = material.common.arrays["directions"] @ unit_rows(centroids / np.sqrt(scales)).T
        table, prior = word_side(material, closeness, values["word_slope"])
        side = cluster_side(
            material, centroids, np.ones_like(scales), prior, values["document_slope"]
        )
        return {"table": table, **side}
