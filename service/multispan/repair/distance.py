"""Edit distance between sounds, in which a phone that is easily misheard costs less."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.kernels.compiler import inlined, kernel

LONGEST = 48
"""Symbols of a sound or spelling beyond this are not compared."""

VOWELS = "aA@oWYeREiIOQuU"
_ALIKE = {
    0.75: [
        "pbtdkg",
        "fvTDszSZCJ",
        "lrwy",
        "bv",
        "dD",
        "tT",
        "lO",
        "wU",
        "yI",
        "nl",
        "hf",
        "tC",
        "dJ",
    ],
    0.6: [VOWELS],
    0.45: [
        "pb",
        "td",
        "kg",
        "fv",
        "TD",
        "SZ",
        "CJ",
        "mnN",
        "fT",
        "SC",
        "Rr",
        "eA",
        "iI",
        "uU",
        "oO",
        "eE",
    ],
    0.3: ["sz", "ao", "@i", "@e", "@a", "@A", "@R", "@u", "ie"],
}
_EASILY_DROPPED = {0.8: VOWELS + "lnvywD", 0.65: "tdhszr", 0.5: "@i"}
_TABLED = 128


def _costs() -> Floats:
    """Substitutions, with insertions and deletions in row 0. Row 1 stands for other scripts."""
    costs = np.full((_TABLED, _TABLED), 1.1, np.float32)
    costs[0] = 1
    for cost, groups in _ALIKE.items():
        for one, other in (pair for group in groups for pair in itertools.permutations(group, 2)):
            costs[ord(one), ord(other)] = cost
    for cost, phones in _EASILY_DROPPED.items():
        costs[0, list(phones.encode())] = cost
    return costs


COSTS = _costs()


class Strings(NamedTuple):
    """Many strings end to end, as a kernel takes them."""

    codes: Ints
    starts: Ints

    @classmethod
    def of(cls, strings: Sequence[str]) -> "Strings":
        short = [string[:LONGEST] for string in strings]
        starts = np.fromiter(itertools.accumulate(map(len, short), initial=0), np.int32)
        return cls(codes_of("".join(short)), starts)


def codes_of(string: str) -> Ints:
    """Sixteen bits tell letters apart well enough."""
    return np.frombuffer(string.encode("utf-32-le", "replace"), np.uint32).astype(np.uint16)


@inlined
def _tabled(code: int) -> int:
    return code if code < _TABLED else 1


@inlined
def sound_distance(costs: Floats, one: Ints, other: Ints, row: Floats) -> float:
    """`row` is scratch space, one longer than `LONGEST`."""
    row[0] = 0
    for at in range(len(other)):
        row[at + 1] = row[at] + costs[0, _tabled(other[at])]
    for code in one:
        dropped, diagonal = costs[0, _tabled(code)], row[0]
        row[0] += dropped
        for at in range(len(other)):
            swap = 0 if code == other[at] else costs[_tabled(code), _tabled(other[at])]
            best = min(
                diagonal + swap, row[at + 1] + dropped, row[at] + costs[0, _tabled(other[at])]
            )
            diagonal, row[at + 1] = row[at + 1], best
    return float(row[len(other)])


def sound_distances(ones: Sequence[str], others: Sequence[str]) -> Floats:
    """Pair by pair."""
    return _distances(COSTS, *Strings.of([*ones, *others]))


@kernel
def _distances(costs: Floats, codes: Ints, starts: Ints) -> Floats:
    found, row = np.empty(len(starts) // 2, np.float32), np.empty(LONGEST + 1, np.float32)
    for pair in range(len(found)):
        other = pair + len(found)
        found[pair] = sound_distance(
            costs,
            codes[starts[pair] : starts[pair + 1]],
            codes[starts[other] : starts[other + 1]],
            row,
        )
    return found
