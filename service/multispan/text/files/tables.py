"""Files of records: CSV, TSV and JSON, as spreadsheets and scripts save them."""

import csv
import json
import re
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

from multispan.errors import FormatError

_TITLE_LINES = 10
"""A table's header is looked for within this many lines."""
_NOT_SPACE = re.compile(r"\S")
_EVENT_STREAM = re.compile(r'(?:\s|(?:event|id|retry)?:.*\n)*+data: ?\{\s*"')


@cache
def csv_parser() -> Any:
    """Return our own instance of the `csv` module's parser, whose cells may be of any length.

    That limit belongs to the instance, so the process's own `csv` keeps its.
    """
    spec: Any = find_spec(csv.reader.__module__)
    spec.loader.exec_module(parser := module_from_spec(spec))
    parser.field_size_limit(2**31 - 1)
    return parser


def json_records(path: Path, lines: Sequence[str]) -> Iterator[tuple[int, Any]]:
    """Yield each JSON value and its first line.

    There may be one a line, each may be spread over many, or they may be the items of an array.
    """
    text, decoder = "\n".join(lines), json.JSONDecoder()
    at, line = 0, 1
    while following := _NOT_SPACE.search(text, at):
        line += text.count("\n", at, following.start())
        try:
            value, at = decoder.raw_decode(text, following.start())
        except json.JSONDecodeError as error:
            raise FormatError(path, error.lineno, f"this is not valid JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise FormatError(
                path, line, "this JSON is too deep, or has too long a number"
            ) from None
        yield from ((line, item) for item in (value if isinstance(value, list) else [value]))
        line += text.count("\n", following.start(), at)


def is_event_stream(lines: Sequence[str]) -> bool:
    """Tell whether some lines are server-sent events whose data is JSON."""
    return _EVENT_STREAM.match("\n".join(lines[:200])) is not None


def event_data(lines: Sequence[str]) -> list[str]:
    """Blank all but the JSON of server-sent events, so that lines keep their numbers."""
    fields = (line.strip().partition(":") for line in lines)
    return [data if name == "data" and data.strip() != "[DONE]" else "" for name, _, data in fields]


class Header(NamedTuple):
    """A table's header: its line number, its delimiter and its columns' names."""

    line: int
    delimiter: str
    names: list[str]


def find_header(lines: Sequence[str], *columns: Sequence[str]) -> Header | None:
    """Find the line that has one of each column's names. A title or `sep=` may come first."""
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    for (number, line), _ in zip(filled, range(_TITLE_LINES), strict=False):
        for delimiter in ",;\t|":
            names = [name.strip(" \t\xa0\"'").lower() for name in line.split(delimiter)]
            if all(set(column) & set(names) for column in columns):
                while not names[-1]:
                    names.pop()
                return Header(number, delimiter, names)
    return None


def rows_below(
    path: Path, lines: Sequence[str], header: Header
) -> Iterator[tuple[int, dict[str, str]]]:
    """Read the line number and cells of each row below `header`. Empty rows are passed over."""
    width = len(header.names)
    for number, row in _rows(path, lines, header):
        row = [header.delimiter.join(row)] if width == 1 else row
        if not any(cell.strip() for cell in row):
            continue
        if len(row) < width or any(cell.strip() for cell in row[width:]):
            cause = f"the row has {len(row)} fields, for the columns {', '.join(header.names)}"
            raise FormatError(path, number, cause)
        yield number, dict(zip(header.names, map(str.strip, row), strict=False))


def _rows(path: Path, lines: Sequence[str], header: Header) -> list[tuple[int, list[str]]]:
    """Parse a table's rows.

    Scripts rarely quote their TSV, so there a stray quote neither fails nor joins whole rows.
    """
    is_tsv, width = header.delimiter == "\t", len(header.names)
    try:
        rows = _parsed(path, lines, header, csv.QUOTE_MINIMAL)
    except FormatError:
        if not is_tsv:
            raise
        return _parsed(path, lines, header, csv.QUOTE_NONE)
    if is_tsv and width > 1 and len(rows) < len(lines) - header.line:
        bare = _parsed(path, lines, header, csv.QUOTE_NONE)
        if all(len(row) == width for _, row in bare if "".join(row).strip()):
            return bare
    return rows


def _parsed(
    path: Path, lines: Sequence[str], header: Header, quoting: Any
) -> list[tuple[int, list[str]]]:
    """Parse the rows below `header` strictly, with one of the `csv` module's ways of `quoting`."""
    reader = csv_parser().reader(
        (line + "\n" for line in lines[header.line :]),
        strict=True,
        delimiter=header.delimiter,
        quoting=quoting,
        skipinitialspace=header.delimiter != "\t",
    )
    try:
        return [(header.line + reader.line_num, row) for row in reader]
    except csv_parser().Error as error:
        raise FormatError(path, header.line + reader.line_num, f"bad quoting ({error})") from None
