"""Taking a corpus file of any size a few megabytes at a time, cut where no record is broken."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from multispan.text.files.tables import csv_parser

PORTION = 1 << 22
"""The characters that are taken at a time, which bounds memory."""


def first_portion(lines: Iterator[str]) -> list[str]:
    """Take lines from `lines` until they fill a portion."""
    portion, size = [], 0
    for line in lines:
        portion.append(line)
        if (size := size + len(line) + 1) > PORTION:
            break
    return portion


def portions(lines: Iterable[str], may_open: Callable[[str, int], bool]) -> Iterator[list[str]]:
    """Group `lines` into portions, each cut before a line that `may_open` one.

    Once a portion is full, `may_open` is asked of each line, and told the portion's size.
    """
    portion, size = list[str](), 0
    for line in lines:
        if size > PORTION and may_open(line, size):
            yield portion
            portion, size = [], 0
        portion.append(line)
        size += len(line) + 1
    yield portion


def of_prose(lines: Iterable[str]) -> Iterator[list[str]]:
    """Cut prose into portions, between paragraphs if there are any."""
    return portions(lines, lambda line, size: not line.strip() or size > PORTION + 20_000)


def of_json(first: list[str], lines: Iterable[str]) -> Iterator[list[str]]:
    """Cut JSON into portions, going by its `first` lines.

    Only JSON Lines can be cut. Any other JSON is one value, and is read whole.
    """
    is_a_record_a_line = False
    with suppress(ValueError, RecursionError):
        is_a_record_a_line = isinstance(json.loads(next(filter(str.strip, first))), dict)
    return portions(lines, lambda line, _: is_a_record_a_line and line.startswith("{"))


def of_table(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Cut a table into portions, between rows.

    A quoted cell may run over many lines, so a lenient parser finds where rows end.
    """
    portion, size = list[str](), 0

    def noted() -> Iterator[str]:
        nonlocal size
        for line in lines:
            portion.append(line)
            size += len(line) + 1
            yield line

    for _ in csv_parser().reader(noted(), delimiter=delimiter, skipinitialspace=delimiter != "\t"):
        if size > PORTION:
            yield portion
            portion, size = [], 0
    yield portion


def shorter(document: str) -> Iterator[str]:
    """Yield a long document in parts, cut at a line's end, a full stop or a space."""
    start = 0
    while len(document) - start > 2 * PORTION:
        marks = (document.find(m, start + PORTION, start + 2 * PORTION) for m in ("\n", ". ", " "))
        stop = next((at + 1 for at in marks if at >= 0), start + PORTION)
        yield document[start:stop]
        start = stop
    yield document[start:]
