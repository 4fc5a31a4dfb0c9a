"""Phrase boosting, by an Aho-Corasick automaton over word keys.

A phrase earns its boost only when it is complete: one unit for each word, and more for a word
that the model lacks, which the n-gram would otherwise bury.
"""

from collections.abc import Sequence

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.jit import inlined, kernel, lean_kernel
from multispan.paths import Paths, child_slot, prefix_tree
from multispan.vocabulary import END, Vocabulary

UNKNOWN_WORD_UNITS = 3


class Phrases:
    def __init__(self, phrases: Sequence[str], vocabulary: Vocabulary) -> None:
        self.texts = tuple(phrases)
        self._parent, self.words, _ = prefix_tree(vocabulary.encode(self.texts))
        self._slots = np.zeros(4 << len(self.words).bit_length(), np.int32)
        self._fallback, self.progress, self._earned = _link(self._parent, self.words, self._slots)
        """`progress` is the units of each state's unfinished phrase."""

    @property
    def nbytes(self) -> int:
        return 64 * len(self.words) + 80 * len(self.texts)

    def extend(self, paths: Paths, states: Ints, units: Floats, first: int, stop: int) -> None:
        """Fill each node's state, which is 0 at the root, and the units that its word earns."""
        _extend(
            self._slots, self._parent, self.words, self._fallback, self._earned,
            paths.parent, paths.word, states, units, first, stop,
        )  # fmt: skip

    def units(self, paths: Paths) -> Floats:
        size = len(paths.word)
        units = np.zeros(size, np.float32)
        self.extend(paths, np.zeros(size, np.int32), units, 1, size)
        return units


@inlined
def _follow(slots: Ints, parent: Ints, words: Ints, fallback: Ints, state: int, word: int) -> int:
    while word != END:
        following: int = slots[child_slot(slots, parent, words, state, word)]
        if following or not state:
            return following
        state = fallback[state]
    return 0


@kernel
def _link(parent: Ints, words: Ints, slots: Ints) -> tuple[Ints, Floats, Floats]:
    fallback, depth = np.zeros(len(words), np.int32), np.zeros(len(words), np.int32)
    progress, earned = np.zeros(len(words), np.float32), np.zeros(len(words), np.float32)
    for node in range(1, len(words)):
        above = parent[node]
        if words[node] == END:
            earned[above] = progress[above]
        else:
            slots[child_slot(slots, parent, words, above, words[node])] = node
            depth[node] = depth[above] + 1
            progress[node] = progress[above] + (UNKNOWN_WORD_UNITS if words[node] < 0 else 1)
    # A fallback is shorter than its state, so states are linked from the shortest up.
    head, later = np.zeros(len(words), np.int32), np.zeros(len(words), np.int32)
    for node in range(1, len(words)):
        later[node], head[depth[node]] = head[depth[node]], node
    for length in range(2, len(words)):
        node = head[length]
        while node:
            shorter = _follow(slots, parent, words, fallback, fallback[parent[node]], words[node])
            fallback[node], earned[node] = shorter, max(earned[node], earned[shorter])
            node = later[node]
    return fallback, progress, earned


@lean_kernel
def _extend(
    slots: Ints, phrase_parent: Ints, phrase_words: Ints, fallback: Ints, earned: Floats,
    parent: Ints, words: Ints, states: Ints, units: Floats, first: int, stop: int,
) -> None:  # fmt: skip
    for node in range(first, stop):
        before = states[parent[node]]
        states[node] = _follow(slots, phrase_parent, phrase_words, fallback, before, words[node])
        units[node] = earned[states[node]]
