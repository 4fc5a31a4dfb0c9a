"""The topics' unigrams for `topic-linear`, and their weight by EM."""

import numpy as np

from multispan.lm.methods.protocol import Parameters
from multispan.lm.methods.topic_linear import TopicLinear
from multispan.text.kernels.arrays import Floats
from multispan.text.word_keys import FIRST_WORD
from multispan.training.fitting import weight_by_em
from multispan.training.semantic.data import TrainingData

_GENERAL_SHARE = 0.1
"""Of the general unigram in each topic's."""


def train(data: TrainingData) -> Parameters:
    """Count each topic's unigram, and fit its weight against the n-gram."""
    weight = 0.05
    if data.trials.suffice:
        even = Parameters(_unigrams(data, data.unseen_log_unigram), {"topic_weight": 0.5})
        method = TopicLinear(even, data.common, None)
        ratios = []
        for passage in data.trials.first(100_000).passages:
            tree = passage.tree()
            method.extend(method.start(1.0), tree, 1, passage.length + 1)
            ratios.append(2 * np.exp(tree.ratio[tree.ratio != 0], dtype=np.float64) - 1)
        weight = weight_by_em(np.maximum(np.concatenate(ratios), 0))
    return Parameters(_unigrams(data, data.log_unigram), {"topic_weight": weight})


def _unigrams(data: TrainingData, log_unigram: Floats) -> dict[str, Floats]:
    """Return each topic's unigram, smoothed with the general one."""
    counts = data.topics.word_counts
    general = np.exp(log_unigram[: counts.shape[1]])
    general[:FIRST_WORD] = 0
    own = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1) * general.sum()
    return {"unigrams": ((1 - _GENERAL_SHARE) * own + _GENERAL_SHARE * general).astype(np.float32)}
