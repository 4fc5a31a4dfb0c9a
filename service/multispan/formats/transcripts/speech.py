"""From the lines of speech in a file to utterances that remember where each letter stands."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from multispan.formats.seams import continuations
from multispan.formats.source import Source
from multispan.records import (
    FileKind,
    Hypothesis,
    Origin,
    Original,
    Seconds,
    Stretch,
    Utterance,
    share_of,
)
from multispan.text import letters

LINE_END = re.compile(r"\r*\n|\r")
"""Text that was converted for Windows twice has two returns before each line feed."""
_ROW = re.compile(rf"\ufeff*([^\r\n]*?)\x1a*(?:{LINE_END.pattern}|\Z)")


class Row(NamedTuple):
    """One line of a file."""

    text: str
    start: int
    after: int
    """Where the next line starts."""

    @property
    def end(self) -> int:
        """The offset in the file at which its text ends."""
        return self.start + len(self.text)


class Run(NamedTuple):
    """Spoken characters, and their start and end in the file."""

    text: str
    start: int
    end: int


@dataclass(eq=False)
class Line:
    """The speech of one line, without its labels and tags."""

    runs: list[Run]
    speaker: str | None = None
    repeats: "Line | None" = None
    """The earlier line that this one shows again, in rolling captions."""
    indent: int = 0
    """The spaces that stood before its speech."""

    @property
    def text(self) -> str:
        """Its spoken characters."""
        return "".join(run.text for run in self.runs)


class Passage(NamedTuple):
    """Lines that share a stretch of time, such as a cue's."""

    lines: list[Line]
    span: tuple[Seconds, Seconds] | None = None


@dataclass
class _Turn:
    """One speaker's turn, as it is being gathered."""

    speaker: str | None
    lines: list[str] = field(default_factory=list)
    """Each with the line break before it, if it has one."""
    length: int = 0
    stretches: list[Stretch] = field(default_factory=list)
    times: list[tuple[Seconds, Seconds]] = field(default_factory=list)


def rows_of(text: str) -> list[Row]:
    """Split a file's exact text into lines."""
    return [Row(row[1], row.start(1), row.end()) for row in _ROW.finditer(text) if row[0]]


def trimmed(runs: Sequence[Run]) -> list[Run]:
    """Return runs without the white space at either end."""
    filled = [at for at, run in enumerate(runs) if run.text.strip()]
    kept = list(runs[filled[0] : filled[-1] + 1]) if filled else []
    if kept:
        text, start, end = kept[0]
        kept[0] = Run(text.lstrip(), start + len(text) - len(text.lstrip()), end)
        text, start, end = kept[-1]
        kept[-1] = Run(text.rstrip(), start, end - len(text) + len(text.rstrip()))
    return kept


def placed(runs: Sequence[Run], at: int) -> Iterator[Stretch]:
    """Place runs one after another in an utterance's text, from the offset `at`."""
    for run in runs:
        yield Stretch(at, *run)
        at += len(run.text)


def utterances_of(
    source: Source, kind: FileKind, passages: Sequence[Passage], holders: Sequence[tuple[int, int]]
) -> list[Utterance]:
    """Make an utterance of each speaker's turn. With no speakers, the file is one utterance.

    A passage's time is shared evenly among its words, or its characters where a script has no
    spaces. `holders` are those of `Original`.
    """
    turns = _turns(passages) or [_Turn(None)]
    speech: list[list[Stretch]] = []
    file = Original(source.path, kind, *source.exact, speech, holders)
    found, name = [], source.name
    for number, turn in enumerate(turns):
        text = "".join(turn.lines)
        indent = len(text) - len(text.lstrip())
        speech.append([stretch._replace(at=stretch.at - indent) for stretch in turn.stretches])
        found.append(
            Utterance(
                name if len(turns) == 1 else f"{name}-{number + 1}",
                [Hypothesis(text.strip(), times=tuple(turn.times) or None)],
                doc=name,
                start=turn.times[0][0] if turn.times else None,
                end=turn.times[-1][1] if turn.times else None,
                recording=name,
                is_transcript=True,
                speaker=turn.speaker,
                origin=Origin(file, number),
            )
        )
    return found


def _turns(passages: Sequence[Passage]) -> list[_Turn]:
    """Gather the passages' lines into turns.

    A line that repeats another is counted once, and one that continues a word is joined to it.
    """
    turns: list[_Turn] = []
    homes: dict[Line, tuple[_Turn, int]] = {}
    fresh = [line for passage in passages for line in passage.lines if not line.repeats]
    seams = continuations([" " * line.indent + line.text for line in fresh])
    continuing = {line for line, continues in zip(fresh, seams, strict=True) if continues}
    for lines, span in passages:
        count, said = sum(len(letters.pieces(own.text)) for own in lines if not own.repeats), 0
        for line in lines:
            words = len(letters.pieces(text := line.text))
            if line.repeats:
                homes[line] = homes[line.repeats]
            elif words or turns:
                if words and not (turns and turns[-1].speaker == line.speaker):
                    turns.append(_Turn(line.speaker))
                turn, times = (
                    turns[-1],
                    [share_of(span, said + n, count) for n in range(words) if span],
                )
                last = turn.lines[-1][-1:] if turn.lines else ""
                is_joined = line in continuing and bool(last.strip() and text[0].strip())
                if is_joined and times and turn.times:
                    times[0] = turn.times.pop()[0], times[0][1]
                gap = "\n" * bool(turn.lines and not is_joined)
                homes[line] = turn, turn.length + len(gap)
                turn.lines.append(gap + text)
                turn.length += len(gap + text)
                turn.times += times
                said += words
            if line in homes:
                homes[line][0].stretches += placed(line.runs, homes[line][1])
    return turns
