"""The exact path: whole distributions, and the Z that the fast path drops."""

import math
from collections.abc import Iterator

import numpy as np

from multispan.lm.methods.protocol import Memory, Method
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.interruption import give_way
from multispan.text.word_keys import UNKNOWN

_NODES_AT_ONCE = 192
"""Enough for a matrix product to run at full speed, and few enough to bound its memory."""


def weighted_rows(
    index: NgramIndex, method: Method, memory: Memory, tree: PrefixTree, nodes: Ints
) -> Iterator[Floats]:
    """Yield P_ngram · r for every word, after each node of scored `tree`. The row is reused.

    The entry of `<unk>` also holds every unknown word that the method remembers. An n-gram may give
    `<unk>` the mass of all such words, so each counts only for its own share of that.
    """
    row = np.empty(len(index.unigram), np.float32)
    unknown, share = 0.0, math.exp(log_spelling_share(index, memory))

    def ngram_rows(some: Ints) -> Iterator[Floats]:
        nonlocal unknown
        for history in index.histories(tree, some):
            index.distribution(history, row)
            unknown = row[UNKNOWN]
            yield row

    for first in range(0, len(nodes), _NODES_AT_ONCE):
        give_way()
        some = nodes[first : first + _NODES_AT_ONCE]
        for weighted in method.reweigh(memory, tree, some, ngram_rows(some)):
            weighted[UNKNOWN] = share * weighted[UNKNOWN] + (1 - share) * unknown
            yield weighted


def log_spelling_share(index: NgramIndex | None, memory: Memory) -> float:
    """Return the log of one unknown word's share of `<unk>`. With no cache it has all."""
    return index.log_spelling_share if index and memory.cache else 0.0


def log_normalisers(
    index: NgramIndex, method: Method, memory: Memory, tree: PrefixTree, nodes: Ints
) -> Floats:
    """Return, for each of `nodes`, the log Z of the distribution that its word came from."""
    sources, which = np.unique(tree.parent[nodes], return_inverse=True)
    totals = [row.sum() for row in weighted_rows(index, method, memory, tree, sources)]
    logs: Floats = np.log(totals)[which]
    return logs
