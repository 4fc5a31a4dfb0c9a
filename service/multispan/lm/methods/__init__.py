"""Ways of joining the n-gram with the document. A new one is a file, and a line in this table."""

from multispan.lm.methods.cache import Cache
from multispan.lm.methods.direct import Direct
from multispan.lm.methods.geometric import ArithmeticMean, GeometricMean
from multispan.lm.methods.multispan import Multispan
from multispan.lm.methods.protocol import Method
from multispan.lm.methods.smoothing import ClusterMixture
from multispan.lm.methods.topic_linear import TopicLinear
from multispan.lm.methods.topic_maxent import TopicMaxent
from multispan.lm.methods.topic_tree import TopicTree

FIRST_PASS, NGRAM, DEFAULT = "none", "ngram", "multispan"

METHODS: dict[str, type[Method]] = {
    FIRST_PASS: Method,
    NGRAM: Method,
    "cache": Cache,
    "direct": Direct,
    "word": ClusterMixture,
    "document": ClusterMixture,
    "joint": ClusterMixture,
    "joint-chain": ClusterMixture,
    "geometric": GeometricMean,
    "arithmetic": ArithmeticMean,
    "topic-linear": TopicLinear,
    "topic-ratio": ClusterMixture,
    "topic-maxent": TopicMaxent,
    "topic-tree": TopicTree,
    DEFAULT: Multispan,
}
