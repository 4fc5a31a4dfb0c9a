"""The one place where users' files become text, by way of xopen and chardet."""

import codecs
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import chardet
from xopen import xopen

from multispan.errors import FormatError, InputError, MultispanError, MultispanWarning

STANDARD_INPUT = Path("-")
UNDECODED = re.compile("[\udc80-\udcff]")
"""A byte that was not text, as the error handler `surrogateescape` keeps it."""

_MARKED = ("utf-8-sig", "utf-16", "utf-32")
_UNICODE = ("ascii", "utf-8", "utf-16-le", "utf-16-be", *_MARKED)
_CODE_PAGE = "cp1252"
"""The only one that is tried, since a short list of names cannot tell code pages apart."""
_OTHER_SCRIPT = re.compile(rb"[\xc0-\xff]{4}")
_SAMPLE = 1 << 16


class BinaryFileError(FormatError):
    """A file that is not text in any encoding."""


@cache
def _standard_input() -> bytes:
    """Read all of standard input."""
    return sys.stdin.buffer.read()


@contextmanager
def opened(path: Path, data: bytes | None = None) -> Iterator[Any]:
    """Open a file as decompressed bytes. `data` stands for a file that is not on disk."""
    data = _standard_input() if data is None and path == STANDARD_INPUT else data
    try:
        with (
            # By its descriptor, so that xopen goes by the content and not by the name.
            os.fdopen(os.open(path, os.O_RDONLY), "rb")
            if data is None
            else io.BytesIO(data) as raw,
            xopen(raw, "rb", threads=0) as stream,
        ):
            yield io.BufferedReader(stream, _SAMPLE)
    except (MemoryError, MultispanError, Warning):
        raise
    except Exception as error:  # The decompressors share no narrower kind.
        cause = getattr(error, "strerror", None) or f"the data is damaged or cut off ({error})"
        raise FormatError(path, None, cause) from None


def head_of(path: Path, data: bytes | None = None) -> bytes:
    """Return a file's first bytes, decompressed; or none for a pipe, which is read only once."""
    if data is None and path != STANDARD_INPUT and not path.is_file():
        return b""
    with opened(path, data) as stream:
        return bytes(stream.read(4096))


def read_bytes(path: Path, data: bytes | None = None) -> bytes:
    """Return all of a file's bytes, decompressed. `data` stands for a file that is not on disk."""
    with opened(path, data) as stream:
        return bytes(stream.read())


def encoding_of(data: bytes, stated: str | None) -> str:
    """Return the encoding of some bytes: that of a byte-order mark, the `stated`, or chardet's."""
    # Damaged UTF-8, or another script, must be refused and not be read as Western.
    may_be_western = data.decode(errors="ignore").isascii() and not _OTHER_SCRIPT.search(data)
    candidates = (*_UNICODE, _CODE_PAGE) if may_be_western else _UNICODE
    found = chardet.detect(
        data, include_encodings=candidates, max_bytes=len(data) or 1, no_match_encoding="utf-8"
    )
    name = codecs.lookup(found["encoding"] or "utf-8").name
    try:
        b"\0\0\0\0".decode(stated or name)
    except (LookupError, UnicodeError):
        raise InputError(f"{stated!r} is not a text encoding", field="encoding") from None
    return name if name in _MARKED else stated or name.replace("ascii", "utf-8")


def read_lines(path: Path, encoding: str | None = None, data: bytes | None = None) -> Iterator[str]:
    """Read a file's lines, without their endings. A file on disk is judged by its opening."""
    number = 0
    with opened(path, data) as stream:
        head = stream.peek(_SAMPLE) if data is None else read_bytes(path, data)
        chosen = encoding_of(head, encoding)
        try:
            if "\0" in head[:4096].decode(chosen, "ignore"):
                raise BinaryFileError(path, None, "this is a binary file, not text")
            if chosen == _CODE_PAGE and not encoding:
                message = f"{path} is not UTF-8, and was read as Windows-1252"
                warnings.warn(
                    f"{message}; --encoding names another", MultispanWarning, stacklevel=2
                )
            with io.TextIOWrapper(stream, chosen, errors="surrogateescape") as text:
                for number, line in enumerate(text, 1):
                    if not line.isascii() or "\0" in line:
                        line = _checked(line, path, number, chosen)
                    yield line.rstrip("\n\x1a")
        except UnicodeError as error:
            raise FormatError(path, number + 1, f"the text is damaged ({error})") from None


def exact_text(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Decode bytes that `read_lines` accepts, keeping their line ends and byte-order mark.

    Returns the text, and the codec that turns it into the same bytes again.
    """
    codec = codecs.lookup(encoding_of(data, encoding)).name.removesuffix("-sig")
    if codec in _MARKED:  # These would drop the mark, and write one of their own byte order.
        codec += "-be" if data.lstrip(b"\0").startswith(codecs.BOM_UTF16_BE) else "-le"
    return data.decode(codec, "surrogateescape"), codec


def split_lines(text: str) -> list[str]:
    """Split text that came by some other way than a file into lines."""
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _checked(line: str, path: Path, number: int, encoding: str) -> str:
    """Return a line without byte-order marks, and refuse one with a NUL or an undecoded byte."""
    if "\0" in line:
        raise FormatError(path, number, "the line has a NUL byte, which text does not")
    if undecoded := UNDECODED.search(line):
        raise FormatError(
            path,
            number,
            f"byte 0x{ord(undecoded[0]) - 0xDC00:02x} is not {encoding}; save the file as UTF-8, "
            "or name its code page, as in --encoding cp1252",
        )
    return line.lstrip("\ufeff")  # Files joined with `cat` keep a mark at each seam.
