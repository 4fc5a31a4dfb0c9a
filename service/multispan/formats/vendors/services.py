"""The services whose replies differ only in their fields' names: segments, each with its words."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.timed_words import (
    WordFields,
    WordReader,
    check_finished,
    hypothesis_of,
    read_records,
    turns,
    utterance_of,
)
from multispan.formats.vendors.whole_text import compare_with_whole
from multispan.records import Utterance


class Service(NamedTuple):
    """Where one service keeps each thing. A segment has `text`, and perhaps `start` and `end`."""

    recognises: Callable[[Shape], bool]
    shape: str
    """What a reply should look like, for an error."""
    segments: str
    """The key of their list. A reply that lacks it is one segment."""
    words: str
    """The key of a segment's list of words."""
    fields: WordFields
    whole_text: str = "text"
    wrappers: tuple[str, ...] = ()
    """The keys that the transcript may be nested under."""
    finished: str | None = None
    """The `status` of a job that has a transcript, if the service gives one."""
    segments_are_channels: bool = False

    def read(self, source: Source, options: ReadOptions) -> list[Utterance]:
        """Read each segment as an utterance, or as one for each of its speakers' turns."""
        return read_records(source, self.shape, self._utterances)

    def _utterances(self, reader: WordReader, record: Any) -> Iterator[Utterance]:
        """Yield the utterances of one reply."""
        source, line = reader.source, reader.line
        if self.finished:
            check_finished(reader, record.get("status"), self.finished)
        for key in self.wrappers:
            record = record.get(key, record)
        segments = record.get(self.segments, [record])
        for number, segment in enumerate(segments):
            entries = segment.get(self.words) or ()
            words, text = reader.words(entries, self.fields), source.string(segment["text"], line)
            if self.segments_are_channels:
                events = (entry["text"] for entry in entries if entry.get("type") == "audio_event")
                for event in events:
                    text = " ".join(text.replace(event, " ", 1).split())
                yield from turns(reader, text, words, number)
            else:
                span = reader.span(segment["start"], segment["end"])
                speaker, channel = reader.speaker(segment.get("speaker")), segment.get("channel")
                said = [hypothesis_of(text, words)]
                yield utterance_of(said, span, speaker, reader.channel(channel))
        if not self.segments_are_channels:
            texts = (segment["text"] for segment in segments)
            compare_with_whole(source, line, record.get(self.whole_text), texts)


GLADIA = Service(
    lambda shape: shape.has("full_transcript") or {"status", "request_params"} <= shape.top,
    "result.transcription.utterances[]",
    segments="utterances",
    words="words",
    fields=WordFields("word"),
    whole_text="full_transcript",
    wrappers=("result", "transcription"),
    finished="done",
)
ELEVENLABS = Service(
    lambda shape: (
        shape.has("language_code", "words")
        and shape.has_any("language_probability", "type")
        and "segments" not in shape.top
    ),
    '{"words": [{"text", "start", "end", "type"}]}',
    segments="transcripts",
    words="words",
    fields=WordFields(speaker="speaker_id", logprob="logprob", unspoken=("spacing", "audio_event")),
    segments_are_channels=True,
)
PARAKEET = Service(
    lambda shape: (
        {"text", "sentences"} <= shape.top
        and "segments" not in shape.top
        and (shape.has("start", "end", "tokens") or shape.keys == shape.top)
    ),
    '{"sentences": [{"text", "start", "end", "tokens"}]}',
    segments="sentences",
    words="tokens",
    fields=WordFields(are_parts=True),
)
