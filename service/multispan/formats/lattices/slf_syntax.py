"""The lines of an SLF lattice, as a header and columns of node and link fields."""

import codecs
import re
from dataclasses import dataclass, field

from multispan.errors import LimitError
from multispan.formats.source import Source
from multispan.text.kernels.interruption import give_way

_LINES_AT_ONCE = 10_000
_SHORT = {
    "VERSION": "V",
    "UTTERANCE": "U",
    "NODES": "N",
    "LINKS": "L",
    "time": "t",
    "WORD": "W",
    "START": "S",
    "END": "E",
    "acoustic": "a",
    "language": "l",
}
_FIELD = re.compile(
    r"""\s*([^\s=]+)=("(?:[^"\\]|\\.)*"(?=\s|$)|'(?:[^'\\=]|\\.)*'(?=\s|$)|(?:[^\s\\]|\\.?)*)"""
)
_COMMENT = re.compile(r"\s*#")
_PIECE = re.compile(r"\\([0-3][0-7]{2})|\\?(.)", re.DOTALL)
_USED = set("ISEWLtalr")


@dataclass
class Rows:
    """The nodes, or the links. A field that a row lacks is None."""

    lines: list[int] = field(default_factory=list)
    columns: dict[str, list[str | None]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, name: str, default: str) -> list[str]:
        """Return each row's field `name`, with `default` where a row lacks it."""
        given = self.columns.get(name, [None] * len(self))
        return [default if value is None else value for value in given]


@dataclass
class Parsed:
    """One lattice's header fields, nodes and links, as text."""

    source: Source
    header: dict[str, tuple[int, str]]
    nodes: Rows
    links: Rows
    last_line: int

    def setting(self, name: str, default: float) -> float:
        """Return the number in the header's field `name`, or `default`."""
        line, value = self.header.get(name, (1, default))
        return self.source.number(value, line, name)


def parse(source: Source, first: int, stop: int, max_links: int) -> Parsed:
    """Parse the lattice on lines `first` up to `stop`, and refuse one past `max_links`."""
    header: dict[str, tuple[int, str]] = {}
    numbers: dict[str, list[int]] = {"I=": [], "J=": []}
    last_line = first + 1
    for number, line in enumerate(source.lines[first:stop], first + 1):
        if line[:2] in numbers:
            numbers[line[:2]].append(last_line := number)
        elif fields := _fields(source, number, line.strip()):
            last_line = number
            if "J" in fields or "I" in fields:
                numbers["J=" if "J" in fields else "I="].append(number)
            else:
                header |= {name: (number, value) for name, value in fields.items()}
    if len(numbers["J="]) > max_links or len(numbers["I="]) > 2 * max_links:
        raise LimitError(f"{source.path}: the lattice is past the limit of {max_links} links")
    nodes, links = (_rows(source, lines) for lines in numbers.values())
    return Parsed(source, header, nodes, links, last_line)


def _rows(source: Source, numbers: list[int]) -> Rows:
    """Split the numbered lines into columns of fields, some at a time to let other threads run."""
    columns: dict[str, list[str | None]] = {}
    for first in range(0, len(numbers), _LINES_AT_ONCE):
        give_way()
        found = _columns(source, some := numbers[first : first + _LINES_AT_ONCE])
        for name in columns.keys() | found.keys():
            if name not in columns:
                columns[name] = [None] * first
            columns[name] += found.get(name) or [None] * len(some)
    return Rows(numbers, columns) if numbers else Rows()


def _columns(source: Source, numbers: list[int]) -> dict[str, list[str | None]]:
    """Do so for some lines. If all have the same plain fields, they are split at once."""
    text = "\n".join([source.lines[number - 1] for number in numbers])
    tokens, width = text.replace("=", "= ").split(), 2 * source.lines[numbers[0] - 1].count("=")
    is_plain = not any(mark in text for mark in ("\\", '="', "='", "#", "= ", "=\t"))
    if is_plain and len(tokens) == width * len(numbers) == 2 * text.count("="):
        names = [set(tokens[place::width]) for place in range(0, width, 2)]
        if all(len(same) == 1 and min(same).endswith("=") for same in names):
            short = (_SHORT.get(min(same)[:-1], min(same)[:-1]) for same in names)
            return {name: [*tokens[2 * at + 1 :: width]] for at, name in enumerate(short)}
    rows = [_fields(source, number, source.lines[number - 1].strip()) for number in numbers]
    present = {name for row in rows for name in row if name in _USED}
    return {name: [row.get(name) for row in rows] for name in present}


def _fields(source: Source, number: int, line: str) -> dict[str, str]:
    """Return the `name=value` fields of one line, under their short names."""
    fields, at = {}, 0
    while at < len(line) and not _COMMENT.match(line, at):
        pair = _FIELD.match(line, at)
        if not pair:
            raise source.error(number, f"expected name=value, found {line[at:].strip()[:40]!r}")
        fields[_SHORT.get(pair[1], pair[1])], at = _unquoted(source, number, pair[2]), pair.end()
    return fields


def _unquoted(source: Source, number: int, value: str) -> str:
    """Return a field's value without its quotes, and with its escapes decoded."""
    if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
        value = value[1:-1]
    if "\\" not in value:
        return value
    stated = codecs.lookup(source.encoding or "utf-8").name
    page = "utf-8" if stated.startswith("utf") else stated
    try:
        pieces = _PIECE.findall(value)
        return b"".join(bytes([int(o, 8)]) if o else c.encode(page) for o, c in pieces).decode(page)
    except UnicodeError:
        cause = f"the octal escapes of {value[:40]!r} are not {page}; name theirs with --encoding"
        raise source.error(number, cause) from None
