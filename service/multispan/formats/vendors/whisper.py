"""Whisper's JSON, and the replies of the servers and APIs that copy its shape.

A reply has a `text`, a list of segments, or both. Keys that are not known here are passed over.
"""

import codecs
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import regex

from multispan.errors import FormatError
from multispan.formats.seams import continuations
from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.transcripts.speakers import SECONDS_A_WORD
from multispan.formats.vendors.json_speech import JsonSpeech
from multispan.formats.vendors.timed_words import (
    TimedWord,
    WordReader,
    hypothesis_of,
    joined_parts,
    numbered,
    turns,
    utterance_of,
)
from multispan.formats.vendors.whole_text import compare_with_whole
from multispan.records import Origin, Original, Seconds, Utterance
from multispan.text.files.encodings import UNDECODED, split_lines
from multispan.text.files.located_json import located_records
from multispan.text.files.tables import is_event_stream
from multispan.text.letters import UNSPACED

_SHAPE = '{"segments": [{"start": ..., "end": ..., "text": ...}]}'
_LISTS = ("segments", "transcription", "chunks")
_OF_A_SEGMENT = {"text", "start", "end", "id", "speaker", "words"}
_WORD_KEYS = ("word", "text")
_UNITS = ((1e6, 1e9), (30, 1e3))
"""If a typical word seems to last longer than the first, there are the second in a second."""
_REST_OF_A_WORD = regex.compile(rf"[^\s{UNSPACED}]*")


@dataclass
class _Segment:
    """A segment's entry in the file, and what has been read of it."""

    reader: WordReader
    entry: Any
    text: str
    span: tuple[Seconds, Seconds] | None
    words: list[TimedWord]
    speaker: str | None


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Whisper's. It is tried after every other service."""
    if "audio_filepath" in shape.top:  # The `text` of NeMo's manifest is the reference.
        return False
    if "text" in shape.top:
        # Rows of text and score are more likely rivals than segments.
        return shape.is_single or "score" not in shape.top or shape.has("start", "end")
    is_timed = shape.has("start", "end") or shape.has_any("offsets", "timestamp")
    return not shape.top.isdisjoint(_LISTS) and (
        (is_timed and shape.has("text")) or shape.keys <= shape.top | _OF_A_SEGMENT
    )


def with_split_characters(path: Path, data: bytes) -> Source | None:
    """Read JSON that is UTF-8 but for whisper.cpp's tokens, which may hold half a character."""
    source = Source(path, split_lines(data.decode(errors="surrogateescape")), None, data)
    try:
        records = [record for _, record in source.json_records()]
        segments = [segment for record in records for segment in _segments(record)]
        in_tokens = (_spelling(part) for segment in segments for part in _parts(segment))
        is_all_there = len(UNDECODED.findall("".join(in_tokens))) == len(
            UNDECODED.findall(source.text)
        )
    except (FormatError, AttributeError, KeyError, TypeError):
        return None
    return source if is_all_there and UNDECODED.search(source.text) else None


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read each segment as an utterance, with the places of its text in the file."""
    segments: list[_Segment] = []
    for line, record in source.json_records():
        with source.expecting(line, _SHAPE):
            segments += _read_segments(WordReader(source, line), record)
    found = numbered(source, (u for own in _with_whole_words(segments) for u in _utterances(own)))
    if source.data is not None and not is_event_stream(source.lines):
        located = JsonSpeech(source.exact[0])
        with source.expecting(1, _SHAPE):
            for record in located_records(source.exact[0]):
                _locate(record, located)
        speech = located.of_utterances([utterance.hypotheses[0].text for utterance in found])
        file = Original(source.path, "json", *source.exact, speech, located.holders)
        for number, utterance in enumerate(found):
            utterance.origin = Origin(file, number)
    return found


def _entries(value: Any) -> list[Any]:
    """Return a value if it is a list of objects, and otherwise an empty list."""
    return value if isinstance(value, list) and value and isinstance(value[0], dict) else []


def _spelling(entry: Any) -> Any:
    """Return the text of a word's or token's entry."""
    return entry["word" if "word" in entry else "text"]


def _segments(record: Any) -> Any:
    """Return a record's segments. A record with text and no segments is one segment."""
    lists = [record[key] for key in _LISTS if isinstance(record.get(key), list)]
    listed: list[Any] = next(filter(_entries, lists), [])
    return listed or ([record] if record.get("text") or not lists else [])


def _parts(segment: Any) -> list[Any]:
    """Return a segment's words, or whisper.cpp's tokens without its marks."""
    listed = _entries(segment.get("words")) or _entries(segment.get("tokens"))
    spelled = (entry for entry in listed if not entry.keys().isdisjoint(_WORD_KEYS))
    return [entry for entry in spelled if not _spelling(entry).startswith(("[_", "<|"))]


def _read_segments(reader: WordReader, record: Any) -> list[_Segment]:
    """Read one record's segments, and check them against its whole text."""
    source, line, entries = reader.source, reader.line, _segments(record)
    is_whole = bool(entries) and entries[0] is record
    reader = reader._replace(per_second=_units_a_second(reader, entries, _UNITS[:1]))
    loose_parts = [] if is_whole else _parts(record)
    # The API lists words beside the segments, and not within them.
    loose = sorted(
        (sum(word.span) / 2, at, word)
        for at, word in enumerate(_words(reader, loose_parts))
        if word.span
    )
    found = []
    for entry in entries:
        text, span = source.string(entry["text"], line), _span(reader, entry)
        words = _words(reader, _parts(entry))
        if span and not words:
            own = loose[bisect_left(loose, (span[0],)) : bisect_left(loose, (span[1],))]
            words = [word for _, _, word in own]
        found.append(_Segment(reader, entry, text, span, words, _speaker(reader, entry)))
    if entries and not is_whole:
        compare_with_whole(source, line, record.get("text"), (segment.text for segment in found))
    elif is_whole and found[0].words and found[0].span is None:
        spellings = (word.text for word in found[0].words)
        if len({word.speaker for word in found[0].words}) == 1:  # Or `turns` will compare them.
            compare_with_whole(source, line, found[0].text, spellings)
    return found


def _units_a_second(
    reader: WordReader, entries: Sequence[Any], units: Sequence[tuple[float, float]]
) -> float:
    """Tell times in seconds from those in a smaller unit, such as LocalAI's nanoseconds."""
    spans = (reader.span(entry.get("start"), entry.get("end")) for entry in entries)
    lengths = [end - start for start, end in filter(None, spans) if end > start]
    return next((unit for longest, unit in units if lengths and median(lengths) > longest), 1)


def _with_whole_words(segments: Sequence[_Segment]) -> list[_Segment]:
    """Move the end of a word that was cut in two to the segment that has its start.

    A segment that held nothing else is left out, and its time goes with it.
    """
    kept, open_ended = list[_Segment](), None
    for segment, continues in zip(segments, continuations([s.text for s in segments]), strict=True):
        ending = _REST_OF_A_WORD.match(segment.text) if continues else None
        if open_ended and ending and ending[0] and open_ended.speaker == segment.speaker:
            open_ended.text, segment.text = (
                open_ended.text + ending[0],
                segment.text[ending.end() :],
            )
            if open_ended.words and segment.words:
                halves = [open_ended.words.pop(), segment.words.pop(0)]
                open_ended.words += joined_parts([half.text for half in halves], halves)
            if not segment.text.strip():
                if open_ended.span and segment.span:
                    open_ended.span = open_ended.span[0], max(open_ended.span[1], segment.span[1])
                continue
        kept.append(segment)
        open_ended = segment if segment.text.strip() else open_ended
    return kept


def _utterances(segment: _Segment) -> Iterator[Utterance]:
    """Yield a segment as an utterance. A whole reply is cut where its words' speaker changes."""
    reader, silence = segment.reader, segment.entry.get("no_speech_prob")
    speakers = {word.speaker for word in segment.words}
    if segment.span is None and len(speakers) > 1:
        yield from turns(reader, segment.text, segment.words)
        return
    speaker = segment.speaker or (speakers.pop() if len(speakers) == 1 else None)
    utterance = utterance_of([hypothesis_of(segment.text, segment.words)], segment.span, speaker)
    if silence is not None and silence == silence:  # Half precision can overflow to NaN.
        utterance.no_speech = reader.source.number(silence, reader.line, "no_speech_prob")
    yield utterance


def _locate(record: Any, located: JsonSpeech) -> None:
    """Add to `located` each place where a record has its speech."""
    first, segments = len(located), _segments(record)
    for segment in segments:
        located.add_segment(segment["text"])
        listed = _entries(segment.get("words")) or _entries(segment.get("tokens"))
        if listed and all(not entry.keys().isdisjoint(_WORD_KEYS) for entry in listed):
            located.add_words(listed, _WORD_KEYS, len(located) - 1)
    if segments and segments[0] is not record:
        if isinstance(record.get("text"), str):
            located.add_whole_text(record["text"], first)
        for key in ("words", "word_segments"):
            listed = _entries(record.get(key))
            if all(not entry.keys().isdisjoint(_WORD_KEYS) for entry in listed):
                located.add_words(listed, _WORD_KEYS, first)
    located.add_other_copies(record, first)


def _speaker(reader: WordReader, entry: Any) -> str | None:
    """Return a segment's or word's speaker, however that is named."""
    return reader.speaker(entry.get("speaker", entry.get("speaker_id")))


def _span(reader: WordReader, entry: Any) -> tuple[Seconds, Seconds] | None:
    """Return a segment's or word's start and end in seconds, however they are named."""
    if isinstance(times := entry.get("offsets"), dict):
        return reader._replace(per_second=1000).span(times["from"], times["to"])
    if isinstance(entry.get("timestamp"), list):
        start, end = entry["timestamp"][0], entry["timestamp"][1]
        if end is None and start is not None:  # Transformers has none for a chunk that was cut off.
            end = start + SECONDS_A_WORD * len(entry["text"].split())
        return reader.span(start, end)
    return reader.span(entry.get("start"), entry.get("end"))


def _words(reader: WordReader, entries: Sequence[Any]) -> list[TimedWord]:
    """Read a list of words.

    Where words bear their leading space, an entry without one goes on with the word before.
    """
    texts = list(map(_spelling, entries))
    if reader.source.data and any(map(UNDECODED.search, texts)):
        # A split character goes to the token that ends it.
        decode = codecs.getincrementaldecoder("utf-8")("ignore").decode
        texts = [decode(text.encode(errors="surrogateescape")) for text in texts]
    reader = reader._replace(per_second=1)
    reader = reader._replace(per_second=_units_a_second(reader, entries, _UNITS))
    words = []
    for text, entry in zip(texts, entries, strict=True):
        sure = next(
            (entry[k] for k in ("probability", "confidence", "score", "p") if k in entry), None
        )
        word = reader.word(text, (None, None), sure, _speaker(reader, entry))
        words.append(word._replace(span=_span(reader, entry)))
    return joined_parts(texts, words) if any(text.startswith(" ") for text in texts) else words
