"""What every reader takes and gives."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from multispan.errors import FormatError, InputError
from multispan.ranking.first_pass import LARGEST_SCORE, LEAST_CONFIDENCE
from multispan.records import Hypothesis, Seconds
from multispan.text.alphabet import Alphabet
from multispan.text.files.encodings import STANDARD_INPUT, exact_text, read_bytes, read_lines
from multispan.text.files.folders import uncompressed_name
from multispan.text.files.tables import event_data, is_event_stream, json_records
from multispan.text.letters import one_field

_IMPOSSIBLE_MARGIN = 100
"""A score of -inf is put this many nats below its list's lowest."""
_RECORDS_SAMPLED = 200
"""Records at each end of a JSON file whose keys are collected."""
_ITEMS_SAMPLED = 10
"""The same for the items of a list within a record."""


class ShapeError(FormatError):
    """JSON that lacks a field of the format it was taken for, and so may be another's."""


class Shape(NamedTuple):
    """The keys of a JSON file, by which its format is recognised."""

    top: set[str]
    """Those of its outermost objects."""
    keys: set[str]
    """Those at any depth."""
    types: set[str]
    """The `type` of each outermost object, by which a stream names its messages."""
    is_single: bool
    """Whether there is one outermost object."""

    def has(self, *keys: str) -> bool:
        """Tell whether the file has all of `keys`, at any depth."""
        return self.keys.issuperset(keys)

    def has_any(self, *keys: str) -> bool:
        """Tell whether the file has any of `keys`, at any depth."""
        return not self.keys.isdisjoint(keys)


@dataclass(frozen=True)
class ReadOptions:
    """What a reader needs to know beyond the file itself, and its limits."""

    encoding: str | None = None
    symbols: Mapping[int, str] | None = None
    acoustic_scale: float | None = None
    frame_shift: Seconds | None = None
    """None is the usual one of each format."""
    manifest: Path | None = None
    beam_size: int | None = None
    references: Path | None = None
    """Not an input, though it may lie in the inputs' folder."""
    tokens: Alphabet | None = None
    """Of the model that made a matrix. `blank` is its blank's column, if that is given."""
    blank: int | None = None
    max_links: int = 2_000_000
    files_allowed: bool = True
    """Whether a reader may look for companions, such as `words.txt`, beside its input."""

    def __post_init__(self) -> None:
        for name in ("acoustic_scale", "frame_shift", "beam_size"):
            if (value := getattr(self, name)) is not None and not 0 < value < 1e9:
                raise InputError(f"{name} must be a number above 0", field=name)


@dataclass
class Source:
    """A file's lines, each with its number. Blank ones are kept."""

    path: Path
    lines: list[str] = field(repr=False)
    encoding: str | None = None
    data: bytes | None = field(default=None, repr=False)
    """Its bytes, if it is a file that changes could be written back into."""
    records: list[tuple[int, Any]] | None = field(default=None, repr=False)
    """Its JSON values and their lines, once they are parsed."""
    warnings: list[str] = field(default_factory=list, repr=False)
    """What its reader had to say. Each front passes that on in its own way."""

    @classmethod
    def read(cls, path: Path, options: ReadOptions, data: bytes | None = None) -> "Source":
        """Read a file, or `data` in its place."""
        data = read_bytes(path) if data is None else data
        return cls(path, list(read_lines(path, options.encoding, data)), options.encoding, data)

    @cached_property
    def exact(self) -> tuple[str, str]:
        """Its text exactly as it was saved, and the codec that gives its bytes."""
        return (self.text, "utf-8") if self.data is None else exact_text(self.data, self.encoding)

    @property
    def name(self) -> str:
        """The file's name as an id: no extension, and no spaces."""
        name = Path("stdin") if self.path == STANDARD_INPUT else uncompressed_name(self.path)
        return one_field(name.stem if name.suffix[1:].isalpha() else name.name)

    @property
    def text(self) -> str:
        """Its lines, joined by line feeds."""
        return "\n".join(self.lines)

    def filled(self) -> Iterator[tuple[int, str]]:
        """Yield the number and stripped text of each line that is not blank."""
        return ((n, line.strip()) for n, line in enumerate(self.lines, 1) if line.strip())

    def error(self, line: int | None, cause: str) -> FormatError:
        """Return an error that names this file, the `line` and the `cause`."""
        return FormatError(self.path, line, cause)

    def warn(self, line: int, cause: str) -> None:
        """Note a warning that names this file, the `line` and the `cause`."""
        self.warnings.append(str(self.error(line, cause)))

    def number(self, value: object, line: int, what: str = "score") -> float:
        """Return `value` as a finite number, or raise an error about the `what` on `line`."""
        try:
            number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not abs(number) < LARGEST_SCORE / 1e12:
            raise self.error(line, f"the {what} must be a finite number, not {str(value)[:40]!r}")
        return number

    def log_score(self, value: object, line: int, what: str = "score") -> float:
        """Return `value` as a log score, which may be -inf for a probability of 0.

        See `floored`.
        """
        is_zero = str(value).strip().lower() in ("-inf", "-infinity")
        return -math.inf if is_zero else self.number(value, line, what)

    def log_confidence(self, value: object, line: int) -> float:
        """Return the log of a confidence from 0 to 1, or raise an error about `line`."""
        confidence = self.number(value, line, "confidence")
        if not 0 <= confidence <= 1.001:
            raise self.error(line, f"a confidence must be from 0 to 1, not {confidence}")
        return math.log(min(max(confidence, LEAST_CONFIDENCE), 1))

    def string(self, value: object, line: int, what: str = "text") -> str:
        """Return `value` if it is a valid string, or raise an error about the `what` on `line`."""
        if not isinstance(value, str):
            raise self.error(line, f"the {what} must be a string, not {str(value)[:40]!r}")
        if not value.isascii() and value != value.encode(errors="replace").decode():
            raise self.error(line, f"the {what} has half of a surrogate pair")
        return value

    def json_records(self) -> list[tuple[int, Any]]:
        """Return each JSON record with its line. They are parsed once."""
        if self.records is None:
            lines = event_data(self.lines) if is_event_stream(self.lines) else self.lines
            self.records = list(json_records(self.path, lines))
        return self.records

    def shape(self) -> Shape:
        """Collect the keys of its JSON. Of a long list, only the two ends are looked into."""
        values = _ends([record for _, record in self.json_records()], _RECORDS_SAMPLED)
        objects, keys = [value for value in values if isinstance(value, dict)], set[str]()
        while values:
            if isinstance(value := values.pop(), dict):
                keys.update(value)
                values += value.values()
            elif isinstance(value, list):
                values += _ends(value, _ITEMS_SAMPLED)
        types = {own["type"] for own in objects if isinstance(own.get("type"), str)}
        return Shape({key for own in objects for key in own}, keys, types, len(objects) == 1)

    @contextmanager
    def expecting(self, line: int, shape: str) -> Iterator[None]:
        """Turn a missing or mistyped JSON field into a located error."""
        try:
            yield
        except KeyError as missing:
            raise ShapeError(self.path, line, f"{missing} is missing; expected {shape}") from None
        except (AttributeError, IndexError, TypeError):
            raise ShapeError(self.path, line, f"expected {shape}") from None

    def table(self) -> dict[str, tuple[int, str]]:
        """Read Kaldi's `key rest` lines, as each key's line number and rest."""
        rows: dict[str, tuple[int, str]] = {}
        for number, line in self.filled():
            key, *rest = line.split(maxsplit=1)
            if key in rows:
                raise self.error(number, f"{key!r} was already on line {rows[key][0]}")
            rows[key] = number, "".join(rest)
        return rows


def _ends(values: list[Any], count: int) -> list[Any]:
    """Return the first and the last `count` of `values`."""
    return values[:count] + values[count:][-count:]


def floored(scores: Sequence[float]) -> list[float]:
    """Return one list's scores with -inf put far below the rest, so that sums stay finite."""
    floor = min(filter(math.isfinite, scores), default=0) - _IMPOSSIBLE_MARGIN
    return [max(score, floor) for score in scores]


def hypotheses_of(rows: Sequence[tuple[str, float]]) -> list[Hypothesis]:
    """Return a hypothesis for each row of text and score, with the scores `floored`."""
    scores = floored([score for _, score in rows])
    return [Hypothesis(text, score) for (text, _), score in zip(rows, scores, strict=True)]
