"""The document so far as one vector (Bellegarda 2000, (28)).

Each word does `sum = λ·sum + increment`, at a cost of O(R). Closeness is a cosine, so the sum is
never divided by the document's length. Coordinate 0 of every increment is 1, which makes
coordinate 0 of the sum the number of words still remembered.
"""

import numpy as np

from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel
from multispan.text.word_keys import END, FIRST_WORD, UNKNOWN


def with_word_count(increments: Floats) -> Floats:
    """Put a column of ones before the increments, to count the words remembered."""
    return np.hstack([np.ones((len(increments), 1)), increments]).astype(np.float32)


@inlined
def row_of(word: int, rows: int) -> int:
    """Return a word's row. One outside the space has `<unk>`'s, which only lets time pass."""
    return word if FIRST_WORD <= word < rows else UNKNOWN


@kernel
def absorb(vector: Floats, increments: Floats, forgetting: float, words: Ints) -> None:
    """Move a pseudodocument, in place, by each of the words."""
    rate = np.float32(forgetting)
    for word in words:
        if word != END:
            row = row_of(word, len(increments))
            for axis in range(len(vector)):
                vector[axis] = rate * vector[axis] + increments[row, axis]


@kernel
def advance(
    vectors: Floats,
    increments: Floats,
    forgetting: float,
    parent: Ints,
    words: Ints,
    first: int,
    stop: int,
) -> None:
    """Give each node its parent's pseudodocument, moved by the node's word."""
    for node in range(first, stop):
        spoken = words[node] != END
        rate, gain = np.float32(forgetting if spoken else 1), np.float32(spoken)
        row, source = row_of(words[node], len(increments)), parent[node]
        for axis in range(vectors.shape[1]):
            vectors[node, axis] = rate * vectors[source, axis] + gain * increments[row, axis]
