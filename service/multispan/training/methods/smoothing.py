"""The tables of `word`, `document` and `joint` (Bellegarda 2000, (30), (31) and (34))."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from multispan.kernels.arrays import Floats
from multispan.methods.protocol import Parameters
from multispan.methods.smoothing import ClusterMixture, cluster_weights, softmax
from multispan.semantic.space import unit_rows
from multispan.training import fitting
from multispan.training.data import TrainingData

_FORGETTING = 0.99
_BY_WORD = {"word_slope": 20.0, "cluster_slope": 8.0, "exponent": 0.8}
_BY_DOCUMENT = {"word_slope": 20.0, "document_slope": 10.0, "exponent": 0.8}

Arrays: TypeAlias = Callable[[TrainingData, dict[str, float]], dict[str, Floats]]


def train_word(data: TrainingData) -> Parameters:
    return _fitted(data, _word_arrays, _BY_WORD)


def train_document(data: TrainingData) -> Parameters:
    return _fitted(data, _document_arrays, _BY_DOCUMENT)


def train_joint(data: TrainingData) -> Parameters:
    return _fitted(data, _joint_arrays, _BY_WORD | _BY_DOCUMENT)


def _fitted(data: TrainingData, arrays: Arrays, start: dict[str, float]) -> Parameters:
    def part(values: dict[str, float]) -> Parameters:
        return Parameters(arrays(data, values), {**values, "forgetting": _FORGETTING})

    return fitting.fit_part(ClusterMixture, part, start, data)


def _word_arrays(data: TrainingData, values: dict[str, float]) -> dict[str, Floats]:
    """A word meets a centroid by the closeness (10), and a centroid the document by (22)."""
    space, centroids = data.space, data.word_clusters
    closeness = unit_rows(space.vectors * space.singular_values) @ centroids.T
    table, prior = _word_side(data, closeness, values["word_slope"])
    scaling = 1 / np.sqrt(space.singular_values)
    side = _cluster_side(data, centroids * scaling, scaling, prior, values["cluster_slope"])
    return {"table": table, **side}


def _document_arrays(data: TrainingData, values: dict[str, float]) -> dict[str, Floats]:
    """A word meets a centroid by the closeness (22), and a centroid the document by (13)."""
    centroids, scales = data.document_clusters, data.space.singular_values
    closeness = data.common.arrays["directions"] @ unit_rows(centroids / np.sqrt(scales)).T
    table, prior = _word_side(data, closeness, values["word_slope"])
    side = _cluster_side(data, centroids, np.ones_like(scales), prior, values["document_slope"])
    return {"table": table, **side}


def _joint_arrays(data: TrainingData, values: dict[str, float]) -> dict[str, Floats]:
    """The sum over word clusters does not depend on the document, so it is taken here."""
    by_word, centroids = _word_arrays(data, values), data.document_clusters
    table = by_word["table"] @ cluster_weights(by_word, centroids).T
    nearest = (data.documents[::10] @ centroids.T).argmax(axis=1)
    sizes = np.bincount(nearest, minlength=len(centroids)).astype(np.float32) + 1
    scaling = np.ones_like(by_word["scaling"])
    side = _cluster_side(data, centroids, scaling, sizes, values["document_slope"])
    return {"table": table, **side}


def _word_side(data: TrainingData, closeness: Floats, slope: float) -> tuple[Floats, Floats]:
    """P(w | cluster) / P(w) and P(cluster). A word of low confidence leans to no cluster."""
    leaning = (np.float32(slope) * data.space.confidence)[:, None]
    given_word = softmax(leaning * closeness)
    unigram = np.exp(data.log_unigram[: len(closeness)])
    prior = unigram @ given_word / unigram.sum()
    return given_word / prior, prior


def _cluster_side(
    data: TrainingData, centroids: Floats, scaling: Floats, prior: Floats, slope: float
) -> dict[str, Floats]:
    """P(cluster | d), from closeness above what an ordinary document has to that cluster."""
    documents = data.documents[:: 1 + len(data.documents) // 2000]
    ordinary = unit_rows(documents * scaling).mean(axis=0)
    steep = np.float32(slope) * unit_rows(centroids)
    return {"centroids": steep, "scaling": scaling, "bias": np.log(prior) - steep @ ordinary}
