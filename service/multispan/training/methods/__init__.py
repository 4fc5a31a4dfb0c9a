"""How each method's parameters are fitted. A method with no line here has none."""

from collections.abc import Callable
from functools import partial

from multispan.lm.methods import DEFAULT
from multispan.lm.methods.geometric import ArithmeticMean, GeometricMean
from multispan.lm.methods.protocol import Parameters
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
from multispan.training.semantic.data import TrainingData

TRAINERS: dict[str, Callable[[TrainingData], Parameters]] = {
    DEFAULT: multispan.train,
    "cache": cache.train,
    "direct": direct.train,
    "geometric": partial(geometric.train, GeometricMean),
    "arithmetic": partial(geometric.train, ArithmeticMean),
    "topic-linear": topic_linear.train,
    "topic-ratio": smoothing.train_topic_ratio,
    "document": smoothing.train_document,
    "word": smoothing.train_word,
    "joint": smoothing.train_joint,
    "joint-chain": smoothing.train_joint_chain,
    "topic-maxent": topic_maxent.train,
    "topic-tree": topic_tree.train,
}
NEED_THE_INDEX = ("topic-maxent", "topic-tree")
ON_REQUEST = ("joint-chain", *NEED_THE_INDEX)
"""Not worth their cost unless asked for."""
