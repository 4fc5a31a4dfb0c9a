"""Azure Speech's detailed results, real-time or batch. The score is the log of the confidence.

Azure lists its answer first, even with a lower confidence, so no score may pass the one before.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from multispan.formats.source import ReadOptions, Source
from multispan.formats.timed_words import TimedWord, WordReader, hypothesis_of, read_records
from multispan.records import Hypothesis, Seconds, Utterance

_TICKS_A_SECOND = 1e7


def recognises(head: str) -> bool:
    return any(
        f'"{key}"' in head.lower()
        for key in ("nbest", "recognitionstatus", "combinedrecognizedphrases")
    )


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    return read_records(source, '{"NBest": [{"Lexical": ..., "Confidence": ...}]}', _utterances)


def _utterances(reader: WordReader, record: Any) -> Iterator[Utterance]:
    source, line = reader.source, reader.line
    for phrase in map(_lowered, _lowered(record).get("recognizedphrases", [record])):
        failed = phrase.get("recognitionstatus", "Success") not in ("Success", 0)
        listed = phrase.get("nbest") or [] if failed else phrase["nbest"]
        hypotheses = [_hypothesis(source, line, _lowered(entry)) for entry in listed]
        for before, after in pairwise(hypotheses):
            after.score = min(after.score or 0, before.score or 0)
        start, end = _span(source, line, phrase) or (None, None)
        yield Utterance(
            "",
            hypotheses or [Hypothesis("")],
            start=start,
            end=end,
            channel=int(source.number(phrase.get("channel") or 0, line, "channel")),
            speaker=str(phrase["speaker"]) if "speaker" in phrase else None,
        )


def _lowered(record: Any) -> dict[str, Any]:
    return {key.lower(): value for key, value in record.items()}


def _span(source: Source, line: int, entry: dict[str, Any]) -> tuple[Seconds, Seconds] | None:
    ticks = [entry.get(f"{key}inticks", entry.get(key)) for key in ("offset", "duration")]
    if not all(isinstance(value, int | float) for value in ticks):
        return None
    start, length = (source.number(value, line, "time") / _TICKS_A_SECOND for value in ticks)
    return start, start + length


def _confidence(source: Source, line: int, word: dict[str, Any]) -> float | None:
    """A 0 is taken to mean that none was worked out."""
    sure = source.number(word.get("confidence") or 0, line, "confidence")
    return sure if 0 < sure <= 1 else None


def _hypothesis(source: Source, line: int, entry: dict[str, Any]) -> Hypothesis:
    words = [
        TimedWord(
            str(word.get("word") or word.get("displaytext") or "?"),
            _span(source, line, word),
            _confidence(source, line, word),
        )
        for word in map(_lowered, entry.get("words") or entry.get("displaywords") or ())
    ]
    score = source.log_confidence(entry["confidence"], line)
    return hypothesis_of(source.string(entry["lexical"], line), words, score)
