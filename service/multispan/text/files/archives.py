"""The members of zip and tar files, read in memory and within limits."""

import io
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from multispan.errors import FormatError
from multispan.text.files.encodings import opened

LARGEST_MEMBER = 1 << 30
"""Bytes in one member, which is read into memory."""
MOST_MEMBERS = 1_000_000
"""Files in one archive."""
_MOST_GROWTH = 200
"""An archive may unpack to this many times its size. That stops zip bombs."""
_ALWAYS_ALLOWED = 1 << 26
"""Any archive may unpack to this many bytes."""


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def members(path: Path, head: bytes, data: bytes | None = None) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each visible file in an archive. Links are passed over."""
    room = max(_MOST_GROWTH * (path.stat().st_size if data is None else len(data)), _ALWAYS_ALLOWED)
    try:
        listed = _of_zip(path, data) if is_zip(head) else _of_tar(path, data)
        for count, (name, size, stream) in enumerate(listed, 1):
            room -= size
            if size > LARGEST_MEMBER or room < 0 or count > MOST_MEMBERS:
                limits = f"1 GiB a file, {MOST_MEMBERS:,} files, and {_MOST_GROWTH} times its size"
                raise FormatError(path, None, f"it unpacks past the limits of {limits}; unpack it")
            parts = PurePosixPath(name).parts
            if stream and not any(p.startswith((".", "__MACOSX")) and p != ".." for p in parts):
                yield name, stream.read(size)
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError) as error:
        raise FormatError(path, None, f"the archive cannot be read: {error}") from None


def _of_zip(path: Path, data: bytes | None) -> Iterable[tuple[str, int, IO[bytes] | None]]:
    """Yield each zip member's name, size and stream. A folder has no stream."""
    with zipfile.ZipFile(path if data is None else io.BytesIO(data)) as archive:
        for entry in archive.infolist():
            with archive.open(entry) as stream:
                yield entry.filename, entry.file_size, None if entry.is_dir() else stream


def _of_tar(path: Path, data: bytes | None) -> Iterable[tuple[str, int, IO[bytes] | None]]:
    """Yield each tar member's name, size and stream. Only a regular file has a stream."""
    with opened(path, data) as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        for entry in archive:
            yield entry.name, entry.size, archive.extractfile(entry) if entry.isfile() else None
