"""Fitting the slopes and exponents of the mixtures over clusters."""

from dataclasses import replace

import numpy as np

from multispan.lm.methods.protocol import Parameters
from multispan.lm.methods.smoothing import SECOND, ClusterMixture
from multispan.training import fitting
from multispan.training.semantic import mixtures
from multispan.training.semantic.data import TrainingData
from multispan.training.semantic.mixtures import USUAL_SLOPE, Clusters

_FORGETTING = 0.99
"""The λ of every mixture over clusters: a memory of 100 words."""


def train_word(data: TrainingData) -> Parameters:
    """Train `word`: smoothing through clusters of words, Bellegarda's (30)."""
    return _fitted(data, data.word_clusters)


def train_document(data: TrainingData) -> Parameters:
    """Train `document`: smoothing through clusters of documents, (31)."""
    return _fitted(data, data.document_clusters)


def train_joint(data: TrainingData) -> Parameters:
    """Train `joint`: (33), with the two kinds of cluster taken to be independent."""
    first, second = (c.mixture(USUAL_SLOPE) for c in (data.word_clusters, data.document_clusters))
    arrays = first._asdict() | {SECOND + name: array for name, array in second._asdict().items()}

    def part(values: dict[str, float]) -> Parameters:
        return Parameters(arrays, {**values, "forgetting": _FORGETTING})

    return fitting.fit_part(ClusterMixture, part, {"exponent": 0.5, f"{SECOND}exponent": 0.6}, data)


def train_joint_chain(data: TrainingData) -> Parameters:
    """Train `joint-chain`, (34). Its sum over word clusters needs no document, so is taken here."""
    words, documents = data.word_clusters, data.document_clusters
    given = (np.exp(data.log_unigram[: len(words.table), None]) * documents.table).T @ words.table
    given *= words.prior
    given /= given.sum(axis=1, keepdims=True)
    return _fitted(data, replace(documents, table=words.table @ given.T))


def train_topic_ratio(data: TrainingData) -> Parameters:
    """Train `topic-ratio`, on twice the topics: mixed ones can be finer than chosen ones."""
    count, seed = 2 * data.settings.topics, data.settings.seed
    return _fitted(
        data, mixtures.of_documents(data.space, data.documents, data.run_counts, count, seed)
    )


def _fitted(data: TrainingData, clusters: Clusters) -> Parameters:
    """Fit the slope and exponent of one mixture on held-out text."""

    def part(values: dict[str, float]) -> Parameters:
        arrays = clusters.mixture(values["slope"])._asdict()
        return Parameters(arrays, {**values, "forgetting": _FORGETTING})

    return fitting.fit_part(ClusterMixture, part, {"slope": USUAL_SLOPE, "exponent": 0.9}, data)
