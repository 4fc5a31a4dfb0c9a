"""A tree of word prefixes: the one thing that n-grams and methods score.

N-best lists, lattice paths, next-word candidates and running text all become such a tree, so a
prefix shared by several sentences is scored once. Node 0 is the start of the sentence, and a
parent always comes before its children.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from multispan.text.kernels.arrays import Flags, Floats, Ints, enlarged
from multispan.text.kernels.compiler import inlined, kernel, wrapping
from multispan.text.word_keys import END, START, first_slot

NODE, SCORE = np.dtype(np.int32), np.dtype(np.float32)
_KEY = np.dtype(np.int64)

ROWS = range(12)
NGRAM, WORDS, UNKNOWNS, RATIO, BOOST, UNIGRAM, LETTERS, UNKNOWN_LETTERS, SURPRISES = ROWS[:9]
NAMES, NOVEL, LISTED = ROWS[9:]
"""What is known of each node's word: see `rescoring.features`. The n-gram fills the first three,
the method log r, the user's terms `BOOST` and `LISTED`, and the scorer the rest."""


class PrefixTree:
    """Sentences merged by their common prefixes, with a column of scores for each node.

    Args:
        parent: Each node's parent. The root's is -1.
        word: The key of each node's word. The root's is `START`.
        texts: The sentences that the words came from.
    """

    __slots__ = ("caches_itself", "history", "parent", "phrase", "scores", "state", "texts", "word")

    def __init__(self, parent: Ints, word: Ints, texts: Sequence[str] = ()) -> None:
        self.parent = parent
        self.word = word
        self.texts = texts
        """Where the words came from, for an engine that needs their spelling."""
        self.scores: Floats = np.zeros((len(ROWS), len(word)), SCORE)
        self.caches_itself = True
        """Whether a word counts in the cache for the words after it on its path."""
        self.history: Any = None
        """The engine's own state at each node. `state` is the method's, `phrase` the phrases'."""
        self.state: Any = None
        self.phrase: Any = None

    @property
    def ngram(self) -> Floats:
        """The n-gram's log probability of each node's word."""
        return self.scores[NGRAM, :]

    @property
    def ratio(self) -> Floats:
        """Each node's log r: how much the document favours its word."""
        return self.scores[RATIO, :]

    @property
    def known(self) -> Flags:
        """Whether each node's word is in the vocabulary."""
        return self.scores[UNKNOWNS, :] < 1

    @classmethod
    def chain(cls, words: Ints, texts: Sequence[str] = ()) -> "PrefixTree":
        """Return running text as one path, in which node `i` is followed by `words[i]`.

        A new sentence begins after `END`.
        """
        parent = np.arange(-1, len(words), dtype=np.int32)
        return cls(parent, np.concatenate([[START], words]).astype(np.int64), texts)

    def __len__(self) -> int:
        return len(self.word)

    def joined(self, other: "PrefixTree") -> "PrefixTree":
        """Return both trees' scores under one root. The other's node `i` is `len(self) + i`."""
        parents = np.where(other.parent > 0, other.parent + len(self), 0)
        tree = PrefixTree(np.append(self.parent, parents), np.append(self.word, other.word))
        tree.scores = np.hstack([self.scores, other.scores])
        tree.phrase = np.append(self.phrase, other.phrase)
        return tree

    def enlarge(self, room: int) -> None:
        """Make room for so many nodes, keeping all that is known of those that there are."""
        scores, self.scores = self.scores, np.zeros((len(ROWS), room), SCORE)
        self.scores[:, : len(self)] = scores
        for name in ("parent", "word", "history", "state", "phrase"):
            if isinstance(old := getattr(self, name), np.ndarray):
                setattr(self, name, enlarged(old, room))
        if isinstance(self.state, PrefixTree):
            self.state.enlarge(room)
            self.state.parent, self.state.word = self.parent, self.word

    def route(self, leaf: int) -> list[int]:
        """Return the nodes from the first word to `leaf`."""
        nodes = []
        while leaf > 0:
            nodes.append(leaf)
            leaf = int(self.parent[leaf])
        return nodes[::-1]


@inlined
def child_slot(slots: Ints, parent: Ints, word: Ints, node: int, key: int) -> int:
    """Return the hash slot of the child of `node` for `key`, or the empty one where it belongs."""
    slot = first_slot(wrapping(key, 1_000_003, node), len(slots))
    while slots[slot] != 0 and (parent[slots[slot]] != node or word[slots[slot]] != key):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@inlined
def history_hash(parent: Ints, word: Ints, node: int, words: int, seed: int) -> int:
    """Return a hash of a prefix's last `words` words. A search may merge prefixes that share it."""
    for _ in range(words):
        seed = wrapping(seed, 0x5851F42D4C957F2D, 1) ^ word[node]
        node = max(parent[node], 0)
    return seed


def prefix_tree(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """Merge some sentences' keys. Returns each node's parent and word, and each sentence's leaf."""
    room = len(keys) + 1
    parent, word, leaves = np.empty(room, NODE), np.empty(room, _KEY), np.empty(room, _KEY)
    size, sentences = _grow(keys, parent, word, leaves, np.zeros(2 << room.bit_length(), NODE))
    return parent[:size], word[:size], leaves[:sentences]


@kernel
def _grow(keys: Ints, parent: Ints, word: Ints, leaves: Ints, slots: Ints) -> tuple[int, int]:
    """Insert each sentence of `keys` into the arrays.

    Returns the numbers of nodes and sentences.
    """
    parent[0], word[0] = -1, START
    size, node, sentences = 1, 0, 0
    for key in keys:
        if node + 1 < size and parent[node + 1] == node and word[node + 1] == key:
            node += 1
        else:
            slot = child_slot(slots, parent, word, node, key)
            if slots[slot] == 0:
                parent[size], word[size], slots[slot] = node, key, size
                size += 1
            node = slots[slot]
        if key == END:
            leaves[sentences] = node
            sentences += 1
            node = 0
    return size, sentences
