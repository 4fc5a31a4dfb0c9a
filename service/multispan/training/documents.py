"""A corpus as people keep it: text files, folders, JSON Lines or CSV, plain or compressed."""

import csv
import json
import warnings
from collections.abc import Iterator
from itertools import chain, dropwhile
from pathlib import Path

from multispan.errors import FormatError, MultispanWarning
from multispan.files import BinaryFileError, read_lines, uncompressed_name

_TABLE_SUFFIXES = {".csv", ".tsv"}
_JSON_SUFFIXES = {".jsonl", ".ndjson", ".json"}
_TITLE_LINES = 10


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
    numbered = dropwhile(lambda pair: not pair[1].strip(), enumerate(read_lines(path, encoding), 1))
    first = next(numbered, None)
    if first is None:
        return
    lines = chain([first], numbered)
    suffix = uncompressed_name(path).suffix.lower()
    if suffix in _TABLE_SUFFIXES:
        yield from _rows(path, lines, column)
    elif suffix in _JSON_SUFFIXES or first[1].lstrip().startswith('{"'):
        yield from _records(path, lines, column)
    else:
        yield "\n".join(line for _, line in lines)


def _records(path: Path, lines: Iterator[tuple[int, str]], column: str) -> Iterator[str]:
    for number, line in lines:
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError) as error:
            cause = f"expected one JSON object a line ({error})"
            raise FormatError(path, number, cause) from None
        text = record.get(column) if isinstance(record, dict) else None
        if not isinstance(text, str):
            cause = f"there is no {column!r} string; name the field with --text-column"
            raise FormatError(path, number, cause)
        yield text


def _rows(path: Path, lines: Iterator[tuple[int, str]], column: str) -> Iterator[str]:
    csv.field_size_limit(2**31 - 1)
    header_line, delimiter, names = _header(path, lines, column)
    place = names.index(column.lower())
    texts = [line + "\n" for _, line in lines]
    try:
        rows = _table(texts, delimiter, csv.QUOTE_MINIMAL, path, header_line)
    except FormatError:
        if delimiter != "\t":
            raise
        rows = _table(texts, delimiter, csv.QUOTE_NONE, path, header_line)  # TSV rarely quotes.
    for number, row in rows:
        if not any(cell.strip() for cell in row):
            continue
        if len(names) == 1:
            yield delimiter.join(row)
        elif len(row) <= place or any(cell.strip() for cell in row[len(names) :]):
            cause = f"the row has {len(row)} fields, and the header {len(names)}"
            raise FormatError(path, number, cause)
        else:
            yield row[place]


def _table(
    texts: list[str], delimiter: str, quoting: int, path: Path, offset: int
) -> list[tuple[int, list[str]]]:
    options = {"delimiter": delimiter, "quoting": quoting, "skipinitialspace": delimiter != "\t"}
    reader = csv.reader(texts, strict=True, **options)  # type: ignore[arg-type]
    try:
        return [(offset + reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise FormatError(path, offset + reader.line_num, f"bad quoting ({error})") from None


def _header(
    path: Path, lines: Iterator[tuple[int, str]], column: str
) -> tuple[int, str, list[str]]:
    """Find the header, which a title or a spreadsheet's `sep=` line may precede."""
    seen = []
    for (number, line), _ in zip(lines, range(_TITLE_LINES), strict=False):
        seen.append(line)
        for delimiter in ",;\t|":
            names = [name.strip(" \t\xa0\"'").lower() for name in line.split(delimiter)]
            if column.lower() in names:
                return number, delimiter, names
    cause = f"no column is named {column!r} in {seen[0][:80]!r}; choose one with --text-column"
    raise FormatError(path, 1, cause)
