"""CTC matrices as people have them: their shape, and which column is the blank."""

from typing import Any, cast

import numpy as np

from multispan.errors import InputError
from multispan.records import Matrix
from multispan.text.alphabet import Alphabet, Tokens
from multispan.text.kernels.arrays import Floats

TELLING_FRAMES = 200
"""A blank that the tokens leave out is found from so many of the first frames."""
_BLANK_NAMES = ("<blk>", "<blank>", "[blank]", "<ctc_blank>", "<b>", "", "<epsilon>")
_PADDING_NAMES = ("<pad>", "[pad]", "<eps>")
"""One of these is the blank only if every column has a token."""
_BLANK_SIGNS = ("_", "-", "^", "*", "~", "ε", "ϵ", "∅")
"""So is one of these, if it is first or last, and no token has a blank's name."""


def checked_matrix(
    given: Any, tokens: Tokens, blank: int | None = None, frame_shift: float = 1
) -> Matrix:
    """Check an array's shape against its tokens, and find its blank."""
    values = frames_of(given)
    return Matrix(values, _columns(Alphabet.of(tokens), values, blank), frame_shift)


def frames_of(given: Any) -> Floats:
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


def needs_frames(alphabet: Alphabet, columns: int, blank: int | None) -> bool:
    """Tell whether only a matrix's values can show where its blank is."""
    is_left_out = columns == len(alphabet) + 1 and not _named_blank(alphabet)[1]
    return blank is None and alphabet.blank is None and is_left_out


def _columns(alphabet: Alphabet, values: Floats, blank: int | None) -> Alphabet:
    """Return the alphabet with a token for each column, of which the blank writes nothing."""
    (frames, columns), (named, _, fewest) = values.shape, _named_blank(alphabet)
    if needs_frames(alphabet, columns, blank):  # NeMo's is last, and others' first.
        opening = values[:TELLING_FRAMES]
        wins = np.bincount(opening.argmax(1), minlength=columns)
        is_first = (opening[:, 0] > opening[:, -1]).sum() > len(opening) / 2 and wins[0] > wins[-1]
        if named is None or wins[named] <= wins[-1]:  # Or the padding token is the blank.
            blank = 0 if is_first and named is None else -1
    blank = alphabet.blank if blank is None else blank
    if blank is not None and not (hasattr(blank, "__index__") and -columns <= blank < columns):
        raise InputError(f"blank must be one of the {columns} columns", field="blank")
    if fewest <= columns <= len(alphabet) + (blank is not None):
        if (blank := named if blank is None else blank) is None:
            message = "no token is named as a blank, such as <blk> or <pad>; say which with blank"
            raise InputError(message, field="blank")
        return _with_blank(alphabet, blank % columns, columns)
    if fewest <= frames <= len(alphabet) + 1:
        raise _bad_matrix(
            f"the matrix seems transposed: it is {frames} by {columns}, and there are "
            f"{len(alphabet)} tokens; give a row for each frame"
        )
    message = f"the matrix has {columns} columns, and there are {len(alphabet)} tokens"
    raise InputError(f"{message}; give the folder of the model that made it", field="tokens")


def _named_blank(alphabet: Alphabet) -> tuple[int | None, bool, int]:
    """Return the token that is named as a blank, whether surely so, and the fewest columns.

    A tokeniser may end in special tokens that its model lacks, such as `</s>` or `#0`.
    """
    if "blank" not in alphabet.derived:
        names, last = [name.lower() for name in alphabet.names], len(alphabet) - 1
        sure = [names.index(name) for name in _BLANK_NAMES if name in names]
        places = sure + [names.index(name) for name in _PADDING_NAMES if name in names]
        places += [place for place in (0, last) if names and names[place] in _BLANK_SIGNS]
        needed = max([*places[:1], *(at for at, w in enumerate(alphabet.writes) if w)], default=0)
        alphabet.derived["blank"] = places[0] if places else None, bool(sure), needed + 1
    found: tuple[int | None, bool, int] = alphabet.derived["blank"]
    return found


def _with_blank(alphabet: Alphabet, blank: int, columns: int) -> Alphabet:
    """Return an alphabet of so many columns. If it had one too few, the blank is put in."""
    if (kept := alphabet.derived.get("columns")) and (kept.blank, len(kept)) == (blank, columns):
        return cast(Alphabet, kept)
    writes = list(alphabet.writes[:columns])
    writes[blank : blank + (len(writes) == columns)] = [b""]
    made = alphabet.derived["columns"] = Alphabet(writes, blank=blank)
    return made


def _bad_matrix(cause: str) -> InputError:
    return InputError(cause, field="log_probs")
