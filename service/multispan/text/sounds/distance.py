"""Edit distance between sounds, in which a phone that is easily misheard costs less."""

import itertools
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multispan.text.files.shipped import table_lines
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel, single
from multispan.text.sounds.pronunciation import sound_of

LONGEST = 48
"""Symbols of a sound or spelling beyond this are not compared."""

VOWELS = "aA@oWYeREiIOQuU"
COSTS_FILE = Path(__file__).with_name("phone_costs.txt.gz")
NO_PHONE = "-"
"""In that file, the other side of an insertion or a deletion."""
_UNRELATED = 1.1
_TABLED = 128


@cache
def phone_costs() -> Floats:
    """Return the cost of each substitution, which `models/phone_costs.py` learns from real errors.

    Row 0 has insertions and deletions, and row 1 stands for the letters of other scripts.
    """
    costs = np.full((_TABLED, _TABLED), _UNRELATED, np.float32)
    costs[0] = 1
    for one, other, cost in map(str.split, table_lines(COSTS_FILE)):
        row = 0 if one == NO_PHONE else ord(one)
        costs[row, ord(other)] = costs[ord(other), row] = float(cost)
    return costs


class Strings(NamedTuple):
    """Many strings end to end, as a kernel takes them."""

    codes: Ints
    starts: Ints

    @classmethod
    def of(cls, strings: Sequence[str]) -> "Strings":
        """Lay some strings end to end, each cut to `LONGEST`."""
        short = [string[:LONGEST] for string in strings]
        starts = np.array([0, *itertools.accumulate(map(len, short))], np.int32)
        return cls(codes_of("".join(short)), starts)


def codes_of(string: str) -> Ints:
    """Return a code for each symbol. Sixteen bits tell letters apart well enough."""
    return np.frombuffer(string.encode("utf-32", "replace"), np.uint32, -1, 4).astype(np.uint16)


@inlined
def _tabled(code: int) -> int:
    """Return a symbol's row in the table of costs."""
    return code if code < _TABLED else 1


@inlined
def sound_distance(costs: Floats, one: Ints, other: Ints, row: Floats, limit: float) -> float:
    """Return the weighted edit distance, or infinity as soon as it must be past `limit`.

    `row` is scratch space, one longer than `LONGEST`.
    """
    row[0] = 0
    for at in range(len(other)):
        row[at + 1] = row[at] + costs[0, _tabled(other[at])]
    for place in range(len(one)):
        code, diagonal = one[place], row[0]
        dropped = costs[0, _tabled(code)]
        row[0] = left = least = diagonal + dropped
        for at in range(len(other)):
            swap = single(0) if code == other[at] else costs[_tabled(code), _tabled(other[at])]
            best = min(diagonal + swap, row[at + 1] + dropped)
            left = min(best, left + costs[0, _tabled(other[at])])
            diagonal, row[at + 1], least = row[at + 1], left, min(least, left)
        if least > limit:
            return np.inf
    return float(row[len(other)])


def sound_distance_of(one: str, other: str) -> float:
    """Return the weighted phone edit distance between two sounds."""
    one, other = one[:LONGEST], other[:LONGEST]
    return _distance(
        phone_costs(), codes_of(one + other), len(one), np.empty(LONGEST + 1, np.float32)
    )


def sound_alike(one: Sequence[str], other: Sequence[str], language: str, most: float) -> bool:
    """Whether two runs of lower-case words are within a distance of `most` for each phone."""
    first, second = ("".join(sound_of(word, language) for word in side) for side in (one, other))
    return sound_distance_of(first, second) <= most * max(len(first), len(second))


@kernel
def _distance(costs: Floats, both: Ints, split: int, row: Floats) -> float:
    """Return the distance between the two sounds that `both` holds, either side of `split`."""
    return sound_distance(costs, both[:split], both[split:], row, np.inf)
