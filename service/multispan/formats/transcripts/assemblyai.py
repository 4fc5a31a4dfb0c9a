"""AssemblyAI's transcripts, and the finished turns of its streams. Times are in milliseconds."""

from collections.abc import Iterator
from typing import Any

from multispan.formats.source import ReadOptions, Source
from multispan.formats.timed_words import (
    WordReader,
    numbered,
    read_records,
    turns,
)
from multispan.records import Utterance

_KEYS = ("audio_url", "audio_duration", "acoustic_model", "audio_start", "end_of_turn")


def recognises(head: str) -> bool:
    return any(f'"{key}"' in head for key in _KEYS)


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    found = read_records(source, '{"text": ..., "words": [{"text", "start", "end"}]}', _utterances)
    if not any('"end_of_turn"' in line or '"FinalTranscript"' in line for line in source.lines):
        return found
    # A stream may send a finished turn twice, the second time with punctuation.
    following = [utterance.start for utterance in found[1:]]
    pairs = zip(found, [*following, None], strict=True)
    return numbered(source, (u for u, start in pairs if start is None or u.start != start))


def _utterances(reader: WordReader, record: Any) -> Iterator[Utterance]:
    if record.get("status", "completed") != "completed":
        cause = f"the job's status is {str(record['status'])[:40]!r}, so it has no transcript"
        raise reader.source.error(reader.line, cause)
    kind = record.get("message_type") or record.get("type")
    if kind not in (None, "FinalTranscript") and not record.get("end_of_turn"):
        return
    reader = reader._replace(per_second=1000)
    words = [
        reader.word(w["text"], (w["start"], w["end"]), w.get("confidence"), w.get("speaker"))
        for w in record.get("words") or ()
    ]
    text = record["transcript" if "transcript" in record else "text"]
    yield from turns(reader.source.string(text or "", reader.line), words)
