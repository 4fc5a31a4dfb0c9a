"""A short list of names, searched whole, and so more loosely than the vocabulary can be.

Each sound has a signature: how many phones it has of each broad class, in unary. Two sounds whose
signatures differ in many bits cannot be close, which spares nearly all of the edit distances.
"""

from collections.abc import Sequence

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.kernels.compiler import inlined, kernel
from multispan.repair.distance import COSTS, LONGEST, Strings, sound_distance

_CLASSES = ("aA@oWOQuU", "YeEiI", "pb", "tdTD", "kg", "fv", "sz", "SZCJ", "mnN", "l", "rR", "wyh")
_CLASS_OF = np.arange(128) % 16
for _number, _phones in enumerate(_CLASSES):
    _CLASS_OF[list(_phones.encode())] = _number


class WordList:
    def __init__(self, sounds: Sequence[str]) -> None:
        self._sounds = Strings.of(sounds)
        self._signatures = _signatures(_CLASS_OF, *self._sounds)

    def near(
        self, sounds: Sequence[str], least: float, share: float
    ) -> list[tuple[float, int, int]]:
        """The distance, query and entry of each pair within `least` + `share` · its length."""
        queries = Strings.of(sounds)
        signed = (*queries, _signatures(_CLASS_OF, *queries)), (*self._sounds, self._signatures)
        return list(_near(COSTS, *signed, (least, share)))


@kernel
def _signatures(class_of: Ints, codes: Ints, starts: Ints) -> Ints:
    signatures = np.zeros(len(starts) - 1, np.int64)
    for number in range(len(signatures)):
        for code in codes[starts[number] : starts[number + 1]]:
            shift = 4 * (class_of[code] if code < len(class_of) else code % 16)
            signatures[number] |= ((signatures[number] >> shift << 1 | 1) & 15) << shift
    return signatures


@inlined
def _ones(bits: int) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count


@kernel
def _near(
    costs: Floats,
    queries: tuple[Ints, Ints, Ints],
    entries: tuple[Ints, Ints, Ints],
    allowance: tuple[float, float],
) -> list[tuple[float, int, int]]:
    (asked, asked_starts, wanted), (codes, starts, signatures) = queries, entries
    found, row = [], np.empty(LONGEST + 1, np.float32)
    for entry in range(len(signatures)):
        allowed = max(allowance[0] + allowance[1] * (starts[entry + 1] - starts[entry]), 0)
        most_bits = int(min(1.3 * allowed + 1, 7))
        for query in range(len(wanted)):
            if _ones(wanted[query] ^ signatures[entry]) <= most_bits:
                sound = asked[asked_starts[query] : asked_starts[query + 1]]
                distance = sound_distance(
                    costs, sound, codes[starts[entry] : starts[entry + 1]], row
                )
                if distance <= allowed:
                    found.append((distance, query, entry))
    return found
