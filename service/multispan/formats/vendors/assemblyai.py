"""AssemblyAI's transcripts, and the turns of its streams. Times are in milliseconds."""

from collections.abc import Iterator
from typing import Any

from multispan.formats.source import ReadOptions, Shape, ShapeError, Source
from multispan.formats.vendors.streams import Stream
from multispan.formats.vendors.timed_words import (
    TimedWord,
    WordFields,
    WordReader,
    check_finished,
    turns,
)
from multispan.formats.vendors.whole_text import compare_with_whole
from multispan.records import Utterance

_SHAPE = '{"text": ..., "words": [{"text", "start", "end"}]}'
_KEYS = ("audio_url", "audio_duration_ms", "audio_start", "end_of_turn")
_PAIRS = ({"audio_duration", "words"}, {"acoustic_model", "language_model"})


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is AssemblyAI's."""
    return not shape.top.isdisjoint(_KEYS) or any(pair <= shape.top for pair in _PAIRS)


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read a job's transcript, or the turns of a stream."""
    stream = Stream(source)
    for line, record in source.json_records():
        with source.expecting(line, _SHAPE):
            reader = WordReader(source, line, per_second=1000)
            kind = record.get("message_type") or record.get("type")
            if "end_of_turn" in record or kind in ("FinalTranscript", "PartialTranscript"):
                is_final = kind == "FinalTranscript" or bool(record.get("end_of_turn"))
                turn = list(_utterances(reader, record, is_final))
                # A finished turn may come twice, the second time with punctuation.
                name = (record.get("turn_order"), turn[0].start) if is_final else None
                stream.add(line, turn, is_final, name=None if turn[0].start is None else name)
            elif kind is None or "words" in record:
                check_finished(reader, record.get("status"), "completed", record.get("error"))
                stream.add(line, _utterances(reader, record, True), True)
    return stream.utterances()


def _utterances(reader: WordReader, record: Any, is_final: bool) -> Iterator[Utterance]:
    """Yield the speakers' turns in each channel of one record."""
    channels: dict[int, list[TimedWord]] = {}
    entries = record.get("words") or ()
    if any(isinstance(entry["start"], float) and entry["start"] % 1 for entry in entries):
        raise ShapeError(reader.source.path, reader.line, "expected times in whole milliseconds")
    for entry, word in zip(entries, reader.words(entries, WordFields()), strict=True):
        channels.setdefault(reader.channel(entry.get("channel"), first=1), []).append(word)
    text = record["transcript" if "transcript" in record else "text"] or ""
    whole: str | None = reader.source.string(text, reader.line)
    if len(channels) > 1:
        compare_with_whole(reader.source, reader.line, whole, (entry["text"] for entry in entries))
    # An unfinished turn's text lacks the words that may yet change.
    whole = None if len(channels) > 1 or (entries and not is_final) else whole
    for channel, words in sorted(channels.items()) or [(0, [])]:
        yield from turns(reader, whole, words, channel)
