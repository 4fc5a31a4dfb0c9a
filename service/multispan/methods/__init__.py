"""Ways of joining the n-gram with the document. A new one is a file, and a line in this table."""

from multispan.methods.cache import Cache
from multispan.methods.direct import Direct
from multispan.methods.geometric import ArithmeticMean, GeometricMean
from multispan.methods.multispan import Multispan
from multispan.methods.protocol import Method
from multispan.methods.smoothing import ClusterMixture
from multispan.methods.topic_linear import TopicLinear
from multispan.methods.topic_maxent import TopicMaxent
from multispan.methods.topic_tree import TopicTree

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
