"""Ways of joining the n-gram with the document. A new one is a file, and a line in this table."""

from multispan.methods.base import Method
from multispan.methods.cache import Cache
from multispan.methods.direct import Direct
from multispan.methods.document import DocumentSmoothing
from multispan.methods.geometric import ArithmeticMean, GeometricMean
from multispan.methods.joint import JointSmoothing
from multispan.methods.multispan import Multispan
from multispan.methods.topic_linear import TopicLinear
from multispan.methods.topic_maxent import TopicMaxent
from multispan.methods.topic_tree import TopicTree
from multispan.methods.word import WordSmoothing

FIRST_PASS, NGRAM, DEFAULT = "none", "ngram", "multispan"

METHODS: dict[str, type[Method]] = {
    FIRST_PASS: Method,
    NGRAM: Method,
    "cache": Cache,
    "direct": Direct,
    "word": WordSmoothing,
    "document": DocumentSmoothing,
    "joint": JointSmoothing,
    "geometric": GeometricMean,
    "arithmetic": ArithmeticMean,
    "topic-linear": TopicLinear,
    "topic-maxent": TopicMaxent,
    "topic-tree": TopicTree,
    DEFAULT: Multispan,
}
