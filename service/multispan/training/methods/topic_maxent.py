"""Choosing the features of `topic-maxent`, and solving for their weights."""

from functools import partial

import numpy as np

from multispan.lm.methods.protocol import Parameters, WindowMethod, required_index
from multispan.training.methods.maxent_constraints import Constraints
from multispan.training.semantic.data import TrainingData

_NGRAM_VARIANCE = 2.0
"""Of the Gaussian prior on an n-gram feature's weight."""
_TOPIC_VARIANCE = 0.3
"""Of the Gaussian prior on a topic feature's weight."""
_ITERATIONS = 80
"""The most steps of L-BFGS."""
_TOPICAL_COUNT = 5
"""A word seen less often than this has no topic features."""


def train(data: TrainingData) -> Parameters:
    """Label each word of the text with its topic, and solve for the features' weights."""
    index = required_index(data.index, "topic-maxent")
    window = WindowMethod(Parameters(), data.common, None)
    documents = data.passages(np.ones(len(data.runs), bool), (len(data.runs),))
    topics = np.concatenate([window.topics_before(data.words[a:b]) for a, b in documents])
    common_words = np.flatnonzero(data.word_counts >= _TOPICAL_COUNT)
    shape = (
        len(data.topics.centroids) + 1,
        min(common_words.max(initial=0) + 1, len(data.space)),
    )
    problem = Constraints(index, data.words, topics, shape)
    weights = problem.solve(
        _NGRAM_VARIANCE,
        _TOPIC_VARIANCE,
        _ITERATIONS,
        partial(data.progress, "topic-maxent"),
    )
    return problem.part(weights)
