"""Counting words in each node of the tree for `topic-tree`, and fitting its odds."""

import numpy as np

from multispan.lm.methods.protocol import (
    Parameters,
    required_index,
)
from multispan.lm.methods.topic_tree import TopicTree, history_words
from multispan.lm.semantic.space import unit_rows, weighted_matrix
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.word_keys import FIRST_WORD
from multispan.training import fitting
from multispan.training.semantic import topic_hierarchy
from multispan.training.semantic.data import TrainingData

_TREE_DOCUMENTS = 4000
"""The most runs that the tree is grown on. Set by hand; the paper has 10,000."""
_FUNCTION_WORDS = 150
"""So many of the commonest words count as function words."""
_OWN_UNIGRAM_SHARE = 0.5
"""Of a node's own counts in its smoothed unigram."""
_UNFITTED = {"bigram_odds": 0.2, "unigram_odds": 0.02, "prior_count": 30.0, "gamma": 10.0}


def train(data: TrainingData) -> Parameters:
    """Grow the tree, count its words, and fit its odds on held-out text."""
    required_index(data.index, "topic-tree")
    first_free = FIRST_WORD + min(_FUNCTION_WORDS, len(data.space) // 20)
    arrays = _count_tree(data, first_free)
    trials = data.trials.first(20_000)

    def part(values: dict[str, float]) -> Parameters:
        return Parameters(arrays, {**values, "first_free": first_free, "forgetting": 0.995})

    def loss(values: dict[str, float]) -> float:
        return trials.loss_of(TopicTree(part(values), data.common, data.unseen_index))

    return part(fitting.search(loss, _UNFITTED) if trials.suffice else _UNFITTED)


def _count_tree(data: TrainingData, first_free: int) -> dict[str, Floats]:
    """Cluster the runs into a tree, and count each node's unigrams and each leaf's bigrams."""
    directions, size = unit_rows(data.documents), len(data.space)
    sample = slice(None, None, 1 + len(directions) // _TREE_DOCUMENTS)
    merges = topic_hierarchy.agglomerate(directions[sample])
    weights = weighted_matrix(data.run_counts[sample], data.space.confidence, "linear")
    cut = topic_hierarchy.best_cut(
        merges, topic_hierarchy.entropies(merges, weights), data.settings.topics
    )
    parents, centroids = topic_hierarchy.pruned(merges, cut, directions[sample])
    leaf_of_run = np.full(len(data.runs), -1, np.int32)
    leaf_of_run[~data.held_out] = (directions @ centroids.T).argmax(axis=1)
    leaf = leaf_of_run.repeat(data.runs[:, 1] - data.runs[:, 0])
    places = np.flatnonzero((leaf >= 0) & (data.words >= first_free))
    leaf, words = leaf[places], data.words[places].astype(np.int64)
    previous = history_words(data.words[places - 1].astype(np.int64), size)
    keys, counts = np.unique(
        (previous * data.vocabulary_size + words) * len(cut) + leaf, return_counts=True
    )
    unigrams = _node_counts(words[words < size], leaf[words < size], size, parents)
    totals = unigrams.sum(axis=0)
    unigrams /= np.maximum(totals, 1)
    for node in reversed(range(len(parents) - 1)):
        own = _OWN_UNIGRAM_SHARE * (totals[node] > 0)
        unigrams[:, node] = own * unigrams[:, node] + (1 - own) * unigrams[:, parents[node]]
    return {
        "parents": parents,
        "centroids": centroids,
        "unigrams": unigrams,
        "history_counts": _node_counts(previous, leaf, size, parents),
        "keys": keys,
        "counts": counts.astype(np.float32),
    }


def _node_counts(words: Ints, leaf: Ints, size: int, parents: Ints) -> Floats:
    """Count each word in each node of the tree, with those of its descendants."""
    flat = np.bincount(words * len(parents) + leaf, minlength=size * len(parents))
    counts = flat.reshape(size, -1).astype(np.float32)
    for node in range(len(parents) - 1):
        counts[:, parents[node]] += counts[:, node]
    return counts
