"""An n-gram model as a stream of sorted rows, which is how one too large for memory is written."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from multispan.lm.ngram.index import NgramIndex
from multispan.text.kernels.arrays import Floats, Ints

ROWS_AT_ONCE = 245_760
"""Two of DuckDB's groups of rows."""


class Rows(NamedTuple):
    """Some n-grams of one order."""

    words: Ints
    logprob: Floats
    backoff: Floats
    successors: Ints
    """How many n-grams of the next order extend each. Like `backoff`, empty in the highest."""


class Listing(NamedTuple):
    """An n-gram model as a stream: the size of each order, and blocks of its rows."""

    sizes: Sequence[int]
    """The number of n-grams of each order."""
    rows: Callable[[], Iterator[Rows]]
    """In the order of an index's nodes."""


def listing_of(index: NgramIndex) -> Listing:
    """Return the listing of an index that is in memory."""
    return Listing(np.diff(index.bounds).tolist(), partial(_rows_of, index))


def _rows_of(index: NgramIndex) -> Iterator[Rows]:
    """Yield an index's n-grams in blocks, order by order."""
    parents, bounds = index.parents(), index.bounds.tolist()
    for order in range(1, index.order + 1):
        for first in range(bounds[order - 1], bounds[order], ROWS_AT_ONCE):
            stop = min(first + ROWS_AT_ONCE, bounds[order])
            nodes, words = np.arange(first, stop), np.empty((stop - first, order), np.int32)
            for place in reversed(range(order)):
                words[:, place], nodes = index.word[nodes], parents[nodes]
            successors = np.diff(index.children[first : stop + 1])
            yield Rows(words, index.logprob[first:stop], index.backoff[first:stop], successors)
