"""The successor index: a back-off n-gram as a trie in four flat arrays.

Nodes are laid out order by order, each order sorted by history and then by word, so the words
seen after a history are one sorted slice. A unigram's node is its word id. Every n-gram's prefix
and suffix are present too. A history is the node of its last word, last two words, and so on.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multispan.arrays import Flags, Floats, Ints
from multispan.jit import inlined, kernel, lean_kernel, prefetch, wide
from multispan.paths import NODE, Paths
from multispan.vocabulary import END, START, UNKNOWN, first_slot

ABSENT = -1
_BATCH = 256
_PLACE = np.dtype(np.int64)


@dataclass(frozen=True)
class Level:
    """The n-grams of one order, sorted. `prefix` counts from the start of the order below."""

    prefix: Ints
    word: Ints
    logprob: Floats
    backoff: Floats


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

    def arrays(self) -> Mapping[str, Ints]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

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

    def extend(self, paths: Paths, first: int, stop: int) -> None:
        """Score nodes `first` up to `stop`, whose parents are scored already."""
        if paths.history is None:
            paths.history = np.empty((len(paths.word), self.order - 1), NODE)
        _extend(
            self.word, self.logprob, self.backoff, self.children, paths.parent, paths.word,
            paths.history, paths.ngram, paths.known, first, stop, np.empty((6, _BATCH), _PLACE),
        )  # fmt: skip

    def histories(self, paths: Paths, nodes: Ints) -> Ints:
        """The history after each of `nodes`, whichever engine scored `paths`."""
        return _histories(self.word, self.children, paths.parent, paths.word, nodes, self.order)

    def distribution(self, history: Ints, out: Floats) -> None:
        """Fill `out` with P(word | history) for the first `len(out)` words."""
        _distribution(
            self.word, self.logprob, self.backoff, self.children, self.unigram, history, out
        )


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


@inlined
def _search_together(
    word: Ints, wanted: Ints, low: Ints, length: Ints, open_: Ints, count: int
) -> None:
    """Binary searches that take a step each in turn, so that their cache misses overlap."""
    while count:
        still_open = 0
        for search in open_[:count]:
            half = length[search] >> 1
            low[search] += half * (word[low[search] + half] <= wanted[search])
            length[search] -= half
            prefetch(word, low[search] + (length[search] >> 1))
            open_[still_open] = search
            still_open += length[search] > 1
        count = still_open


@lean_kernel
def _extend(
    word: Ints, logprob: Floats, backoff: Floats, children: Ints, parent: Ints, keys: Ints,
    history: Ints, scores: Floats, known: Flags, first: int, stop: int, scratch: Ints,
) -> None:  # fmt: skip
    """An order at a time: a node's trigram needs only its parent's bigram, not its trigram.

    Hypotheses that have parted soon repeat each other's n-grams, and a repeat is not searched for.
    """
    wanted, low, length, open_ = scratch[0], scratch[1], scratch[2], scratch[3]
    twin, latest = scratch[4], scratch[5]
    span = history.shape[1]
    _begin_sentence(history, 0)
    for base in range(first, stop, _BATCH):
        count = min(_BATCH, stop - base)
        for at in range(count):
            wanted[at] = low[at] = max(keys[base + at], UNKNOWN)
            history[base + at, 0] = START if wanted[at] == END else wanted[at]
            known[base + at], scores[base + at] = wanted[at] != UNKNOWN, logprob[wanted[at]]
        for order in range(span):
            searches = 0
            for slot in range(_BATCH):
                latest[slot] = ABSENT
            for at in range(count):
                context, length[at], twin[at] = history[parent[base + at], order], 0, at
                if context == ABSENT or low[at] == ABSENT:
                    continue
                slot = first_slot((wide(context) << 31) + wanted[at], _BATCH)
                other = latest[slot]
                if (
                    other != ABSENT
                    and wanted[other] == wanted[at]
                    and history[parent[base + other], order] == context
                ):
                    twin[at] = other
                    continue
                latest[slot], low[at] = at, children[context]
                length[at] = min(wide(children[context + 1]) - low[at], wanted[at] + 1)
                prefetch(word, low[at] + (length[at] >> 1))
                prefetch(backoff, context)
                open_[searches] = at
                searches += length[at] > 1
            _search_together(word, wanted, low, length, open_, searches)
            for at in range(count):
                is_found = length[twin[at]] != 0 and low[twin[at]] != ABSENT
                low[at] = (
                    low[twin[at]] if is_found and word[low[twin[at]]] == wanted[at] else ABSENT
                )
                prefetch(logprob, max(low[at], 0))
            for at in range(count):
                context = history[parent[base + at], order]
                if low[at] != ABSENT:
                    scores[base + at] = logprob[low[at]]
                elif context != ABSENT:
                    scores[base + at] += backoff[context]
                if order + 1 < span:
                    history[base + at, order + 1] = ABSENT if wanted[at] == END else low[at]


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
def _distribution(
    word: Ints, logprob: Floats, backoff: Floats, children: Ints,
    unigram: Floats, history: Ints, out: Floats,
) -> None:  # fmt: skip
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
