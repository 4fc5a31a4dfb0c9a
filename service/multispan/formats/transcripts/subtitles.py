"""SRT and WebVTT. A file is one running transcript, and remembers where each letter came from."""

import codecs
import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from multispan.files.encodings import head_of
from multispan.formats.source import ReadOptions, Source
from multispan.records import Hypothesis, Seconds, Utterance, share_of

_TIME = r"(?:(\d{1,4}):)?(\d\d?):(\d\d?)[.,:](\d{1,3})"
_TIMING = re.compile(rf"\s*{_TIME}\s*-->\s*{_TIME}(?!\d).*")
MARKUP = r"<(?!unk>)/?[A-Za-z0-9][^<>\n]{0,200}>|\{\\[^{}\n]{0,200}\}|\[[^\[\]]{0,200}\]"
"""Tags, SubStation's overrides, and notes such as [Music]."""
_PART = re.compile(rf"(?P<markup>{MARKUP})|&#?\w{{1,8}};|.", re.DOTALL)


class Cue(NamedTuple):
    start: Seconds
    end: Seconds
    payload: slice
    """Of the file's text."""


@dataclass
class Subtitles:
    raw: str
    cues: list[Cue]
    line_ending: str = "\n"
    has_mark: bool = False
    text: str = ""
    """The spoken words alone, with a line break after each cue."""
    places: list[tuple[int, int]] = field(default_factory=list)
    """Where in `raw` each character of `text` is."""
    times: list[tuple[Seconds, Seconds]] = field(default_factory=list)
    """A cue's time is shared evenly among its words."""

    def __post_init__(self) -> None:
        texts = []
        for cue in self.cues:
            parts = _PART.finditer(self.raw, cue.payload.start, cue.payload.stop)
            spoken = [(c, p.span()) for p in parts if not p["markup"] for c in html.unescape(p[0])]
            texts.append(said := "".join(letter for letter, _ in spoken) + "\n")
            self.places += [*(place for _, place in spoken), (cue.payload.stop, cue.payload.stop)]
            count = len(said.split())
            self.times += [share_of((cue.start, cue.end), at, count) for at in range(count)]
        self.text = "".join(texts).rstrip()

    @property
    def is_vtt(self) -> bool:
        return self.raw.lstrip().startswith("WEBVTT")


def recognises(head: str) -> bool:
    first = [line for line in head.split("\n")[:20] if line.strip()][:2]
    return head.lstrip().startswith("WEBVTT") or any(map(_TIMING.fullmatch, first))


def parse(source: Source) -> Subtitles:
    lines, cues, at, is_open = source.lines, list[Cue](), 0, False
    for number, line in enumerate(lines, 1):
        following = "".join(lines[number : number + 1])
        if timing := _TIMING.fullmatch(line):
            start, end = _seconds(timing.groups()[:4]), _seconds(timing.groups()[4:])
            cues.append(Cue(start, max(start, end), slice(at + len(line) + 1, at + len(line) + 1)))
            is_open = True
        elif re.match(r"\s*[\d:.,]+\s*-->", line):
            raise source.error(number, "expected times such as 00:01:02,500 --> 00:01:04,000")
        elif not line or (
            _TIMING.fullmatch(following)
            and (line.strip().isdecimal() or not lines[number - 2].strip())
        ):
            is_open = False
        elif is_open and line.strip():
            cues[-1] = cues[-1]._replace(payload=slice(cues[-1].payload.start, at + len(line)))
        at += len(line) + 1
    return Subtitles("\n".join(lines), cues)


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    found, head, name = parse(source), head_of(source.path), source.name
    found.line_ending = "\r\n" if b"\r\n" in head.replace(b"\0", b"") else "\n"
    found.has_mark = head.startswith(codecs.BOM_UTF8)
    said = [Hypothesis(found.text, times=tuple(found.times))]
    yield Utterance(name, said, doc=name, recording=name, is_transcript=True, subtitles=found)


def _seconds(parts: tuple[str, ...]) -> Seconds:
    hours, minutes, seconds, fraction = parts
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction}")
