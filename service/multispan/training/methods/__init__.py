"""How each method's parameters are fitted. A method with no line here has none."""

from collections.abc import Callable
from functools import partial

from multispan.methods import DEFAULT
from multispan.methods.geometric import ArithmeticMean, GeometricMean
from multispan.methods.protocol import Parameters
from multispan.training.data import TrainingData
from multispan.training.methods import (
    cache,
    direct,
    geometric,
    multispan,
    smoothing,
    topic_linear,
    topic_maxent,
    topic_tree,
)

TRAINERS: dict[str, Callable[[TrainingData], Parameters]] = {
    DEFAULT: multispan.train,
    "cache": cache.train,
    "direct": direct.train,
    "word": smoothing.train_word,
    "document": smoothing.train_document,
    "joint": smoothing.train_joint,
    "geometric": partial(geometric.train, GeometricMean),
    "arithmetic": partial(geometric.train, ArithmeticMean),
    "topic-linear": topic_linear.train,
    "topic-maxent": topic_maxent.train,
    "topic-tree": topic_tree.train,
}
ON_REQUEST = ("topic-maxent", "topic-tree")
"""Too costly to train unless asked for."""
