"""`word`: smoothing through K word clusters (Bellegarda 2000, (30))."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from multispan.arrays import Floats
from multispan.methods.smoothing import ClusterMixture, cluster_side, word_side
from multispan.semantic.space import unit_rows

if TYPE_CHECKING:
    from multispan.methods.material import Material


class WordSmoothing(ClusterMixture):
    unfitted: ClassVar = {"word_slope": 20.0, "cluster_slope": 8.0, "exponent": 0.8}

    @classmethod
    def arrays(cls, material: "Material", values: dict[str, float]) -> dict[str, Floats]:
        """A word meets a centroid by the closeness (10), and a centroid the document by (22)."""
        space, centroids = material.space, material.word_clusters
        closeness = unit_rows(space.vectors * space.singular_values) @ centroids.T
        table, prior = word_side(material, closeness, values["word_slope"])
        scaling = 1 / np.sqrt(space.singular_values)
        side = cluster_side(material, centroids * scaling, scaling, prior, values["cluster_slope"])
        return {"table": table, **side}
