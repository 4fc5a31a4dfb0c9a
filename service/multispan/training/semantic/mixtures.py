"""Clusters of words or of documents, and each word's probability in each, over its own."""

from dataclasses import dataclass, replace

import numpy as np

from multispan.lm.methods.smoothing import Mixture, softmax
from multispan.lm.semantic.space import Space, Sparse, unit_rows
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel, single
from multispan.training.semantic.clusters import k_means

# The slopes, the steps and the counts were chosen by perplexity on LibriSpeech's `dev_clean`.
_WORD_SLOPE = 20
"""Of a word's softmax over clusters, for a word of full confidence."""
_SHARP_SLOPE = 40.0
"""Of a document's softmax in the first count, which gives it nearly all to its nearest cluster."""
USUAL_SLOPE = 9.0
"""Of a document's softmax thereafter, and where its fit starts."""
_EM_STEPS = 3
"""Steps of EM after the first count."""
_HEAD_START = 1.5
"""The power to which the first count's ratios are raised, so that EM needs fewer steps."""
_ROWS_AT_ONCE = 4000
"""Rows that are worked on at a time, to bound memory."""
_MOST_RUNS = 40_000
"""A larger sample is thinned, to bound the time."""
_PRIOR_COUNTS = (0.3, 0.03)
"""Added to each word's seen and expected counts in a cluster: at the start, and in each step."""


@dataclass(frozen=True)
class Clusters:
    """Centroids, and each word's probability in each cluster over its own.

    They are in the coordinates of the closeness (22): u·S^½ for a word, v·S^½ for a document.
    """

    centroids: Floats
    prior: Floats
    table: Floats
    scaling: Floats
    ordinary: Floats
    """The documents' mean direction."""

    def mixture(self, slope: float) -> Mixture:
        """Return the mixture in which a cluster gains by being nearer than is ordinary."""
        steep = np.float32(slope) * self.centroids
        return Mixture(self.table, steep, self.scaling, np.log(self.prior) - steep @ self.ordinary)


def _around(centroids: Floats, space: Space, documents: Floats) -> Clusters:
    """Return clusters with these centroids, an even prior and a table of ones."""
    scaling, even = 1 / np.sqrt(space.singular_values), np.ones(len(centroids), np.float32)
    ordinary = unit_rows(documents[:: 1 + len(documents) // 2000] * scaling).mean(axis=0)
    return Clusters(
        centroids, even, np.ones((len(space), len(even)), np.float32), scaling, ordinary
    )


def of_words(space: Space, documents: Floats, unigram: Floats, count: int, seed: int) -> Clusters:
    """Cluster the words. Each belongs by closeness, and leans to none if its confidence is low.

    A word counts in the clustering as often as it is said with confidence. Counted once each, the
    rare words would take nearly every cluster, and leave one to most of the text.
    """
    directions = space.word_directions()
    found = _around(k_means(directions, count, seed, unigram * space.confidence), space, documents)
    slopes = _WORD_SLOPE * np.sqrt(space.confidence)[:, None]
    for rows in _blocks(len(space)):
        found.table[rows] = softmax(slopes[rows] * (directions[rows] @ found.centroids.T))
    prior = unigram @ found.table / unigram.sum()
    np.divide(found.table, prior, out=found.table)
    return replace(found, prior=prior)


def of_documents(
    space: Space, documents: Floats, counts: Sparse, count: int, seed: int
) -> Clusters:
    """Cluster the documents, and count each one's words in its nearest cluster.

    A few steps of EM then share them out among all that it is near, which undoes the blur that
    mixing the clusters adds.
    """
    runs = np.arange(0, len(documents), 1 + len(documents) // _MOST_RUNS)
    directions = unit_rows(documents[runs] / np.sqrt(space.singular_values))
    found = _around(k_means(directions, count, seed), space, documents)
    table, seen = found.table, np.empty_like(found.table)
    for step in range(1 + _EM_STEPS):
        seen[:], mixture = 0, found.mixture(USUAL_SLOPE if step else _SHARP_SLOPE)
        for own in (runs[rows] for rows in _blocks(len(runs))):
            weights, cells = mixture.weights(documents[own]), counts[own]
            _share_out(cells.data, cells.indices, cells.indptr, weights, table, seen)
        totals, prior = seen.sum(axis=0), _PRIOR_COUNTS[step > 0]
        unigram = seen.sum(axis=1, keepdims=True) / max(totals.sum(), 1)
        for rows in _blocks(len(table)):
            ratios = (seen[rows] + prior) / (unigram[rows] * totals + prior)
            table[rows] = ratios if step else ratios**_HEAD_START
    return found


def _blocks(length: int) -> list[slice]:
    """Cut `length` rows into slices of `_ROWS_AT_ONCE`."""
    return [slice(first, first + _ROWS_AT_ONCE) for first in range(0, length, _ROWS_AT_ONCE)]


@kernel
def _share_out(
    counts: Ints, words: Ints, bounds: Ints, weights: Floats, table: Floats, seen: Floats
) -> None:
    """Share each count among the clusters, in proportion to weight times table: the E step."""
    for run in range(len(weights)):
        for cell in range(bounds[run], bounds[run + 1]):
            word, total = words[cell], single(1e-20)
            for cluster in range(table.shape[1]):
                total += weights[run, cluster] * table[word, cluster]
            share = single(counts[cell] / total)
            for cluster in range(table.shape[1]):
                seen[word, cluster] += share * weights[run, cluster] * table[word, cluster]
