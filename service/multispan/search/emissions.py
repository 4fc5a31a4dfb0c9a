"""A CTC model's frames as the search takes them.

Each frame is read by itself, so it makes no difference how a matrix is cut into pieces.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from multispan.errors import InputError
from multispan.records import Matrix
from multispan.text.alphabet import Alphabet
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import borrowed, inlined, kernel, single

_LOWEST = -69.0
"""In nats below a frame's best. No token counts as less likely."""
_INFINITY = int(np.float32(np.inf).view(np.int32))
_MOST_MASS = 1.05
"""A frame of probabilities may add up to so much by rounding, and to less by pruning."""
_FRAMES_AT_ONCE = 4096


class Probabilities(NamedTuple):
    """Some frames, each scaled so that its best token has 1."""

    tokens: Floats
    """With zeros for the tokens that write nothing."""
    blank: Floats
    """The sum of those. To a search, each of them is a blank."""
    sums: Floats
    best: Ints
    """Each frame's likeliest column."""


class Emissions:
    """Room for some frames, which are numbered from `first_frame`.

    A token or blank whose probability is below `least` is ruled out, unless it is its frame's best.
    """

    def __init__(
        self, alphabet: Alphabet, room: int, least: float = 0, first_frame: int = 0
    ) -> None:
        self.alphabet, self.first_frame, self.frames = alphabet, first_frame, 0
        tokens, (blank, sums) = np.empty((room, len(alphabet)), "f4"), np.empty((2, room), "f4")
        self.room: Any = tokens, blank, sums, np.empty(room, np.int32)
        self._silent, self._least = (
            np.frombuffer(alphabet.silent, np.int64),
            float(least),
        )

    @property
    def probabilities(self) -> Probabilities:
        return Probabilities(*(array[: self.frames] for array in self.room))

    def add(self, values: Floats) -> bool:
        """Take log probabilities, logits or probabilities. Returns whether any is not blank."""
        first, stop = self.frames, self.frames + len(values)
        if values.itemsize > 4:  # A mask may be the least of all 64-bit numbers.
            values = np.maximum(values, np.finfo(np.float32).min)
        self.room[0][first:stop] = values
        if (spoken := _scale(self.room, self._silent, self._least, first, stop)) < 0:
            cause = "a NaN" if np.isnan(values[~spoken - first]).any() else "+inf"
            message = f"frame {self.first_frame + ~spoken} of the matrix has {cause}"
            raise InputError(message, field="log_probs")
        self.frames = stop
        return spoken > 0

    def since(self, frame: int, room: int) -> "Emissions":
        """Return a copy of the frames from one on, with `room` for so many in all."""
        rest = Emissions(self.alphabet, room, self._least, self.first_frame + frame)
        rest.frames = self.frames - frame
        for new, old in zip(rest.probabilities, self.probabilities, strict=True):
            new[:] = old[frame:]
        return rest

    def greedy_tokens(self, stop: int | None = None) -> Ints:
        """Return the likeliest token of each frame before `stop`, less repeats."""
        best = self.probabilities.best[:stop]
        return _without_repeats(best)

    @property
    def text(self) -> str:
        """The decoder's own answer."""
        return self.alphabet.text_of(self.greedy_tokens().tolist())

    @property
    def spoken_frames(self) -> int:
        """How many frames are not sure to be blank."""
        _, blank, sums, _ = self.probabilities
        return int(np.count_nonzero(blank < 0.99 * sums))

    @property
    def loss(self) -> float:
        """The summed log loss of the frames' likeliest tokens.

        Doubt between a token and the blank is left out, since it is mostly about timing.
        """
        tokens, blank, sums, _ = self.probabilities
        return float(np.log(sums / (blank + tokens.max(1))).sum())

    def pin(self, first: int, stop: int) -> bool:
        """Leave a search only the likeliest token of some frames. Returns whether that is new."""
        tokens, blank, _, best = self.probabilities
        frames = np.arange(first, stop)
        kept = tokens[frames, best[frames]]
        rivals = np.count_nonzero(tokens[frames]) + np.count_nonzero(blank[frames])
        tokens[frames], blank[frames] = 0, blank[frames] * (kept == 0)
        tokens[frames, best[frames]] = kept
        return bool(rivals > len(frames))


def greedy_text(matrix: Matrix) -> str:
    """Return a matrix's own answer: each frame's likeliest token, less repeats and blanks."""
    best = [np.zeros(0, np.int32)]
    for first in range(0, len(matrix.values), _FRAMES_AT_ONCE):
        part = Emissions(matrix.alphabet, _FRAMES_AT_ONCE, first_frame=first)
        part.add(matrix.values[first : first + _FRAMES_AT_ONCE])
        best.append(part.probabilities.best)
    return matrix.alphabet.text_of(_without_repeats(np.concatenate(best)).tolist())


def _without_repeats(tokens: Ints) -> Ints:
    return np.concatenate([tokens[:1], tokens[1:][tokens[1:] != tokens[:-1]]])


@kernel
def _scale(room: Probabilities, silent: Ints, least: float, first: int, stop: int) -> int:
    """Scale some raw frames in place. Returns how many are not blank, or `~frame` of a bad one.

    A frame whose columns are all equal is a batch's padding, and counts as a blank.
    """
    tokens, blank, sums, best = borrowed(room)
    spoken = 0
    for frame in range(first, stop):
        row = tokens[frame]
        low, high, top = _extremes(row)
        if high >= _INFINITY or low < ~_INFINITY:
            return ~frame
        peak = row[top]
        if low == high:
            row[:], top = 0, silent[0]
        elif low >= -1 and _sum(row) <= _MOST_MASS:
            row /= peak
        else:
            _exponentiate(row, peak)
        row[top] = 1
        sums[frame], blank[frame], best[frame] = _sum(row), 0, top
        for column in silent:
            blank[frame] += row[column]
            row[column] = 0
        spoken += row[top] > 0
        if least > 0:
            floor = single(min(least * sums[frame], 1.0))
            blank[frame] *= blank[frame] >= floor
            _zero_below(row, floor)
    return int(spoken)


# These are written so that the compiler can work on several columns at once.


@inlined
def _extremes(row: Floats) -> tuple[int, int, int]:
    """Return the least and the greatest `_rank` in a row, and the first place of the greatest."""
    low = high = _rank(row[0])
    for column in range(len(row)):
        low, high = min(low, _rank(row[column])), max(high, _rank(row[column]))
    top = np.int32(len(row))
    for column in range(len(row)):
        top = min(top, np.int32(column if _rank(row[column]) == high else len(row)))
    return int(low), int(high), int(top)


@inlined
def _sum(row: Floats) -> float:
    total = single(0)
    for column in range(len(row)):
        total += row[column]
    return total


@inlined
def _exponentiate(row: Floats, peak: float) -> None:
    """Raise e to each value less the `peak`, to six digits: a power of two times a series."""
    for column in range(len(row)):
        power = max(row[column] - peak, single(_LOWEST))
        twos: Any = np.int32(power * single(1 / math.log(2)) - single(0.5))
        rest, series = power - single(twos) * single(math.log(2)), single(1)
        for term in range(6, 0, -1):
            series = single(1) + series * rest * single(1 / term)
        row[column] = series * np.int32((twos + 127) << 23).view(np.float32)


@inlined
def _zero_below(row: Floats, floor: float) -> None:
    for column in range(len(row)):
        row[column] *= single(row[column] >= floor)


@inlined
def _rank(value: float) -> Any:
    """Return an integer that sorts as a 32-bit float does. A NaN is beyond the infinities."""
    bits = np.float32(value).view(np.int32)
    return np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))
