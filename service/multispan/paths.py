"""A tree of word prefixes: the one thing that n-grams and methods score.

N-best lists, lattice paths, next-word candidates and running text all become such a tree, so a
prefix shared by several sentences is scored once. Node 0 is the start of the sentence, and a
parent always comes before its children.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.jit import inlined, kernel
from multispan.vocabulary import END, START, first_slot


class Paths:
    __slots__ = ("history", "known", "ngram", "parent", "ratio", "state", "texts", "word")

    def __init__(self, parent: Ints, word: Ints, texts: Sequence[str] = ()) -> None:
        self.parent = parent
        self.word = word
        self.texts = texts
        """Where the words came from, for an engine that needs their spelling."""
        self.ngram: Floats = np.empty(len(word), np.float32)
        """Log P(word | the words before it), filled by the n-gram engine."""
        self.known = np.empty(len(word), np.bool_)
        """Whether the n-gram has the word, filled by the engine too."""
        self.ratio: Floats = np.zeros(len(word), np.float32)
        """Log r(word, document), filled by the method."""
        self.history: Any = None
        """The engine's own state at each node."""
        self.state: Any = None
        """The method's own state at each node."""

    @classmethod
    def chain(cls, words: Ints, texts: Sequence[str] = ()) -> "Paths":
        """Running text: node `i` is followed by `words[i]`. A new sentence begins after `END`."""
        parent = np.arange(-1, len(words), dtype=np.int32)
        return cls(parent, np.concatenate([[START], words]).astype(np.int64), texts)

    def __len__(self) -> int:
        return len(self.word)

    def route(self, leaf: int) -> list[int]:
        """The nodes from the first word to `leaf`."""
        nodes = []
        while leaf > 0:
            nodes.append(leaf)
            leaf = int(self.parent[leaf])
        return nodes[::-1]


@inlined
def table_size(entries: int) -> int:
    """A power of two that leaves a hash table at most half full."""
    size = 16
    while size < 2 * entries:
        size *= 2
    return size


@inlined
def child_slot(slots: Ints, parent: Ints, word: Ints, node: int, key: int) -> int:
    """The slot that holds the child of `node` for `key`, or the empty one where it belongs."""
    slot = first_slot(key * 1_000_003 + node, len(slots))
    while slots[slot] != 0 and (parent[slots[slot]] != node or word[slots[slot]] != key):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def prefix_tree(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """Parents, words, and the last node of each sentence, from keys with `END` after each."""
    parent = np.empty(len(keys) + 1, np.int32)
    word = np.empty(len(keys) + 1, np.int64)
    leaves = np.empty(len(keys), np.int32)
    slots = np.zeros(table_size(len(keys)), np.int32)
    parent[0], word[0] = -1, START
    size, node, sentences = 1, 0, 0
    for key in keys:
        slot = child_slot(slots, parent, word, node, key)
        if slots[slot] == 0:
            parent[size], word[size], slots[slot] = node, key, size
            size += 1
        node = slots[slot]
        if key == END:
            leaves[sentences] = node
            sentences += 1
            node = 0
    return parent[:size], word[:size], leaves[:sentences]
