"""The nearest topic of the last fifty words (Chueh et al., (18) and section 4.2)."""

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.jit import kernel, single
from multispan.methods.base import Memory, Method, Part
from multispan.ngram.index import NgramIndex
from multispan.paths import Paths
from multispan.semantic.pseudodocument import row_of
from multispan.vocabulary import END

WINDOW = 50
NO_TOPIC = -1


class WindowMethod(Method):
    """Its memory is the window's word keys, oldest first. λ discounts words within the window."""

    is_quick = False

    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._increments = common.arrays["increments"]
        self._centroids = common.arrays["topic_centroids"]

    def start(self, forgetting: float) -> Memory:
        return Memory(forgetting, np.zeros(WINDOW, np.int64))

    def absorb(self, memory: Memory, words: Ints) -> None:
        memory.vector = np.concatenate([memory.vector, words[words != END]])[-WINDOW:].copy()

    def topics_after(self, memory: Memory, paths: Paths, nodes: Ints) -> Ints:
        return _nearest(
            memory.vector, memory.forgetting, self._increments, self._centroids,
            paths.parent, paths.word, nodes,
        )  # fmt: skip

    def topics_before(self, words: Ints) -> Ints:
        """The topic at each word of one document."""
        paths = Paths.chain(words)
        return self.topics_after(self.start(1.0), paths, np.arange(len(words)))


@kernel
def _nearest(
    window: Ints, forgetting: float, increments: Floats, centroids: Floats,
    parent: Ints, words: Ints, nodes: Ints,
) -> Ints:  # fmt: skip
    topics = np.full(len(nodes), NO_TOPIC, np.int64)
    vector = np.zeros(centroids.shape[1], np.float32)
    for place in range(len(nodes)):
        vector[:] = 0
        node, older, weight = nodes[place], len(window), single(1)
        for _ in range(len(window)):
            while node > 0 and words[node] == END:
                node = parent[node]
            if node > 0:
                word, node = words[node], parent[node]
            else:
                older -= 1
                word = window[older]
            row = row_of(word, len(increments))
            for axis in range(len(vector)):
                vector[axis] += weight * increments[row, axis + 1]
            weight *= single(forgetting)
        best = single(0)
        for topic in range(len(centroids)):
            closeness = single(0)
            for axis in range(len(vector)):
                closeness += vector[axis] * centroids[topic, axis]
            if closeness > best:
                best, topics[place] = closeness, topic
    return topics
