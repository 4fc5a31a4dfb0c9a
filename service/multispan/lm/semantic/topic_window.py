"""The nearest topic of the last fifty words (Chueh et al., (18) and section 4.2)."""

import numpy as np

from multispan.lm.semantic.pseudodocument import row_of
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel, single
from multispan.text.word_keys import END

WINDOW = 50
"""The words that a topic is chosen by, as in the paper."""
NO_TOPIC = -1
"""The topic where the window has no word of the space."""


@kernel
def nearest_topics(
    window: Ints,
    forgetting: float,
    increments: Floats,
    centroids: Floats,
    parent: Ints,
    words: Ints,
    nodes: Ints,
) -> Ints:
    """Return the topic after each node, from its path and then the committed `window`."""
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
