"""Clusters of words and of documents, by angle in the LSA space (Bellegarda 2000, section III)."""

from dataclasses import dataclass

import numpy as np

from multispan.lm.semantic.space import Sparse, unit_rows
from multispan.text.kernels.arrays import Floats, Ints

_MOST_POINTS = 30_000
"""More are thinned before k-means, to bound its time."""
_POINTS_AT_ONCE = 5000
"""Points that are compared with the centres at a time, to bound memory."""
_TOP_WORDS = 10
"""Words that are kept to describe each topic."""


def k_means(directions: Floats, count: int, seed: int, weights: Floats | None = None) -> Floats:
    """Cluster unit vectors, and return unit centroids: fewer than `count` if points are few."""
    from sklearn.cluster import KMeans

    some = slice(None, None, 1 + len(directions) // _MOST_POINTS)
    points = directions[some]
    weights = np.ones(len(points), np.float32) if weights is None else weights[some] + 1e-12
    model = KMeans(min(count, len(points)), n_init=1, max_iter=20, random_state=seed)
    labels = np.unique(model.fit_predict(points, sample_weight=weights), return_inverse=True)[1]
    return centroids(points * weights[:, None].astype(np.float32), labels)


def nearest(points: Floats, centres: Floats) -> Ints:
    """Return the number of the centre that has the greatest product with each point."""
    parts = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE)
    return np.concatenate([(part @ centres.T).argmax(axis=1) for part in parts])


def membership(labels: Ints, count: int | None = None) -> Sparse:
    """Return a sparse matrix that sums the rows of another by label."""
    from scipy.sparse import csr_array

    ones = np.ones(len(labels), np.float32)
    shape = (count or labels.max() + 1, len(labels))
    return csr_array(
        (ones, (labels.astype(np.int32), np.arange(len(labels), dtype=np.int32))), shape=shape
    )


def centroids(directions: Floats, labels: Ints) -> Floats:
    """Return the mean direction of each label's rows."""
    return unit_rows(membership(labels) @ directions)


@dataclass(frozen=True)
class Topics:
    """Clusters of documents, with their words' counts."""

    centroids: Floats
    word_counts: Floats
    """A row for each topic, over the words of the space."""

    @classmethod
    def around(cls, centres: Floats, documents: Floats, counts: Sparse) -> "Topics":
        """Count each document's words for the centre that it is nearest to."""
        members = membership(nearest(documents, centres), len(centres)).astype(counts.dtype)
        return cls(centres, (members @ counts).astype(np.float32).toarray())

    def top_words(self) -> Ints:
        """Return the words that most set each topic apart from the corpus; 0 where too few do."""
        counts = self.word_counts
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
        surprise = np.sqrt(counts) * np.log((counts + 1) / (expected + 1)) ** 3
        ranked = np.argsort(-surprise, axis=1, kind="stable")[:, :_TOP_WORDS]
        return np.where(np.take_along_axis(counts, ranked, axis=1) > 0, ranked, 0).astype(np.int32)


def find_topics(directions: Floats, counts: Sparse, topics: int, seed: int) -> Topics:
    """Find topics by k-means on the documents' directions (Chueh et al., section 3.1)."""
    return Topics.around(k_means(directions, topics, seed), directions, counts)
