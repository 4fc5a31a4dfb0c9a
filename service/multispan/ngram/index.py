"""The successor index: a back-off n-gram as a trie in four flat arrays.

Nodes are laid out order by order, each order sorted by history and then by word, so the words
seen after a history are one sorted slice. A unigram's node is its word id. Every n-gram's prefix
and suffix are present too. A history is the node of its last word, last two words, and so on.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multispan.kernels.arrays import LN_10, Floats, Ints
from multispan.kernels.compiler import inlined, kernel, packed, wide
from multispan.ngram.prefix_tree import NGRAM, NODE, UNKNOWNS, WORDS, PrefixTree
from multispan.text.word_keys import END, FIRST_WORD, START, UNKNOWN

ABSENT = -1
IMPOSSIBLE = -99 * LN_10
"""The ARPA format's log of zero."""


@dataclass(frozen=True)
class Level:
    """The n-grams of one order, sorted. `prefix` counts from the start of the order below."""

    prefix: Ints
    word: Ints
    logprob: Floats
    backoff: Floats


class Trie(NamedTuple):
    """An index's arrays, as a kernel takes them."""

    word: Ints
    logprob: Floats
    backoff: Floats
    children: Ints


@dataclass(frozen=True)
class NgramIndex:
    word: Ints
    logprob: Floats
    backoff: Floats
    """For every node below the highest order."""
    children: Ints
    """The successors of node `i` are nodes `children[i]` up to `children[i + 1]`."""
    bounds: Ints
    """The first node of each order, then the number of nodes."""

    @classmethod
    def of(cls, levels: list[Level]) -> "NgramIndex":
        bounds = np.cumsum([0, *(len(level.word) for level in levels)])
        fanout = [
            np.bincount(upper.prefix, minlength=len(lower.word))
            for lower, upper in itertools.pairwise(levels)
        ]
        return cls(
            np.concatenate([level.word for level in levels], dtype=np.int32),
            np.concatenate([level.logprob for level in levels], dtype=np.float32),
            np.concatenate([level.backoff for level in levels[:-1]], dtype=np.float32),
            np.cumsum(np.concatenate([bounds[1:2], *fanout])).astype(np.uint32),
            bounds,
        )

    @cached_property
    def log_spelling_share(self) -> float:
        """One unknown word's share of `<unk>`, taking it to be no likelier than the rarest word."""
        words = self.logprob[FIRST_WORD : self.bounds[1]]
        rarest = words[words > IMPOSSIBLE + 1].min(initial=0)
        return min(float(rarest - self.logprob[UNKNOWN]), 0.0)

    @cached_property
    def order(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def unigram(self) -> Floats:
        probabilities: Floats = np.exp(self.logprob[: self.bounds[1]])
        probabilities[START] = 0
        return probabilities

    def parents(self) -> Ints:
        """Each node less its last word; `ABSENT` for unigrams."""
        owners = np.repeat(np.arange(len(self.backoff), dtype=np.int32), np.diff(self.children))
        return np.concatenate([np.full(self.bounds[1], ABSENT, np.int32), owners])

    def suffixes(self) -> Ints:
        """Each node less its first word; `ABSENT` for unigrams."""
        return _suffixes(self.word, self.children, self.parents())

    @cached_property
    def trie(self) -> Trie:
        return packed(Trie(self.word, self.logprob, self.backoff, self.children))

    def extend(self, tree: PrefixTree, first: int, stop: int) -> None:
        """Score nodes `first` up to `stop`, whose parents are scored already."""
        if tree.history is None:
            tree.history = np.empty((len(tree.word), self.order - 1), NODE)
        _extend(self.trie, tree.parent, tree.word, tree.history, tree.scores, first, stop)

    def histories(self, tree: PrefixTree, nodes: Ints) -> Ints:
        """The history after each of `nodes`, whichever engine scored `tree`."""
        return _histories(self.word, self.children, tree.parent, tree.word, nodes, self.order)

    def distribution(self, history: Ints, out: Floats) -> None:
        """Fill `out` with P(word | history) for the first `len(out)` words."""
        _distribution(self.trie, self.unigram, history, out)


@inlined
def find_child(word: Ints, children: Ints, node: int, wanted: int) -> int:
    if node == ABSENT:
        return ABSENT
    low = wide(children[node])
    # Ids are distinct and sorted, so a common word lies near the front of a long slice.
    length = min(wide(children[node + 1]) - low, wanted + 1)
    if length == 0:
        return ABSENT
    while length > 1:
        half = length >> 1
        low += half if word[low + half] <= wanted else 0
        length -= half
    return low if word[low] == wanted else ABSENT


@inlined
def _begin_sentence(history: Ints, node: int) -> None:
    history[node, 0] = START
    for length in range(1, history.shape[1]):
        history[node, length] = ABSENT


@kernel
def _extend(
    trie: Trie, parent: Ints, keys: Ints, history: Ints, rows: Floats, first: int, stop: int
) -> None:
    """Each word gets its longest n-gram's probability, and the back-off of each longer history."""
    word, logprob, backoff, children = trie
    span = history.shape[1]
    _begin_sentence(history, 0)
    for node in range(first, stop):
        wanted = found = max(keys[node], UNKNOWN)
        score = logprob[wanted]
        for order in range(span):
            context = history[parent[node], order]
            history[node, order] = found
            found = ABSENT if found == ABSENT else find_child(word, children, context, wanted)
            if found != ABSENT:
                score = logprob[found]
            elif context != ABSENT:
                score += backoff[context]
        if wanted == END:
            _begin_sentence(history, node)
        rows[NGRAM, node], rows[WORDS, node] = score, wanted != END
        rows[UNKNOWNS, node] = wanted == UNKNOWN


@kernel
def _histories(
    word: Ints, children: Ints, parent: Ints, keys: Ints, nodes: Ints, order: int
) -> Ints:
    found = np.full((len(nodes), order - 1), ABSENT, np.int32)
    latest = np.empty(order - 1, np.int64)
    for row in range(len(nodes)):
        node = nodes[row]
        for length in range(order - 1):
            opens = node == 0 or keys[node] == END
            latest[length] = context = START if opens else max(keys[node], UNKNOWN)
            for later in range(length - 1, -1, -1):
                context = find_child(word, children, context, latest[later])
            found[row, length] = context
            if opens:
                break
            node = parent[node]
    return found


@kernel
def _distribution(trie: Trie, unigram: Floats, history: Ints, out: Floats) -> None:
    word, logprob, backoff, children = trie
    remaining = np.float32(0)
    for context in history:
        if context != ABSENT:
            remaining += backoff[context]
    scale = np.exp(remaining)
    for candidate in range(len(out)):
        out[candidate] = unigram[candidate] * scale
    for context in history:
        if context != ABSENT:
            remaining -= backoff[context]
            for node in range(children[context], children[context + 1]):
                if word[node] >= len(out):
                    break
                out[word[node]] = np.exp(logprob[node] + remaining)
    out[START] = 0


@kernel
def _suffixes(word: Ints, children: Ints, parents: Ints) -> Ints:
    suffix = np.full(len(word), ABSENT, np.int32)
    for node in range(children[0], len(word)):
        shorter = suffix[parents[node]]
        suffix[node] = (
            word[node] if shorter == ABSENT else find_child(word, children, shorter, word[node])
        )
    return suffix
