"""The successor index: a back-off n-gram as a trie in four flat arrays.

Nodes are laid out order by order, each order sorted by history and then by word, so the words
seen after a history are one sorted slice. A unigram's node is its word id. Every n-gram's prefix
and suffix are present too. A history is the node of its last word, last two words, and so on.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from multispan.lm.ngram.prefix_tree import NGRAM, NODE, UNKNOWNS, WORDS, PrefixTree
from multispan.text.kernels.arrays import LN_10, Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel, packed, wide
from multispan.text.word_keys import END, FIRST_WORD, START, UNKNOWN

ABSENT = -1
IMPOSSIBLE = -99 * LN_10
"""The ARPA format's log of zero."""
_NODES_AT_ONCE = 256


@dataclass(frozen=True)
class Level:
    """The n-grams of one order, sorted. `prefix` counts from the start of the order below."""

    prefix: Ints
    word: Ints
    logprob: Floats
    backoff: Floats


def order_slices(bounds: Ints) -> list[slice]:
    """Return the nodes that each n-gram order fills, given an index's `bounds`."""
    return [slice(*pair) for pair in itertools.pairwise(bounds.tolist())]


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

    may_know_more: ClassVar[bool] = False

    @classmethod
    def of(cls, levels: list[Level]) -> "NgramIndex":
        """Build an index from the n-grams of each order."""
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
        """Return each node less its last word; `ABSENT` for unigrams."""
        owners = np.repeat(np.arange(len(self.backoff), dtype=np.int32), np.diff(self.children))
        return np.concatenate([np.full(self.bounds[1], ABSENT, np.int32), owners])

    def suffixes(self) -> Ints:
        """Return each node less its first word; `ABSENT` for unigrams."""
        return _suffixes(self.word, self.children, self.parents())

    @cached_property
    def trie(self) -> Trie:
        return packed(Trie(self.word, self.logprob, self.backoff, self.children))

    def prepare(self, tree: PrefixTree) -> None:
        """Give a tree room for each node's history."""
        if tree.history is None:
            tree.history = np.empty((len(tree.word), self.order - 1), NODE)

    def extend(self, tree: PrefixTree, first: int, stop: int) -> None:
        """Score nodes `first` up to `stop`, whose parents are scored already."""
        self.prepare(tree)
        extend_ngram(self.trie, tree.parent, tree.word, tree.history, tree.scores, first, stop)

    def histories(self, tree: PrefixTree, nodes: Ints) -> Ints:
        """Return the history after each of `nodes`, whichever engine scored `tree`."""
        return _histories(self.word, self.children, tree.parent, tree.word, nodes, self.order)

    def distribution(self, history: Ints, out: Floats) -> None:
        """Fill `out` with P(word | history) for the first `len(out)` words."""
        _distribution(self.trie, self.unigram, history, out)


@inlined
def _successors(children: Ints, node: int, wanted: int) -> tuple[int, int]:
    """Return the first node and the length of the slice in which a successor must lie."""
    if node == ABSENT:
        return 0, 0
    low = wide(children[node])
    # Ids are distinct and sorted, so a common word lies near the front of a long slice.
    return low, min(wide(children[node + 1]) - low, wanted + 1)


@inlined
def _halved(word: Ints, low: int, length: int, wanted: int) -> tuple[int, int]:
    """Take one step of a binary search, with no branch."""
    half = length >> 1
    return low + half * (word[low + half] <= wanted), length - half


@inlined
def find_child(word: Ints, children: Ints, node: int, wanted: int) -> int:
    """Return the node of the n-gram that extends `node` by a word, or `ABSENT`."""
    low, length = _successors(children, node, wanted)
    while length > 1:
        low, length = _halved(word, low, length, wanted)
    return low if length and word[low] == wanted else ABSENT


@inlined
def is_among(key: int, ascending: Ints) -> bool:
    """Tell whether a sorted array has a key."""
    low, length = 0, len(ascending)
    while length > 1:
        low, length = _halved(ascending, low, length, key)
    return bool(length and ascending[low] == key)


@inlined
def _search_together(
    word: Ints, wanted: Ints, low: Ints, length: Ints, open_: Ints, count: int
) -> None:
    """Run many binary searches a step at a time, so that they wait for memory all at once."""
    while count:
        still_open = 0
        for at in range(count):
            search = open_[at]
            low[search], length[search] = _halved(word, low[search], length[search], wanted[search])
            open_[still_open] = search
            still_open += length[search] > 1
        count = still_open


@kernel
def extend_ngram(
    trie: Trie, parent: Ints, keys: Ints, history: Ints, rows: Floats, first: int, stop: int
) -> None:
    """Give each word its longest n-gram's score, plus the back-off of each longer history."""
    word, logprob, backoff, children = trie
    scratch = np.empty((5, _NODES_AT_ONCE), np.int64)
    wanted, found, low, length, open_ = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for begin in range(first, stop, _NODES_AT_ONCE):
        size = min(stop - begin, _NODES_AT_ONCE)
        for at in range(size):
            wanted[at] = found[at] = max(keys[begin + at], UNKNOWN)
            rows[NGRAM, begin + at], rows[WORDS, begin + at] = logprob[found[at]], found[at] != END
            rows[UNKNOWNS, begin + at] = found[at] == UNKNOWN
        for order in range(history.shape[1]):
            history[0, order] = opening = ABSENT if order else START
            for at in range(size):
                history[begin + at, order] = opening if wanted[at] == END else found[at]
            count = 0
            for at in range(size):
                context = ABSENT if found[at] == ABSENT else history[parent[begin + at], order]
                low[at], length[at] = _successors(children, context, wanted[at])
                open_[count] = at
                count += length[at] > 1
            _search_together(word, wanted, low, length, open_, count)
            for at in range(size):
                found[at] = low[at] if length[at] * (word[low[at]] == wanted[at]) else ABSENT
            for at in range(size):
                context = history[parent[begin + at], order]
                if found[at] != ABSENT:
                    rows[NGRAM, begin + at] = logprob[found[at]]
                elif context != ABSENT:
                    rows[NGRAM, begin + at] += backoff[context]


@kernel
def _histories(
    word: Ints, children: Ints, parent: Ints, keys: Ints, nodes: Ints, order: int
) -> Ints:
    """Return, for each node of a prefix tree, the index's node for its history of each length."""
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
    """Fill `out` with the n-gram's probability of every word after one history."""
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
    """Return, for each n-gram, the node of that n-gram without its first word."""
    suffix = np.full(len(word), ABSENT, np.int32)
    for node in range(children[0], len(word)):
        shorter = suffix[parents[node]]
        suffix[node] = (
            word[node] if shorter == ABSENT else find_child(word, children, shorter, word[node])
        )
    return suffix
