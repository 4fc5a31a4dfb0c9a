"""Corpora that have a document in each row: CSV, TSV, JSON Lines and Parquet."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from multispan.errors import FormatError, MissingExtraError
from multispan.formats.corpora import portions
from multispan.formats.source import Source
from multispan.text.files.tables import Header, find_header, json_records, rows_below

_FEWEST_WORDS = 3
"""A column whose cells have fewer words on average is not prose."""


def of_table(first: Source, lines: Iterable[str], column: str) -> Iterator[str]:
    """Yield the text in each row's `column`.

    `first` is the file's first portion, and `lines` all of it.
    """
    name, path = column.lower(), first.path
    header = find_header(first.lines, [name]) or _guessed_header(first, name)
    if header is None:
        found = next(first.filled())[1][:80]
        raise first.error(
            1, f"no column is named {column!r} in {found!r}; choose one with --text-column"
        )
    skipped, bare = header.line, header._replace(line=0)
    for portion in portions.of_table(islice(lines, skipped, None), header.delimiter):
        with _counting_from(path, skipped):
            yield from (row[name] for _, row in rows_below(path, portion, bare))
        skipped += len(portion)


def _guessed_header(source: Source, column: str) -> Header | None:
    """Guess the text column of a TSV with no header: the only one that holds sentences."""
    rows = [line.split("\t") for line in source.lines[:200] if line.strip()]
    if column != "text" or ".tsv" not in source.path.name.lower() or len(set(map(len, rows))) > 1:
        return None
    if len(rows[0]) < 2:
        return None
    lengths = [[len(cell.split()) for cell in cells] for cells in zip(*rows, strict=True)]
    is_prose = [sum(own) >= _FEWEST_WORDS * len(own) and own[0] > 1 for own in lengths]
    names = [column if is_text else str(at) for at, is_text in enumerate(is_prose)]
    return Header(0, "\t", names) if sum(is_prose) == 1 else None


def of_json(first: Source, lines: Iterable[str], column: str) -> Iterator[str]:
    """Yield each JSON record's `column`. `first` is the file's first portion, and `lines` all."""
    skipped = 0
    for portion in portions.of_json(first.lines, lines):
        with _counting_from(first.path, skipped):
            for number, record in json_records(first.path, portion):
                text = record.get(column) if isinstance(record, dict) else None
                if not isinstance(text, str):
                    cause = f"there is no {column!r} string; name the field with --text-column"
                    raise first.error(number, cause)
                yield text
        skipped += len(portion)


@contextmanager
def _counting_from(path: Path, skipped: int) -> Iterator[None]:
    """Give an error in a portion its line in the file."""
    try:
        yield
    except FormatError as error:
        raise FormatError(path, error.line and error.line + skipped, error.cause) from None


def of_parquet(path: Path, data: bytes | None, column: str) -> Iterator[str]:
    """Yield each row's `column` from the Parquet file at `path`, or in `data`."""
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise MissingExtraError(f"{path}: reading Parquet", "parquet") from None
    try:
        with parquet.ParquetFile(path if data is None else io.BytesIO(data)) as file:
            if column not in (names := file.schema_arrow.names):
                cause = f"no column is named {column!r} among {', '.join(names)[:80]}"
                raise FormatError(path, None, f"{cause}; choose one with --text-column")
            for batch in file.iter_batches(64, columns=[column]):
                for text in batch.column(0).to_pylist():
                    if not isinstance(text, str | None):
                        raise FormatError(path, None, f"the column {column!r} does not hold text")
                    yield text or ""
    except (ArrowException, OSError) as error:
        raise FormatError(path, None, f"the Parquet file cannot be read: {error}") from None
