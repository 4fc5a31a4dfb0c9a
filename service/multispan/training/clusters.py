"""Clusters of words and of documents, by angle in the LSA space (Bellegarda 2000, section III)."""

import warnings
from dataclasses import dataclass

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.semantic.space import Sparse, unit_rows

_SUPERCLUSTER_SIZE = 2000
_TOP_WORDS = 10


def k_means(directions: Floats, count: int, seed: int) -> Ints:
    """Labels from 0, with none unused. There are fewer than `count` if the points are too few."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = KMeans(min(count, len(directions)), n_init=1, max_iter=20, random_state=seed)
        return np.unique(model.fit_predict(directions), return_inverse=True)[1]


def two_stage(directions: Floats, count: int, seed: int) -> Floats:
    """Centroids by k-means into a few superclusters, then bottom-up clustering within each."""
    from scipy.cluster.hierarchy import fcluster, linkage

    count = min(count, len(directions))
    coarse = k_means(directions, min(count, 1 + len(directions) // _SUPERCLUSTER_SIZE), seed)
    sizes = np.bincount(coarse)
    shares = np.diff(np.round(np.cumsum([0, *sizes]) * (count - len(sizes)) / sizes.sum())) + 1
    labels = np.zeros(len(directions), np.int64)
    for supercluster, share in enumerate(shares):
        members = np.flatnonzero(coarse == supercluster)
        labels[members] = supercluster * (count + 1)
        if share > 1 and len(members) > 1:
            # The tree costs the square of its size, so it is grown on a sample.
            sample = directions[members[:: 1 + len(members) // (2 * _SUPERCLUSTER_SIZE)]]
            leaves = fcluster(linkage(sample, "ward"), share, "maxclust") - 1
            labels[members] += (directions[members] @ centroids(sample, leaves).T).argmax(axis=1)
    return centroids(directions, np.unique(labels, return_inverse=True)[1])


def membership(labels: Ints, count: int | None = None) -> Sparse:
    """A matrix that sums the rows of another by label."""
    from scipy.sparse import csr_array

    ones = np.ones(len(labels), np.float32)
    shape = (count or labels.max() + 1, len(labels))
    return csr_array((ones, (labels, np.arange(len(labels)))), shape=shape)


def centroids(directions: Floats, labels: Ints) -> Floats:
    return unit_rows(membership(labels) @ directions)


@dataclass(frozen=True)
class Topics:
    centroids: Floats
    word_counts: Floats
    """A row for each topic, over the words of the space."""

    def top_words(self) -> Ints:
        """The words that most set each topic apart from the corpus; 0 where there are too few."""
        counts = self.word_counts
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
        surprise = np.sqrt(counts) * np.log((counts + 1) / (expected + 1)) ** 3
        ranked = np.argsort(-surprise, axis=1, kind="stable")[:, :_TOP_WORDS]
        return np.where(np.take_along_axis(counts, ranked, axis=1) > 0, ranked, 0).astype(np.int32)


def find_topics(documents: Floats, counts: Sparse, topics: int, seed: int) -> Topics:
    """K-means on the document vectors (Chueh et al., section 3.1)."""
    directions = unit_rows(documents)
    labels = k_means(directions, topics, seed)
    word_counts = (membership(labels) @ counts).toarray().astype(np.float32)
    return Topics(centroids(directions, labels), word_counts)
