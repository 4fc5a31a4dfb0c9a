"""Whisper's JSON, from openai-whisper, faster-whisper, WhisperX, whisper.cpp or the API."""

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
from multispan.records import Utterance


def recognises(head: str) -> bool:
    keys = ('"segments"', '"transcription"', '"avg_logprob"', '"start"')
    return head == '"text"' or (
        '"text"' in head and any(key in head for key in (*keys, '"usage"', '"task"'))
    )


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    return read_records(
        source, '{"segments": [{"start": ..., "end": ..., "text": ...}]}', _utterances
    )


def _utterances(reader: WordReader, record: Any) -> Iterator[Utterance]:
    if "transcription" in record:
        yield from (_of_cpp(reader._replace(per_second=1000), s) for s in record["transcription"])
        return
    # The API lists words beside the segments, and not within them.
    segments = record.get("segments")
    loose = _words(reader, record) if segments else []
    for segment in [record] if segments is None else segments:
        span, words = reader.span(segment.get("start"), segment.get("end")), _words(reader, segment)
        if span and not words:
            words = [w for w in loose if w.span and span[0] <= sum(w.span) / 2 < span[1]]
        text, speaker = reader.source.string(segment["text"], reader.line), segment.get("speaker")
        yield utterance_of(
            [hypothesis_of(text, words)], span, None if speaker is None else str(speaker)
        )


def _words(reader: WordReader, segment: Any) -> list[TimedWord]:
    return [
        reader.word(
            word["word" if "word" in word else "text"],
            (word.get("start"), word.get("end")),
            next(
                (word[key] for key in ("probability", "confidence", "score") if key in word), None
            ),
        )
        for word in segment.get("words") or ()
    ]


def _of_cpp(reader: WordReader, segment: Any) -> Utterance:
    """Its tokens are parts of words. A word is as sure as its least sure part."""
    words: list[TimedWord] = []
    for token in segment.get("tokens", ()):
        if token["text"].startswith(("[_", "<|")):
            continue
        times = token.get("offsets", {})
        part = reader.word(token["text"], (times.get("from"), times.get("to")), token.get("p"))
        if words and not token["text"].startswith(" "):
            last, is_mark = words.pop(), not any(map(str.isalnum, part.text))
            span = (last.span[0], part.span[1]) if last.span and part.span else None
            sure = last.confidence if is_mark else min(last.confidence or 0, part.confidence or 0)
            part = TimedWord(last.text + part.text, span, sure)
        words.append(part)
    times, speaker = segment["offsets"], segment.get("speaker")
    hypothesis = hypothesis_of(reader.source.string(segment["text"], reader.line), words)
    return utterance_of(
        [hypothesis], reader.span(times["from"], times["to"]), speaker and str(speaker)
    )
