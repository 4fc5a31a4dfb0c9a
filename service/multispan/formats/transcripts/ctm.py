"""NIST's CTM: a line for each word, with its recording, channel, start, length and confidence."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from multispan.formats.source import ReadOptions, Source
from multispan.records import Hypothesis, Seconds, Utterance

_ROW = re.compile(r"\S+\s+\S+(?:\s+[0-9]*[.,][0-9]+){2}\s+\S+(?:\s+\S+){0,3}")
_NO_CONFIDENCE = ("NA", "-", "<NA>")
_OVERLAP = 0.5
"""A word may start this many seconds before the one above it, and still come after it."""


def recognises(head: str) -> bool:
    """Tell whether a file's `head` is that of a CTM."""
    rows = [line.strip() for line in head.split("\n") if line.strip() and not line.startswith(";;")]
    return bool(rows) and all(map(_ROW.fullmatch, rows[:3]))


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    """Yield the words of each recording's channels, with their times and confidences."""
    tracks: dict[tuple[str, str], list[tuple[Seconds, Seconds, str, float | None]]] = {}
    for line, row in source.filled():
        fields = row.split()
        if row.startswith(";;"):
            continue
        if not 5 <= len(fields) <= 8:
            raise source.error(
                line, "expected a recording, a channel, a start, a length and a word"
            )
        if fields[4].upper().startswith("<ALT"):
            raise source.error(line, "alternations belong in a reference, and are not read here")
        start, length = (source.number(field, line, "time") for field in fields[2:4])
        word = start, round(start + length, 6), fields[4], _confidence(source, line, fields[5:6])
        tracks.setdefault((fields[0], fields[1]), []).append(word)
    channels, seen = Counter(recording for recording, _ in tracks), Counter[str]()
    for (recording, channel), words in tracks.items():
        if any(one[0] - other[0] > _OVERLAP for one, other in pairwise(words)):
            words.sort(key=lambda word: word[0])
        confidences = tuple(word[3] for word in words if word[3] is not None)
        hypothesis = Hypothesis(
            " ".join(word[2] for word in words),
            times=tuple(word[:2] for word in words),
            confidences=confidences if len(confidences) == len(words) else None,
        )
        name = recording if channels[recording] == 1 else f"{recording}-{channel}"
        yield Utterance(
            name,
            [hypothesis],
            doc=recording,
            recording=recording,
            channel=seen[recording],
            channel_name=channel,
            is_transcript=True,
        )
        seen[recording] += 1


def _confidence(source: Source, line: int, fields: list[str]) -> float | None:
    """Return a row's confidence, or None. Some tools write a log score here, which is not one."""
    if not fields or fields[0] in _NO_CONFIDENCE:
        return None
    value = source.number(fields[0], line, "confidence")
    return min(value, 1) if 0 <= value <= 1.001 else None
