"""Finding the cues of SRT, WebVTT, SubStation Alpha, YouTube's SBV and Whisper's tables."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import regex

from multispan.errors import FormatError, MultispanWarning
from multispan.formats.transcripts.speakers import CLOCK, seconds_of
from multispan.formats.transcripts.speech import Row, rows_of
from multispan.records import FileKind, Seconds
from multispan.text.files.tables import find_header

_ARROW = re.compile(
    rf"\s*({CLOCK})\s*(?:--?>|[–—]>)\s*({CLOCK})(?![\d:])(?:\s+[A-Za-z]\w*:\S+)*\s*"
)
_BROKEN_ARROW = re.compile(r"\s*[\d:.,]+\s*-->")
_COMMA = re.compile(r"\s*(\d+:\d\d:\d\d\.\d+),(\d+:\d\d:\d\d\.\d+)\s*$")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_COMMENT = re.compile(r"(?:NOTE|STYLE|REGION|WEBVTT)(?:\s|$)")
_EVENT_FIELDS = "layer start end style name marginl marginr marginv effect text"
_OPENING_LINES = 4
"""An SRT file has its first times within this many lines."""


class Cue(NamedTuple):
    """One subtitle: its times, the offsets of its text and of its whole block, and its speaker."""

    span: tuple[Seconds, Seconds]
    text: tuple[int, int]
    """The start and end of its text in the file."""
    whole: tuple[int, int]
    """The same with its number, its times and the blank line after it."""
    speaker: str | None = None
    """If the format has a field for one."""


def kind_of(head: str) -> FileKind | None:
    """Recognise subtitles by their first lines."""
    lines = [line.strip() for line in head.lstrip("\ufeff").splitlines() if line.strip()]
    first = "".join(lines[:1])
    if first.startswith("WEBVTT"):
        return "vtt"
    if first.lower() == "[script info]":
        return "ass"
    if header := find_header(lines[:1], ["start"], ["end"], ["text"]):
        return "tsv" if header.delimiter == "\t" and '"' not in first else "csv"
    if _COMMA.match(first):
        return "sbv"
    return "srt" if any(map(_ARROW.fullmatch, lines[:_OPENING_LINES])) else None


def cues_of(path: Path, text: str, kind: FileKind) -> list[Cue]:
    """Find the cues in a file's exact text. `path` is for messages."""
    rows = rows_of(text)
    if kind == "ass":
        return list(_events(path, rows))
    return list(_table(path, rows, kind) if kind in ("tsv", "csv") else _blocks(path, rows, kind))


def _span(start: str, end: str, per_second: float = 1) -> tuple[Seconds, Seconds]:
    """Return a cue's start and end in seconds. The end is never before the start."""
    first, last = (seconds_of(time) / per_second for time in (start, end))
    return first, max(first, last)


def _blocks(path: Path, rows: Sequence[Row], kind: FileKind) -> Iterator[Cue]:
    """Yield the cues of a format that has a line of times above each text.

    A cue's text runs to the next cue, since people leave blank lines inside one.
    """
    timings, pattern = {}, _COMMA if kind == "sbv" else _ARROW
    for at, row in enumerate(rows):
        if match := pattern.match(row.text):
            timings[at] = match
        elif _BROKEN_ARROW.match(row.text):
            raise FormatError(path, at + 1, "expected times such as 00:01:02,500 --> 00:01:04,000")
    heads: list[int] = []
    is_numbered = False
    for at in timings:
        heads.append(_head(rows, at, kind, is_numbered or not heads))
        is_numbered = heads[-1] < at
    _check_preamble(path, rows[: heads[0] if heads else None], kind, bool(heads))
    for (at, match), head, stop in zip(
        timings.items(), heads, [*heads[1:], len(rows)], strict=False
    ):
        comments = (n for n in range(at + 1, stop) if kind == "vtt" and _opens_comment(rows, n))
        stop = next(comments, stop)
        has_more = match.end() < len(rows[at].text)
        start = rows[at].start + match.end() if has_more else rows[at].after
        end = max(start, *(row.end for row in rows[at:stop] if row.text.strip()))
        yield Cue(_span(match[1], match[2]), (start, end), (rows[head].start, rows[stop - 1].after))


def _head(rows: Sequence[Row], timing: int, kind: FileKind, expects_number: bool) -> int:
    """Return the first line of the cue whose times are on line `timing`: its identifier, if any."""
    above = next((at for at in range(timing - 1, -1, -1) if rows[at].text.strip()), None)
    if above is None or kind == "sbv" or _ARROW.match(rows[above].text):
        return timing
    name = rows[above].text.strip()
    stands_apart = above == timing - 1 and (above == 0 or not rows[above - 1].text.strip())
    if name.isdecimal():
        return above if stands_apart or expects_number else timing
    is_text = above > 1 and _ARROW.match(rows[above - 2].text) and rows[above - 1].text
    return above if kind == "vtt" and above and stands_apart and not is_text else timing


def _opens_comment(rows: Sequence[Row], at: int) -> bool:
    """Tell whether line `at` opens a WebVTT block that is no cue, such as a note."""
    is_apart = not rows[at - 1].text.strip() or rows[at].text.startswith("WEBVTT")
    return is_apart and _COMMENT.match(rows[at].text) is not None


def _check_preamble(path: Path, rows: Sequence[Row], kind: FileKind, has_cues: bool) -> None:
    """Report text before the first cue, which has no time and would otherwise vanish."""
    is_header = kind == "vtt"
    for at, row in enumerate(rows):
        if not row.text.strip():
            is_header = False
        elif not (is_header := is_header or (kind == "vtt" and bool(_COMMENT.match(row.text)))):
            if not has_cues:
                raise FormatError(path, at + 1, "there is text here, but no cue with times")
            message = f"{path}, line {at + 1}: text before the first cue is not read as speech"
            warnings.warn(message, MultispanWarning, stacklevel=2)
            return


def _events(path: Path, rows: Sequence[Row]) -> Iterator[Cue]:
    """Yield the cues of SubStation Alpha's `Dialogue` lines."""
    names, section = _EVENT_FIELDS.split(), ""
    for number, row in enumerate(rows, 1):
        key, _, rest = row.text.partition(":")
        key = key.strip().lower()
        section = key if key.startswith("[") else section
        if key == "format" and section == "[events]":
            names = [name.strip().lower() for name in rest.split(",")]
        elif key == "dialogue":
            fields = dict(zip(names, rest.split(",", len(names) - 1), strict=False))
            times = [fields.get(name, "").strip() for name in ("start", "end")]
            if "text" not in fields or not all(re.fullmatch(CLOCK, time) for time in times):
                raise FormatError(path, number, f"expected the fields {', '.join(names)}")
            speaker = fields.get("name", fields.get("actor", "")).strip() or None
            text = row.end - len(fields["text"]), row.end
            yield Cue(_span(times[0], times[1]), text, (row.start, row.after), speaker)


def _table(path: Path, rows: Sequence[Row], kind: FileKind) -> Iterator[Cue]:
    """Yield the cues of a table of start, end and text.

    Whisper writes whole milliseconds. Times with a decimal point are seconds.
    """
    (_, first), *filled = [(n, row) for n, row in enumerate(rows, 1) if row.text.strip(" \t,;")]
    header = find_header([first.text], ["start"], ["end"], ["text"])
    assert header is not None  # It is how the kind was recognised.
    gap = re.escape(header.delimiter)
    quoted = r' *"(?P<{0}>(?:["\\]"|[^"])*)" *|' if kind == "csv" else ""
    cells = (f"(?:{quoted}(?P<{{0}}>[^{gap}]*))".format(f"c{n}") for n in range(len(header.names)))
    pattern = regex.compile(gap.join(cells) + rf"[\s{gap}]*")
    start, end, text = (f"c{header.names.index(name)}" for name in ("start", "end", "text"))
    speaker = f"c{header.names.index('speaker')}" if "speaker" in header.names else None
    matches = []
    for number, row in filled:
        match = pattern.fullmatch(row.text) or pattern.fullmatch(row.text + header.delimiter)
        if not match or not all(_NUMBER.fullmatch(match[time].strip()) for time in (start, end)):
            cause = f"expected the columns {', '.join(header.names)}, with numbers for the times"
            raise FormatError(path, number, cause)
        if kind == "csv" and match[text] and row.text[: match.start(text)][-1:] != '"':
            # A repair may bring a comma, which only a quoted cell can hold.
            raise FormatError(path, number, "the text is not quoted; save the table as TSV")
        matches.append((row, match))
    per_second = 1 if any("." in match[start] + match[end] for _, match in matches) else 1000
    for row, match in matches:
        yield Cue(
            _span(match[start], match[end], per_second),
            (
                row.start + min(match.start(text), len(row.text)),
                min(row.start + match.end(text), row.end),
            ),
            (row.start, row.after),
            (speaker and match[speaker].strip()) or None,
        )
