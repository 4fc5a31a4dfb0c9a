"""The one place where users' files become text: decompression, encodings and line endings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from multispan.errors import FormatError, InputError

STANDARD_INPUT = Path("-")

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    **{b"BZh%d\x17r" % level: bz2.open for level in range(1, 10)},
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EXACT_MARKS = [
    ("\ufeff".encode(codec), codec)
    for codec in ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
]
_NOT_WESTERN = re.compile(rb"[\0\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{4}")
UNDECODED = re.compile("[\udc80-\udcff]")
"""A byte that was not text, as the error handler `surrogateescape` keeps it."""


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
        with path.open("rb") if data is None else io.BufferedReader(io.BytesIO(data)) as raw:
            yield _decompressed(raw)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise FormatError(path, None, f"the compressed data is cut off ({error})") from None
    except OSError as error:
        raise FormatError(path, None, error.strerror or str(error)) from None


def head_of(path: Path, data: bytes | None = None) -> bytes:
    """Return a file's first bytes, decompressed; or none for a pipe, which is read only once."""
    if data is None and path != STANDARD_INPUT and not path.is_file():
        return b""
    with opened(path, data) as stream:
        return bytes(stream.read(4096))


def read_lines(path: Path, encoding: str | None = None, data: bytes | None = None) -> Iterator[str]:
    """Read a file's lines, without their endings. `encoding` applies where there is no mark."""
    _check_encoding(encoding)
    number = 0
    with opened(path, data) as stream:
        try:
            head = stream.peek(4096)[:4096]
            chosen = _encoding_of(head, encoding)
            if "\0" in head.decode(chosen, "ignore"):
                raise BinaryFileError(path, None, "this is a binary file, not text")
            with io.TextIOWrapper(stream, chosen, errors="surrogateescape") as text:
                for number, line in enumerate(text, 1):
                    if not line.isascii() or "\0" in line:
                        line = _checked(line, path, number, chosen)
                    yield line.rstrip("\n\x1a")
        except UnicodeError as error:
            raise FormatError(path, number + 1, f"the text is damaged ({error})") from None


def read_bytes(path: Path, data: bytes | None = None) -> bytes:
    """Return all of a file's bytes, decompressed. `data` stands for a file that is not on disk."""
    with opened(path, data) as stream:
        return bytes(stream.read())


def exact_text(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Decode bytes that `read_lines` accepts, keeping their line ends and byte-order mark.

    Returns the text, and the codec that turns it into the same bytes again.
    """
    marked = next((codec for mark, codec in _EXACT_MARKS if data.startswith(mark)), None)
    codec = marked or codecs.lookup(_encoding_of(data[:4096], encoding)).name
    # These three would add a mark that the file does not have.
    codec = {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(codec, codec)
    return data.decode(codec, "surrogateescape"), codec


def looks_western(data: bytes) -> bool:
    """Whether bytes that are not UTF-8 read as Windows-1252: a few accents among ASCII letters."""
    has_utf8 = not data.decode("utf-8", "ignore").isascii()
    return not (has_utf8 or data.isascii() or _NOT_WESTERN.search(data))


def split_lines(text: str) -> list[str]:
    """Split text that came by some other way than a file into lines."""
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def is_compressed(data: bytes) -> bool:
    """Tell whether `data` begins as a compressed stream that can be read here."""
    return data.startswith(tuple(_DECOMPRESSORS))


def _decompressed(raw: Any) -> Any:
    """Wrap a stream in the decompressor that its first bytes call for, if any."""
    head = raw.peek(8)
    opener = next((o for magic, o in _DECOMPRESSORS.items() if head.startswith(magic)), None)
    return opener(raw) if opener else raw


def _check_encoding(encoding: str | None) -> None:
    """Refuse a name that is not a text encoding's."""
    try:
        b"\0\0\0\0".decode(encoding or "utf-8")
    except (LookupError, UnicodeError):
        raise InputError(f"{encoding!r} is not a text encoding", field="encoding") from None


def _encoding_of(head: bytes, stated: str | None) -> str:
    """Choose a file's encoding: by its byte-order mark, its NULs, `stated`, or else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in its spaces and line ends, which put NULs on one side only.
    # A single NUL is as likely a stray one.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 40, 8 * min(even, odd), 1) and not stated:
        return "utf-16-be" if even > odd else "utf-16-le"
    return stated or "utf-8"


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
