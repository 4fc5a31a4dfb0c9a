"""A corpus as people keep it: text files, folders, JSON Lines or CSV, plain or compressed."""

import warnings
from collections.abc import Iterator
from pathlib import Path

from multispan.errors import FormatError, MultispanWarning
from multispan.files import BinaryFileError, read_lines, uncompressed_name
from multispan.tables import find_header, json_records, rows_below

_TABLE_SUFFIXES = {".csv", ".tsv"}
_JSON_SUFFIXES = {".jsonl", ".ndjson", ".json"}


def read_documents(
    path: Path, encoding: str | None = None, column: str = "text", *, may_skip: bool = False
) -> Iterator[str]:
    """The text of each document: a whole text file, a JSON record or a table's row.

    With `may_skip`, a file that is not text at all, such as an image in a folder, is left out.
    """
    try:
        yield from _documents_in(path, encoding, column)
    except BinaryFileError:
        if not may_skip:
            raise
        warnings.warn(f"{path} is not text; left out", MultispanWarning, stacklevel=2)


def _documents_in(path: Path, encoding: str | None, column: str) -> Iterator[str]:
    lines = list(read_lines(path, encoding))
    first = next(filter(str.strip, lines), "").lstrip()
    suffix = uncompressed_name(path).suffix.lower()
    if first and suffix in _TABLE_SUFFIXES:
        header = find_header(lines, [column.lower()])
        if header is None:
            cause = (
                f"no column is named {column!r} in {first[:80]!r}; choose one with --text-column"
            )
            raise FormatError(path, 1, cause)
        yield from (row[column.lower()] for _, row in rows_below(path, lines, header))
    elif suffix in _JSON_SUFFIXES or first.startswith('{"'):
        for number, record in json_records(path, lines):
            text = record.get(column) if isinstance(record, dict) else None
            if not isinstance(text, str):
                cause = f"there is no {column!r} string; name the field with --text-column"
                raise FormatError(path, number, cause)
            yield text
    else:
        yield "\n".join(lines)
