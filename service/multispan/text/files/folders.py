"""Finding files, and reading their names."""

import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from multispan.errors import FormatError
from multispan.text.files.encodings import STANDARD_INPUT

_COMPRESSED_SUFFIXES = {".gz", ".bz2", ".xz"}


def files_under(path: Path) -> list[Path]:
    """List a file itself, or the visible files below a folder, in natural order."""
    if not (path.exists() or path == STANDARD_INPUT):
        raise FormatError(path, None, "no such file or folder")
    if not path.is_dir():
        return [path]
    found = [
        file
        for file in path.rglob("*")
        if file.is_file() and not any(p.startswith(".") for p in file.relative_to(path).parts)
    ]
    return sorted(found, key=lambda file: natural_order(str(file)))


def natural_order(name: str) -> list[tuple[int, str]]:
    """Return a sort key for `name` that puts `utt-2` before `utt-10`."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)]


def uncompressed_name(path: Path) -> Path:
    """Return `path` without a suffix of compression, such as `.gz`."""
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSED_SUFFIXES else path


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Name `path` in any error of writing within the block. A full disk's own error does not."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FormatError(path, None, f"it cannot be written: {error.strerror or error}") from None


def check_writable(file: Path) -> None:
    """Refuse a `file` that cannot be written, so that long work does not fail at its end."""
    if file.is_dir():
        raise FormatError(file, None, "it cannot be written: it is a folder")
    with writing(file), tempfile.TemporaryFile(dir=file.parent):
        pass


@contextmanager
def completed(file: Path) -> Iterator[Path]:
    """Yield a draft's name to write under. It replaces `file` if all goes well, or is removed."""
    draft = file.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def save(file: Path, content: bytes) -> None:
    """Write a file and its folders, so that it is either whole or as it was."""
    with writing(file), completed(file) as draft:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
