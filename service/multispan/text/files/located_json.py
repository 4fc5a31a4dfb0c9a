"""JSON whose strings and objects know where they stand in the text."""

import json
import re
from collections.abc import Iterator
from json import scanner
from typing import Any

_VALUE = re.compile(r"[^\s\ufeff\x1a]")


class LocatedString(str):
    """`start` and `end` are those of its characters, inside the quotes."""

    start: int
    end: int


class LocatedObject(dict[str, Any]):
    """`start` and `end` include its braces."""

    start: int
    end: int


def located_records(text: str) -> Iterator[Any]:
    """Parse valid JSON into the same values as `tables.json_records`, with their places."""
    decoder: Any = json.JSONDecoder()
    parse_string, parse_object = decoder.parse_string, decoder.parse_object

    def string(text: str, start: int, strict: bool) -> tuple[LocatedString, int]:
        value, after = parse_string(text, start, strict)
        located = LocatedString(value)
        located.start, located.end = start, after - 1
        return located, after

    def mapping(place: tuple[str, int], *rest: Any) -> tuple[LocatedObject, int]:
        value, after = parse_object(place, *rest)
        located = LocatedObject(value)
        located.start, located.end = place[1] - 1, after
        return located, after

    decoder.parse_string, decoder.parse_object = string, mapping
    # The scanner that is written in C calls neither.
    decoder.scan_once = scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    at = 0
    while following := _VALUE.search(text, at):
        value, at = decoder.raw_decode(text, following.start())
        yield from value if isinstance(value, list) else [value]
