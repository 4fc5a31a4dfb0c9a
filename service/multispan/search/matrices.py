"""CTC matrices as people have them: their shape, their blank, and where a long one is cut."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from multispan.errors import InputError
from multispan.records import Matrix
from multispan.text.alphabet import Alphabet, Tokens
from multispan.text.kernels.arrays import Flags, Floats, Ints

_BLANK_NAMES = ("<blk>", "<blank>", "[blank]", "<ctc_blank>", "<b>", "", "<pad>", "[pad]", "<eps>")
_BLANK_SIGNS = ("_", "-", "^", "*", "~", "ε", "ϵ", "∅")
"""One of these is the blank if it is first or last, and no token has a blank's name."""
_LONGEST_WHOLE = 3000
"""In frames: a minute at wav2vec2's rate. A longer matrix is decoded a sentence at a time."""
_SHORTEST_PART, _LONGEST_PART = 500, 1500


class Probabilities(NamedTuple):
    """A matrix as the search takes it. Each frame is scaled so that its best token has 1."""

    tokens: Floats
    """With zeros for the tokens that write nothing."""
    blank: Floats
    """The sum of those. To a search, each of them is a blank."""
    sums: Floats


def checked_matrix(
    given: Any, tokens: Tokens, blank: int | None = None, frame_shift: float = 1
) -> Matrix:
    """Check an array's shape and values against its tokens, and find its blank."""
    alphabet, values = Alphabet.of(tokens), _frames(given)
    return _matrix(_unpadded(values), _columns(alphabet, values, blank), frame_shift, 0)


def _matrix(values: Floats, alphabet: Alphabet, frame_shift: float, first_frame: int) -> Matrix:
    """Find each frame's likeliest column, which also finds any value that is no number."""
    best = values.argmax(1)
    if len(faults := np.flatnonzero(~np.isfinite(values[np.arange(len(best)), best]))):
        frame, value = faults[0], values[faults[0], best[faults[0]]]
        cause = "a NaN" if np.isnan(value) else "+inf" if value > 0 else "nothing but -inf"
        raise _bad_matrix(f"frame {frame} of the matrix has {cause}")
    written = b"".join(
        map(alphabet.writes.__getitem__, best[np.diff(best, prepend=-1) != 0].tolist())
    )
    text = " ".join(written.decode(errors="replace").split())
    return Matrix(values, alphabet, best, text, frame_shift, first_frame)


def sentences_in(matrix: Matrix) -> list[Matrix]:
    """Cut a long matrix at its longest pauses between words."""
    if len(matrix.values) <= _LONGEST_WHOLE:
        return [matrix]
    layout, best = _layout(matrix.alphabet), matrix.best
    spoken = np.flatnonzero(layout.has_letters[best])
    before, after = spoken[:-1], spoken[1:]
    spaces = np.cumsum(layout.opens[best] | layout.closes[best] & ~layout.has_letters[best])
    is_between_words = (spaces[after] > spaces[before]) | layout.closes[best[before]]
    worth = np.zeros(len(best), int)
    worth[(before + after + 1) // 2] = after - before + len(best) * is_between_words
    cuts = [0]
    while len(best) - cuts[-1] > _LONGEST_PART:
        first = cuts[-1] + _SHORTEST_PART
        cuts.append(first + int(worth[first : cuts[-1] + _LONGEST_PART].argmax()))
    return [
        _matrix(matrix.values[first:stop], matrix.alphabet, matrix.frame_shift, first)
        for first, stop in zip(cuts, [*cuts[1:], len(best)], strict=True)
    ]


class Emissions:
    """A matrix's probabilities, for one search. No blank below `least_blank` is tried."""

    def __init__(self, matrix: Matrix, least_blank: float = 0) -> None:
        self.matrix, values = matrix, matrix.values
        peaks = values[np.arange(len(values)), matrix.best][:, None]
        if _are_probabilities(values, peaks):
            scaled = np.divide(values, peaks, dtype=np.float32, order="C")
        else:
            wide = np.promote_types(values.dtype, np.float32)
            scaled = np.subtract(values, peaks, dtype=wide, order="C")
            # The floor keeps out subnormal numbers, which are slow.
            np.exp(np.maximum(scaled, -80, out=scaled), out=scaled)
            scaled = scaled.astype(np.float32, copy=False)
        sums, silent = scaled.sum(1), _layout(matrix.alphabet).silent
        blank = scaled[:, silent].sum(1)
        scaled[:, silent] = 0
        if least_blank:
            blank[blank < (least_blank * sums).clip(max=1)] = 0
        self.probabilities = Probabilities(scaled, blank, sums)

    @property
    def spoken_frames(self) -> int:
        """How many frames are not sure to be blank."""
        _, blank, sums = self.probabilities
        return int(np.count_nonzero(blank < 0.99 * sums))

    @property
    def doubt(self) -> tuple[float, int]:
        """The summed log loss of the frames' likeliest tokens, and the letters that they write.

        Doubt between a token and the blank is left out, since it is mostly about timing.
        """
        tokens, blank, sums = self.probabilities
        return float(np.log(sums / (blank + tokens.max(1))).sum()), len(self.matrix.text)

    def pin(self, first: int, stop: int) -> bool:
        """Leave a search only the likeliest token of some frames. Returns whether that is new."""
        tokens, blank, _ = self.probabilities
        frames = np.arange(first, stop)
        best, rivals = self.matrix.best[frames], np.count_nonzero(tokens[frames])
        kept, rivals = tokens[frames, best], rivals + np.count_nonzero(blank[frames])
        tokens[frames], blank[frames] = 0, blank[frames] * (kept == 0)
        tokens[frames, best] = kept
        return bool(rivals > len(frames))


class _Layout(NamedTuple):
    """The columns that write nothing; and flags for those with letters, or a space at an end."""

    silent: Ints
    has_letters: Flags
    opens: Flags
    closes: Flags


@lru_cache(16)
def _layout(alphabet: Alphabet) -> _Layout:
    kinds = [(not w, bool(w.strip()), w[:1] == b" ", w[-1:] == b" ") for w in alphabet.writes]
    is_silent, *flags = np.array(kinds).T
    return _Layout(np.flatnonzero(is_silent), *flags)


def _frames(given: Any) -> Floats:
    """Return a matrix, or a batch of one, as a two-dimensional array of floats."""
    try:
        values = np.asarray(given.detach().cpu().float() if hasattr(given, "detach") else given)
    except ValueError:
        raise _bad_matrix("the matrix's rows are not all of one length") from None
    if values.dtype.kind not in "fiu":
        raise _bad_matrix(f"the matrix must hold numbers, and not {values.dtype}")
    if values.ndim == 3 and 1 in values.shape[:2]:
        values = values[0] if len(values) == 1 else values[:, 0]
    if values.ndim != 2:
        cause = "decode one matrix of a batch at a time" if values.ndim == 3 else "it needs two"
        raise _bad_matrix(f"the matrix has {values.ndim} dimensions, {values.shape}; {cause}")
    return values if values.dtype.kind == "f" else values.astype(float)


def _unpadded(values: Floats) -> Floats:
    """Drop the frames at the end whose columns are all equal, which is how a batch is padded."""
    if values.shape[1] < 2 or not len(values) or values[-1].min() != values[-1].max():
        return values
    is_speech = values.min(1) != values.max(1)
    return values[: np.flatnonzero(is_speech).max(initial=-1) + 1]


def _columns(alphabet: Alphabet, values: Floats, blank: int | None) -> Alphabet:
    """Return the alphabet with a token for each column, of which the blank writes nothing."""
    (frames, columns), (named, tokens) = values.shape, _blank_and_size(alphabet)
    if blank is not None:
        if not hasattr(blank, "__index__") or not -columns <= blank < columns:
            raise InputError(f"blank must be one of the {columns} columns", field="blank")
        blank %= columns
    if columns == len(alphabet) + 1 and (blank is not None or named is None):
        if blank is None:  # NeMo's is last, and others' first. It wins most frames.
            blank = 0 if (values[:, 0] > values[:, -1]).sum() > frames / 2 else columns - 1
        return _with_blank(alphabet, blank, columns)
    if tokens <= columns <= len(alphabet):
        if blank is None and named is None:
            message = "no token is named as a blank, such as <blk> or <pad>; say which with blank"
            raise InputError(message, field="blank")
        return _with_blank(alphabet, (named or 0) if blank is None else blank, columns)
    if tokens <= frames <= len(alphabet) + 1:
        raise _bad_matrix(
            f"the matrix seems transposed: it is {frames} by {columns}, and there are "
            f"{len(alphabet)} tokens; give a row for each frame"
        )
    message = f"the matrix has {columns} columns, and there are {len(alphabet)} tokens"
    raise InputError(f"{message}; give the tokens of the model that made it", field="tokens")


@lru_cache(16)
def _blank_and_size(alphabet: Alphabet) -> tuple[int | None, int]:
    """Return the blank's place in a list, and the fewest columns that the list can be for.

    A tokeniser may end in special tokens that its model lacks, such as `</s>` or `#0`.
    """
    names, last = [name.lower() for name in alphabet.names], len(alphabet) - 1
    places = [names.index(name) for name in _BLANK_NAMES if name in names]
    places += [place for place in (0, last) if names[place] in _BLANK_SIGNS]
    needed = max([*places[:1], *(place for place, w in enumerate(alphabet.writes) if w)], default=0)
    return places[0] if places else None, needed + 1


@lru_cache(16)
def _with_blank(alphabet: Alphabet, blank: int, columns: int) -> Alphabet:
    writes = list(alphabet.writes[:columns])
    writes[blank : blank + (len(writes) == columns)] = [b""]
    return Alphabet(writes)


def _are_probabilities(values: Floats, peaks: Floats) -> bool:
    if not 0 < peaks.min(initial=1) <= peaks.max(initial=1) <= 1.001 or values.min(initial=0) < 0:
        return False
    return bool(np.allclose(values.sum(1, dtype=float), 1, atol=0.05))


def _bad_matrix(cause: str) -> InputError:
    return InputError(cause, field="log_probs")
