"""Google's Speech-to-Text, v1 and v2, as REST or its libraries write it.

A confidence of 0 means that none was given, and usually only the first alternative has one.
"""

from collections.abc import Iterator
from typing import Any

from multispan.formats.source import ReadOptions, Source
from multispan.formats.timed_words import (
    TimedWord,
    WordReader,
    hypothesis_of,
    read_records,
    utterance_of,
)
from multispan.records import Seconds, Utterance


def recognises(head: str) -> bool:
    is_silence = '"totalbilled' in head.lower().replace("_", "")
    return is_silence or ('"alternatives"' in head and '"transcript"' in head)


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    return read_records(source, "results[].alternatives[].transcript", _utterances)


def _utterances(reader: WordReader, record: Any) -> Iterator[Utterance]:
    results = [r for r in _results(reader, record) if r.get("isfinal", "stability" not in r)]
    listed = [[_plain(entry) for entry in result.get("alternatives", ())] for result in results]
    words = [[_words(reader, entry) for entry in own] for own in listed]
    # With speakers, v1 adds a last result that has every word again, and no transcript.
    speakers = {w.span: w.speaker for own in words for first in own[:1] for w in first if w.speaker}
    for result, entries, spoken in zip(results, listed, words, strict=True):
        texts = [
            reader.source.string(entry.get("transcript", ""), reader.line) for entry in entries
        ]
        if not any(map(str.strip, texts)):
            continue
        sure = [
            reader.source.number(entry.get("confidence") or 0, reader.line) for entry in entries
        ]
        is_scored = all(sure) and sure == sorted(sure, reverse=True)
        hypotheses = [
            hypothesis_of(text, own, score if is_scored else None)
            for text, own, score in zip(texts, spoken, sure, strict=True)
        ]
        channel = max(int(reader.source.number(result.get("channeltag") or 1, reader.line)) - 1, 0)
        yield utterance_of(
            hypotheses, None, speakers.get(spoken[0][0].span) if spoken[0] else None, channel
        )


def _plain(record: Any) -> dict[str, Any]:
    return {key.replace("_", "").lower(): value for key, value in record.items()}


def _results(reader: WordReader, record: Any) -> list[dict[str, Any]]:
    """Out of an operation, and out of a batch, which has them by file."""
    fields = _plain(record)
    for wrapper in ("response", "inlineresult", "transcript"):
        fields = _plain(fields[wrapper]) if isinstance(fields.get(wrapper), dict) else fields
    results = [fields] if "alternatives" in fields else fields.get("results", [])
    if not isinstance(results, dict):
        return list(map(_plain, results))
    if len(results) > 1:
        raise reader.source.error(reader.line, "this batch has several recordings; save each apart")
    return [result for own in results.values() for result in _results(reader, own)]


def _words(reader: WordReader, entry: dict[str, Any]) -> list[TimedWord]:
    found = []
    for word in map(_plain, entry.get("words") or ()):
        start, end = (word.get(f"{k}time", word.get(f"{k}offset")) for k in ("start", "end"))
        speaker = word.get("speakerlabel") or word.get("speakertag") or None
        times = _seconds(reader, start or 0), None if end is None else _seconds(reader, end)
        found.append(reader.word(word["word"], times, word.get("confidence") or None, speaker))
    return found


def _seconds(reader: WordReader, duration: Any) -> Seconds:
    """`"1.5s"`, or `{"seconds": "1", "nanos": 500000000}`."""
    number, line = reader.source.number, reader.line
    if isinstance(duration, dict):
        whole, nanos = (number(duration.get(key, 0), line, "time") for key in ("seconds", "nanos"))
        return whole + nanos / 1e9
    return number(str(duration).removesuffix("s"), line, "time")
