"""A list of names, searched whole by sound, and so more loosely than the vocabulary can be.

Each sound has a signature: how many phones it has of each broad class, in unary. Two sounds whose
signatures differ in many bits cannot be close, which spares nearly all of the edit distances.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel, packed
from multispan.text.sounds.distance import LONGEST, Strings, phone_costs, sound_distance

_CLASSES = ("aA@oWOQuU", "YeEiI", "pb", "tdTD", "kg", "fv", "sz", "SZCJ", "mnN", "l", "rR", "wyh")
_CLASS_OF = np.arange(128) % 16
for _number, _phones in enumerate(_CLASSES):
    _CLASS_OF[list(_phones.encode())] = _number
_BITS_AN_EDIT = 1.3
_MOST_BITS = 6
"""Signatures may differ by so many bits for each unit of distance, plus one, up to this many."""
_BIT_COUNTS = np.arange(64 + _MOST_BITS + 2, dtype=np.uint8)
_HITS_A_QUERY = 4
"""A search keeps each query's nearest few."""


class Allowance(NamedTuple):
    """The most distance between two sounds: a constant, plus a share of the entry's phones."""

    constant: float
    share: float


class Queries(NamedTuple):
    """Sounds to search for, prepared once for any number of indexes."""

    codes: Ints
    starts: Ints
    signatures: Ints

    @classmethod
    def of(cls, sounds: Sequence[str]) -> "Queries":
        """Encode some sounds, and work out their signatures."""
        codes, starts = Strings.of(sounds)
        _sign(_CLASS_OF, codes, starts, signatures := np.zeros(len(sounds), np.int64))
        return cls(codes, starts, signatures)


class SoundIndex:
    """It never changes, so documents can share it."""

    _entries: Queries

    def __init__(self, sounds: Sequence[str] = (), before: "SoundIndex | None" = None) -> None:
        """The entries are those of `before`, and then `sounds`."""
        codes, starts, signatures = Queries.of(sounds)
        if before:
            old = before._entries
            codes, signatures = np.append(old.codes, codes), np.append(old.signatures, signatures)
            starts = np.append(old.starts, starts[1:] + old.starts[-1])
        self._entries = Queries(codes, starts, signatures)
        # Signatures with very different numbers of bits cannot be close, so they are sorted by it.
        order = (ones := np.bitwise_count(signatures)).argsort(kind="stable")
        bounds = ones[order].searchsorted(_BIT_COUNTS)
        self._index = codes, starts, signatures[order], order, bounds

    def near(self, queries: Queries, allowances: Floats) -> list[tuple[int, int, float]]:
        """Return each near pair's query, entry and distance. `allowances` has a row for a query."""
        room = len(allowances) * _HITS_A_QUERY
        pairs, values = np.empty((2, room), np.int64), np.empty(room + LONGEST + 1, np.float32)
        count = _near(phone_costs(), packed(queries), self._index, allowances, pairs, values)
        return list(zip(*pairs[:, :count].tolist(), values[:count].tolist(), strict=True))


@kernel
def _sign(class_of: Ints, codes: Ints, starts: Ints, signatures: Ints) -> None:
    """Work out each sound's signature."""
    for number in range(len(signatures)):
        for at in range(starts[number], starts[number + 1]):
            shift = 4 * (class_of[codes[at]] if codes[at] < len(class_of) else codes[at] % 16)
            signatures[number] |= ((signatures[number] >> shift << 1 | 1) & 15) << shift


@inlined
def _ones(bits: int) -> int:
    """Count the bits that are set."""
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count


@inlined
def keep_if_low(values: Floats, items: Ints, value: float, item: int) -> None:
    """Insert an item into a short list that is sorted by value, dropping the highest."""
    at = len(values)
    while at > 0 and value < values[at - 1]:
        if at < len(values):
            values[at], items[at] = values[at - 1], items[at - 1]
        at -= 1
    if at < len(values):
        values[at], items[at] = value, item


@kernel
def _near(
    costs: Floats,
    queries: tuple[Ints, Ints, Ints],
    index: tuple[Ints, Ints, Ints, Ints, Ints],
    allowances: Floats,
    pairs: Ints,
    values: Floats,
) -> int:
    """List each query's nearest entries in `pairs` and `values`, and return their number."""
    (asked, asked_starts, wanted), (codes, starts, signatures, order, bounds) = queries, index
    count, row = 0, values[pairs.shape[1] :]
    for query in range(len(wanted)):
        constant, share, signature = allowances[query, 0], allowances[query, 1], wanted[query]
        sound, ones = asked[asked_starts[query] : asked_starts[query + 1]], _ones(signature)
        most_bits = min(int(_BITS_AN_EDIT * max(constant + share * len(sound), 0) + 1), _MOST_BITS)
        own, hits = slice(count, count + _HITS_A_QUERY), 0
        for at in range(count, count + _HITS_A_QUERY):
            pairs[0, at], values[at] = query, np.inf
        for at in range(bounds[max(ones - most_bits, 0)], bounds[ones + most_bits + 1]):
            if _ones(signature ^ signatures[at]) <= most_bits:
                other = codes[starts[order[at]] : starts[order[at] + 1]]
                allowed = max(constant + share * len(other), 0)
                distance = sound_distance(costs, sound, other, row, allowed)
                if distance <= allowed:
                    keep_if_low(values[own], pairs[1, own], distance, order[at])
                    hits += 1
        count += min(hits, _HITS_A_QUERY)
    return count
