"""Subtitles as a running transcript, with an utterance for each speaker's turn."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from multispan.formats.source import ReadOptions, Source
from multispan.formats.transcripts.cue_text import Part, parts_of
from multispan.formats.transcripts.cues import Cue, cues_of, kind_of
from multispan.formats.transcripts.speakers import find_labels, is_name
from multispan.formats.transcripts.speech import Line, Passage, Run, trimmed, utterances_of
from multispan.records import Utterance

_HEAD = 65536
"""The most characters that the kind of subtitles is recognised by."""
_NEARLY_ALL = 0.8
"""Names alone on the first line of this share of the cues are taken for labels."""


def recognises(head: str) -> bool:
    """Tell whether a file's `head` is that of subtitles."""
    return kind_of(head) is not None


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read subtitles, as an utterance for each speaker's turn."""
    text = source.exact[0]
    kind = kind_of(text[:_HEAD]) or "srt"
    passages, holders, stamped = [], list[tuple[int, int]](), set[Line]()
    for cue in cues_of(source.path, text, kind):
        parts = list(parts_of(text, *cue.text, kind))
        passages.append(Passage(list(_lines(parts, cue, stamped)), cue.span))
        holders += _holders(parts, cue)
    _take_labels(passages)
    _link_rolling(passages, stamped)
    return utterances_of(source, kind, passages, holders)


def _lines(parts: Sequence[Part], cue: Cue, stamped: set[Line]) -> Iterator[Line]:
    """Yield a cue's lines of speech. Those with times for their words are added to `stamped`."""
    line = Line([], cue.speaker)
    for part in [*parts, Part("break", "", 0, 0)]:
        if part.role == "speech":
            line.runs.append(Run(part.text, part.start, part.end))
        elif part.role == "break" or part.voice:
            line.indent = len(line.text) - len(line.text.lstrip(" "))
            line.runs = trimmed(line.runs)
            if line.runs:
                yield line
            line = Line([], part.voice or line.speaker)
        elif part.role == "tag" and part.text[1].isdecimal():
            stamped.add(line)


def _holders(parts: Sequence[Part], cue: Cue) -> Iterator[tuple[int, int]]:
    """Return the parts of a cue that are deleted if their speech is.

    An emptied line must go, since a blank one would end its cue. A note keeps its cue.
    """
    if all(part.role != "note" for part in parts):
        yield cue.whole
    breaks = [at for at, part in enumerate(parts) if part.role == "break"]
    for before, after in pairwise([-1, *breaks, len(parts)] if breaks else []):
        own = parts[before + 1 : after]
        if own and all(part.role == "speech" for part in own):
            if before >= 0:
                yield parts[before].start, own[-1].end
            # The first lines go together with the break that follows them.
            if after < len(parts) and all(p.role in ("speech", "break") for p in parts[:after]):
                yield cue.text[0], parts[after].end


def _take_labels(passages: Sequence[Passage]) -> None:
    """Move a `Name:` out of the speech. It holds for the rest of its cue."""
    lines = [line for passage in passages for line in passage.lines]
    labels = dict(zip(lines, find_labels([x.text for x in lines], len(passages)), strict=True))
    # A transcript that Teams exports has the name alone on each cue's first line.
    named = [own[0] for own, _ in passages if len(own) > 1 and is_name(own[0].text)]
    if len(named) >= max(2, _NEARLY_ALL * len(passages)) and len({x.text for x in named}) < len(
        named
    ):
        labels |= {line: (line.text, len(line.text)) for line in named}
    for passage in passages:
        speaker = None
        for line in passage.lines:
            if (label := labels[line]) and not line.speaker:
                speaker, line.runs = label[0], _after(line.runs, label[1])
            line.speaker = line.speaker or speaker
        passage.lines[:] = [line for line in passage.lines if line.runs]


def _after(runs: Sequence[Run], count: int) -> list[Run]:
    """Return runs without their first `count` characters."""
    kept = []
    for text, start, end in runs:
        if count < len(text):
            kept.append(Run(text[count:], start + count, end))
        count = max(count - len(text), 0)
    return kept


def _link_rolling(passages: Sequence[Passage], stamped: set[Line]) -> None:
    """Link each line of rolling captions to the line that it shows again.

    People also say things twice. So a file rolls only if most of its cues of several lines start
    with the end of the cue before, and go on with something new.
    """
    pairs = [(one.lines, other.lines) for one, other in pairwise(passages)]
    overlaps = [_overlap(before, lines, stamped) for before, lines in pairs]
    rolls = [0 < n < len(own) for n, (_, own) in zip(overlaps, pairs, strict=True) if len(own) > 1]
    if 2 * sum(rolls) > len(rolls) or (stamped and any(overlaps)):
        for count, (before, lines) in zip(overlaps, pairs, strict=True):
            for line, earlier in zip(lines[:count], before[len(before) - count :], strict=True):
                line.repeats = earlier


def _overlap(before: Sequence[Line], lines: Sequence[Line], stamped: set[Line]) -> int:
    """Count the first of `lines` that repeat the last of the cue `before`."""
    old, new = ([line.text for line in own] for own in (before, lines))
    most = min(len(old), next((n for n, line in enumerate(lines) if line in stamped), len(new)))
    return next((count for count in range(most, 0, -1) if old[-count:] == new[:count]), 0)
