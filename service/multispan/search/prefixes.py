"""A scored tree of word prefixes that grows as a search goes on."""

from typing import NamedTuple

import numpy as np

from multispan.lm.ngram.prefix_tree import (
    NGRAM,
    NODE,
    RATIO,
    ROWS,
    PrefixTree,
    child_slot,
    history_hash,
)
from multispan.lm.scorer import Scorer
from multispan.lm.step import Step, score_nodes
from multispan.text.kernels.arrays import Floats, Ints, enlarged
from multispan.text.kernels.compiler import borrowed, inlined, kernel, wide
from multispan.text.word_keys import END, START

_SUMS = np.dtype([("total", np.float64), ("logprob", np.float64), ("history", np.int64)])
SIZE, SCORED, SUMMED = range(3)
"""The tree's counts: its nodes, those that Python has scored, and those that are complete."""


class Growth(NamedTuple):
    """The arrays of `Prefixes`, as a kernel takes them."""

    step: Step
    parent: Ints
    word: Ints
    slots: Ints
    sums: Ints
    """For each node, its words' weighted total and their log probability."""
    counts: Ints
    weights: Floats
    history_words: int
    is_compiled: bool


class Prefixes:
    """Every sequence of words that a search has reached, each with one node.

    Args:
        scorer: The models, in a context that will not change.
        weights: Of the features, for each node's total.
        room: The number of nodes to start with room for.
    """

    def __init__(self, scorer: Scorer, weights: Floats, room: int = 256) -> None:
        self.scorer, self._weights = scorer, weights
        self.texts: list[str] = []
        """Those that were read in Python, for an engine that needs their spelling."""
        self.tree = PrefixTree(np.empty(room, NODE), np.empty(room, np.int64), self.texts)
        self.tree.parent[0], self.tree.word[0] = -1, START
        self.tree.caches_itself = False  # Or a loop would pay for itself.
        self.sums, self.counts = np.empty(room, _SUMS), np.ones(3, np.int64)
        self.sums[0] = 0, 0, 0
        self.growth = self._packed(np.zeros(2 << room.bit_length(), NODE))

    def __len__(self) -> int:
        return self.counts.item(SIZE)

    def restart(self) -> None:
        """Forget every node but the root."""
        self.tree.scores[:, 1 : len(self)] = 0
        self.counts[:], self.growth[3][:] = 1, 0
        self.texts.clear()

    def make_room(self, more: int) -> None:
        """Enlarge the tree, if it has no room for so many more nodes."""
        if (needed := len(self) + more) > len(self.tree):
            self.tree.enlarge(room := 3 * needed)
            self.sums = enlarged(self.sums, room)
            slots = np.zeros(2 << room.bit_length(), NODE)
            _index(slots, self.tree.parent, self.tree.word, len(self))
            self.growth = self._packed(slots)

    def add(self, keys: Ints, start: int = 0, is_finished: bool = False) -> Ints:
        """Return the node that each sentence of `keys` reaches from node `start`, scored.

        The `END` after each sentence is a node only if they are `is_finished`.
        """
        self.make_room(len(keys))
        nodes = np.empty(len(keys), NODE)
        while (count := _add(self.growth, keys, start, is_finished, nodes)) < 0:
            self.score_in_python()
        return nodes[:count]

    def score_in_python(self) -> None:
        """Run KenLM or a lesser method on the new nodes, when `complete` has asked for that."""
        self.scorer.extend_in_python(self.tree, self.counts.item(SCORED), len(self))
        self.counts[SCORED] = len(self)

    def _packed(self, slots: Ints) -> Growth:
        scorer, tree = self.scorer, self.tree
        arrays = tree.parent, tree.word, slots, self.sums, self.counts, self._weights
        return scorer.step(tree), *arrays, scorer.engine.order - 1, scorer.is_compiled  # type: ignore[return-value]


@inlined
def child(growth: Growth, node: int, key: int) -> int:
    """Return the node after one more word, adding it if it is new. There must be room."""
    slots, size = growth.slots, growth.counts[SIZE]
    slot = child_slot(slots, growth.parent, growth.word, node, key)
    if slots[slot] == 0:
        growth.parent[size], growth.word[size], slots[slot] = node, key, size
        growth.counts[SIZE] = size + 1
    return int(slots[slot])


@inlined
def complete(growth: Growth) -> bool:
    """Score the new nodes and sum their totals. Returns False if Python must score first."""
    counts, sums, step = growth.counts, growth.sums, Step(*growth.step)
    first, stop, scores = counts[SUMMED], counts[SIZE], step.scores
    if first == stop:
        return True
    if not growth.is_compiled and counts[SCORED] < stop:
        return False
    score_nodes(growth.step, first, stop)
    for node in range(first, stop):
        before, own, gain = sums[growth.parent[node]], sums[node], 0.0
        for row in range(_ROWS):
            gain += growth.weights[row] * scores[row, node]
        own["total"] = before["total"] + gain
        own["logprob"] = before["logprob"] + scores[NGRAM, node] + scores[RATIO, node]
        own["history"] = history_hash(
            growth.parent, growth.word, node, growth.history_words, wide(step.phrase[node])
        )
    counts[SUMMED] = stop
    return True


_ROWS = len(ROWS)


@kernel
def _add(growth: Growth, keys: Ints, start: int, is_finished: bool, nodes: Ints) -> int:
    """Do as `Prefixes.add`. Returns the number of sentences, or -1 to be called again."""
    growth, node, count = Growth(*borrowed(growth)), start, 0
    for key in keys:
        if key != END or is_finished:
            node = child(growth, node, key)
        if key == END:
            nodes[count], node, count = node, start, count + 1
    return count if complete(growth) else -1


@kernel
def _index(slots: Ints, parent: Ints, word: Ints, size: int) -> None:
    for node in range(1, size):
        slots[child_slot(slots, parent, word, parent[node], word[node])] = node
