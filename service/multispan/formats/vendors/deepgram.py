"""Deepgram's responses, for a recording or a stream."""

from collections.abc import Iterator
from typing import Any

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import Stream
from multispan.formats.vendors.timed_words import (
    TimedWord,
    WordReader,
    hypothesis_of,
    turns,
    utterance_of,
)
from multispan.records import Utterance


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Deepgram's."""
    is_result = shape.has_any("channels", "channel") and shape.has("transcript", "alternatives")
    return is_result and not shape.has("transcripts") and not shape.has("content", "start_time")


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read the utterances of a response or a stream."""
    stream, interim = Stream(source), dict[int, list[TimedWord]]()
    for line, record in source.json_records():
        reader = WordReader(source, line)
        with source.expecting(line, "results.channels[].alternatives[].transcript"):
            if "results" in record:
                channels = enumerate(record["results"]["channels"])
                stream.add(line, [u for n, own in channels for u in _said(reader, own, n)], True)
            elif record.get("type", "Results") == "Results" and (
                "channel" in record or "channels" not in record
            ):
                number = reader.channel(record.get("channel_index", [0])[0])
                is_final, said = record.get("is_final", True), record["channel"]
                stream.add(line, _said(reader, said, number), is_final, number)
                # A final result may settle only the first part of an interim one.
                rest = interim[number] = _after(reader, record, interim.get(number, []))
                if not is_final:
                    interim[number] = [
                        w for e in said["alternatives"][:1] for w in _words(reader, e)
                    ]
                elif rest and any(entry["transcript"] for entry in said["alternatives"]):
                    stream.add(line, turns(reader, None, rest, number), False, number)
    return stream.utterances()


def _after(reader: WordReader, record: Any, words: list[TimedWord]) -> list[TimedWord]:
    """Return the words that begin after the stretch of audio that a result covers."""
    if "start" not in record or "duration" not in record:
        return []
    end = sum(reader.source.number(record[key], reader.line, key) for key in ("start", "duration"))
    return [word for word in words if word.span and word.span[0] >= end]


def _said(reader: WordReader, channel: Any, number: int) -> Iterator[Utterance]:
    """Yield one channel's result: its speakers' turns, or its list of alternatives."""
    listed = [
        (reader.source.string(entry["transcript"], reader.line), _words(reader, entry))
        for entry in channel["alternatives"]
    ]
    if len(listed) == 1:
        yield from turns(reader, *listed[0], number)
    else:
        yield utterance_of([hypothesis_of(*entry) for entry in listed], channel=number)


def _words(reader: WordReader, entry: Any) -> list[TimedWord]:
    """Read the words of one alternative, punctuated if it has them so."""
    return [
        reader.word(
            w.get("punctuated_word", w["word"]),
            (w["start"], w["end"]),
            w.get("confidence"),
            w.get("speaker"),
        )
        for w in entry.get("words") or ()
    ]
