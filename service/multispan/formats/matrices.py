"""CTC matrices in NumPy's `.npy` and `.npz` files. Nothing is unpickled."""

import hashlib
import io
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from multispan.errors import FormatError, InputError
from multispan.formats.source import ReadOptions, Source
from multispan.records import Hypothesis, Matrix, Utterance
from multispan.search.emissions import greedy_text
from multispan.search.matrices import checked_matrix
from multispan.text.alphabet import Alphabet, worked_out
from multispan.text.files import archives
from multispan.text.files.encodings import STANDARD_INPUT, head_of, read_bytes
from multispan.text.letters import one_field
from multispan.text.recent import Recent
from multispan.text.token_files import parse_tokens

__all__ = ["greedy_text", "parse_matrix", "parse_npy", "read", "recognises"]

_NPY = np.lib.format.MAGIC_PREFIX
_USUAL_SHIFT = 0.02
"""The seconds in a frame of wav2vec2."""
_MAPPED_BYTES = 1 << 24
"""A larger file is mapped and not read. Mapping every file would use up file descriptors."""


def recognises(path: Path) -> bool:
    """Tell whether a file holds NumPy arrays."""
    return path.suffix.lower() in (".npy", ".npz") or head_of(path).startswith(_NPY)


def read(path: Path, options: ReadOptions) -> Iterator[Utterance]:
    """Yield an utterance for each matrix of a file. Its one hypothesis is the greedy text."""
    if options.tokens is None:
        raise FormatError(path, None, "this is a matrix; give its model's tokens with --tokens")
    shift = options.frame_shift or _USUAL_SHIFT
    for name, values in _arrays(path):
        is_batch = values.ndim == 3 and 1 not in values.shape[:2]
        if is_batch and values.shape[0] > values.shape[1]:
            cause = f"a batch of shape {values.shape} seems to have its frames first"
            raise FormatError(path, None, f"{cause}; save it as (utterances, frames, tokens)")
        for number, own in enumerate(values if is_batch else [values]):
            utterance_id = f"{name}-{number}" if is_batch else name
            try:
                matrix = checked_matrix(own, options.tokens, options.blank, shift)
                greedy = Hypothesis(greedy_text(matrix))
            except InputError as error:
                is_named = utterance_id != Source(path, []).name
                raise FormatError(path, None, f"{utterance_id}: " * is_named + str(error)) from None
            yield Utterance(utterance_id, [greedy], matrix=matrix)


def parse_npy(data: bytes) -> Any:
    """Return the array that some bytes of a `.npy` file hold, with no copy."""
    stream = io.BytesIO(data)
    shape, is_fortran, kind = _header(stream, len(data))
    values = np.frombuffer(data, kind, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if is_fortran else "C")


def _arrays(path: Path) -> Iterator[tuple[str, Any]]:
    """Yield each array of a file with a name. An archive's other arrays, such as lengths, go."""
    name = Source(path, []).name
    try:
        if (
            path != STANDARD_INPUT
            and path.is_file()
            and zipfile.is_zipfile(path)
            and path.suffix != ".npy"
        ):
            members = archives.members(path, head_of(path))
            found = {m[:-4]: parse_npy(data) for m, data in members if m.endswith(".npy")}
            if not (found := {key: array for key, array in found.items() if array.ndim > 1}):
                raise InputError("the archive has no matrix")
            for key, array in found.items():
                is_own = len(found) > 1 and not key.startswith("arr_")
                yield one_field(key) if is_own else name + f"-{key[4:]}" * (len(found) > 1), array
        elif path.suffix == ".npy" and path.is_file() and path.stat().st_size > _MAPPED_BYTES:
            with path.open("rb") as file:
                _header(file, path.stat().st_size)
            yield name, np.load(path, "r", allow_pickle=False)
        else:
            yield name, parse_npy(read_bytes(path))
    except FormatError:
        raise
    except InputError as error:
        raise FormatError(path, None, str(error)) from None


def _header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, Any]:
    """Read a `.npy` header, and check it against the file's `size` before anything is allocated."""
    try:
        version = np.lib.format.read_magic(stream)
        is_first = version == (1, 0)
        reader = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        shape, is_fortran, kind = reader(stream)
    except Exception:  # A damaged header raises errors of many kinds.
        raise InputError("this is not a NumPy .npy file", field="log_probs") from None
    if kind.hasobject:
        cause = "it holds pickled objects, which are never loaded; save each matrix as an array"
        raise InputError(f"{cause} of floats, or several with numpy.savez", field="log_probs")
    if (
        min(shape, default=0) < 0
        or not kind.itemsize > 0
        or math.prod(shape) * kind.itemsize > size - stream.tell()
    ):
        raise InputError(f"the array is cut off: it should be {shape}", field="log_probs")
    return shape, is_fortran, kind


def parse_matrix(data: bytes, tokens: str, blank: int | None, recent: Recent) -> Matrix:
    """Read the matrix that a request holds, from the contents of its two files.

    Its alphabet is kept among the `recent` things.
    """
    key = Alphabet, hashlib.sha256(tokens.encode()).digest()
    alphabet = recent.made(key, lambda: worked_out(*parse_tokens(tokens)))
    return checked_matrix(parse_npy(data), alphabet, blank)
