"""A recording's transcript as text. Speakers' labels, times and tags in it are not speech."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import regex

from multispan.formats.source import ReadOptions, Source
from multispan.formats.transcripts.cue_text import TAG
from multispan.formats.transcripts.speakers import (
    CLOCK,
    NAME,
    NUMBERED,
    SECONDS_A_WORD,
    find_labels,
    is_name,
    seconds_of,
)
from multispan.formats.transcripts.speech import Line, Passage, Row, Run, rows_of, utterances_of
from multispan.records import Seconds, Utterance

_LONGEST_PAUSE = 10
"""A passage ends at most this many seconds after it would at half the usual pace."""
_TIME = rf"(?:{CLOCK}|\d+\.\d+s?)"
_TO = r"\s*(?:--?>|[-–—])\s*"
_RANGE = rf"(?P<start>{_TIME}){_TO}(?P<end>{_TIME})"
_STAMP = rf"[\[(]\s*(?:{_RANGE}|(?P<start>{CLOCK})(?: ?[AP]M)?)\s*[\])]"
_BARE = rf"(?P<start>{CLOCK})(?:{_TO}(?P<end>{CLOCK})| [AP]M\b)?"
_LEADING_STAMP = regex.compile(
    rf"\s*(?:{_STAMP}|(?P<start>\d+\.\d+)\t(?P<end>\d+\.\d+)(?=\t))(?::| [-–|](?= ))?\s*"
)
_LEADING_CLOCK = regex.compile(rf"\s*{_BARE}(?::| [-–|])?(?:\s+|$)")
_HEADING = regex.compile(
    rf"\s*(?:\[(?P<name>[^\[\]]{{1,60}})\]|\**(?P<name>{NUMBERED}|{NAME})\**:?)"
    rf"(?P<gap>\s+(?:[-–|·] )?)(?:{_STAMP}|{_BARE}):?\s*"
)
_ANY_STAMP = regex.compile(_STAMP)
_UNSPOKEN = regex.compile(rf"(?:{_STAMP}) ?|{TAG}|(?<=\])\([^()\s]+\)")
_LYRICS_TAG = re.compile(r"\[(?:ti|ar|al|au|by|re|ve|length|offset|tool):[^\[\]]*\]\s*")
"""A line of an LRC file's header."""
_FRONT_MATTER = re.compile(r"\ufeff?---\s*[\r\n][\w-]+:.*?[\r\n]---[ \t]*(?=[\r\n]|\Z)", re.DOTALL)


@dataclass
class _Layout:
    """What a line has before its speech."""

    row: Row
    skipped: int = 0
    speaker: str | None = None
    start: Seconds | None = None
    end: Seconds | None = None

    @property
    def rest(self) -> str:
        """The rest of the line, with any no-break space as a plain one."""
        return self.row.text[self.skipped :].replace("\xa0", " ")

    def take_time(self, match: "regex.Match[str] | None") -> None:
        """Take the line's start and end from a time stamp, if one matched."""
        if match:
            self.start = seconds_of(match["start"])
            self.end = seconds_of(match["end"]) if match["end"] else None

    def skip_time(self, match: "regex.Match[str] | None") -> None:
        """Take the line's times from a leading stamp, and leave the stamp out of its speech."""
        self.take_time(match)
        self.skipped += match.end() if match else 0


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read a transcript, as an utterance for each speaker's turn."""
    text = source.exact[0]
    front = _FRONT_MATTER.match(text)
    layouts = [_Layout(row) for row in rows_of(text) if not front or row.start > front.end()]
    layouts = [layout for layout in layouts if not _LYRICS_TAG.fullmatch(layout.row.text)]
    _find_headings(layouts)
    _find_times(layouts)
    _find_speakers(layouts)
    groups: list[tuple[list[Line], _Layout | None]] = [([], None)]
    holders, speaker = [], None
    for layout in layouts:
        speaker = layout.speaker or speaker
        if layout.start is not None:
            groups.append(([], layout))
        opening = layout.row.text[: layout.skipped]
        line = Line(_runs(layout), speaker, indent=len(opening) - len(opening.rstrip(" ")))
        if line.runs or not layout.row.text.strip():
            groups[-1][0].append(line)
        if line.text == layout.row.text:
            holders.append((layout.row.start, layout.row.after))
    return utterances_of(source, "text", _passages(groups), holders)


def _find_headings(layouts: Sequence[_Layout]) -> None:
    """Mark lines that are a name and a time alone, as Otter, Rev and Zoom write them."""
    short = (layout for layout in layouts if len(layout.row.text) < 120)
    found = [(own, match) for own in short if (match := _HEADING.fullmatch(own.rest))]
    for layout, match in found:
        if len(found) > 1 or match["gap"] != " " or "(" in match[0] or "[" in match[0]:
            layout.speaker = match["name"]
            layout.skip_time(match)


def _find_times(layouts: Sequence[_Layout]) -> None:
    """Mark times that open lines. A bare `10:30` may be speech, unless the file is laid out so."""
    filled = [layout for layout in layouts if layout.rest.strip()]
    bare = [_LEADING_CLOCK.match(layout.rest) for layout in filled]
    is_habit = sum(map(bool, bare)) >= max(2, len(filled) / 4)
    for layout, clock in zip(filled, bare, strict=True):
        is_time = clock and (
            is_habit or clock["start"].count(":") > 1 or clock.end() == len(layout.rest)
        )
        layout.skip_time(clock if is_time else _LEADING_STAMP.match(layout.rest))


def _find_speakers(layouts: Sequence[_Layout]) -> None:
    """Mark speakers' labels, whether they open a line or have one to themselves."""
    filled = [layout for layout in layouts if layout.row.text.strip()]
    openings = sum(
        bool(own.rest.strip()) and not (at and layouts[at - 1].rest.strip() and not own.skipped)
        for at, own in enumerate(layouts)
    )
    openings = openings if openings > 1 else len(filled)
    for layout, label in zip(filled, find_labels([x.rest for x in filled], openings), strict=True):
        if label:
            layout.take_time(_ANY_STAMP.search(layout.rest[: label[1]]))
            layout.speaker, layout.skipped = label[0], layout.skipped + label[1]
            layout.skip_time(_LEADING_STAMP.match(layout.rest))
    # A name may have a line to itself, above or below a time that has one too.
    is_time = [own.start is not None and not (own.rest or own.speaker) for own in filled]
    names = [
        own
        for at, own in enumerate(filled[:-1])
        if not own.skipped
        and is_name(own.rest.strip())
        and (is_time[at + 1] != (at > 0 and is_time[at - 1]))
    ]
    if len(names) >= max(2, 0.8 * sum(is_time)):
        for layout in names:
            layout.speaker, layout.skipped = layout.rest.strip(), len(layout.row.text)


def _runs(layout: _Layout) -> list[Run]:
    """Return the runs of speech in a line, between its tags."""
    text, base = layout.row.text[layout.skipped :], layout.row.start + layout.skipped
    cuts = [0, *(at for match in _UNSPOKEN.finditer(text) for at in match.span()), len(text)]
    pairs = zip(cuts[::2], cuts[1::2], strict=True)
    return [Run(text[start:end], base + start, base + end) for start, end in pairs if start < end]


def _passages(groups: Sequence[tuple[list[Line], _Layout | None]]) -> list[Passage]:
    """Give each group of lines its span of time.

    A passage with no end of its own lasts until the next begins.
    """
    starts = [stamp.start or 0.0 for _, stamp in groups if stamp]
    if not starts:
        return [Passage(groups[0][0])]
    passages = [Passage(groups[0][0], (starts[0], starts[0]))]
    for (lines, stamp), start, following in zip(groups[1:], starts, [*starts[1:], 0], strict=True):
        length = SECONDS_A_WORD * sum(len(line.text.split()) for line in lines)
        is_followed = start < following < start + 2 * length + _LONGEST_PAUSE
        end = (stamp and stamp.end) or (following if is_followed else start + length)
        passages.append(Passage(lines, (start, max(start, end))))
    return passages
