"""Vosk's results with `SetMaxAlternatives`. Its `confidence` is a log score, not a probability."""

from collections.abc import Iterator
from typing import Any

from multispan.formats.source import ReadOptions, Source
from multispan.records import Hypothesis, Utterance


def recognises(head: str) -> bool:
    return '"alternatives"' in head or '"partial"' in head or '"conf"' in head


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    count = 0
    for line, result in source.json_records():
        with source.expecting(line, '{"alternatives": [{"text": ..., "confidence": ...}]}'):
            if "partial" in result:
                continue
            listed = [{"confidence": 0, **result}] if "text" in result else result["alternatives"]
            hypotheses = [_hypothesis(source, line, entry) for entry in listed] or [Hypothesis("")]
        count += 1
        name = source.name
        yield Utterance(f"{name}-{count}", hypotheses, doc=name, recording=name)


def _hypothesis(source: Source, line: int, entry: Any) -> Hypothesis:
    times = tuple(
        (source.number(word["start"], line, "start"), source.number(word["end"], line, "end"))
        for word in entry.get("result", ())
    )
    score = source.number(entry["confidence"], line, "confidence")
    return Hypothesis(source.string(entry["text"], line).strip(), score, times=times or None)
