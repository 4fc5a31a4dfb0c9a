"""OpenAI's and Mistral's streams of events. Their whole responses are read as Whisper's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import in_spoken_order, warn_of_unfinished
from multispan.formats.vendors.timed_words import WordReader, hypothesis_of, numbered, utterance_of
from multispan.formats.vendors.whole_text import compare_with_whole
from multispan.records import Utterance

_EVENTS = ("transcript.text.", "conversation.item.input_audio_transcription.", "transcription.")


@dataclass
class _Turn:
    """One turn's text, which comes as deltas, perhaps as segments, and then whole."""

    line: int
    deltas: str = ""
    segments: list[Utterance] = field(default_factory=list)
    whole: str | None = None


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is a stream of transcription events."""
    return any(kind.startswith(_EVENTS) for kind in shape.types)


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read a stream's turns, in the order that they were spoken."""
    turns, previous, finished = dict[object, _Turn](), dict[object, object](), 0
    for line, event in source.json_records():
        with source.expecting(line, '{"type": "transcript.text.done", "text": ...}'):
            kind, name = (
                event.get("type", ""),
                event.get("item_id") or event.get("item", {}).get("id"),
            )
            step = kind.rpartition(".")[2] if kind.startswith(_EVENTS) else None
            if name and "previous_item_id" in event:
                previous[name] = event["previous_item_id"]
            if not (name or step):
                continue
            turn, reader = turns.setdefault(name or finished, _Turn(line)), WordReader(source, line)
            if step == "delta":
                turn.deltas += source.string(event["delta" if "delta" in event else "text"], line)
            elif step == "segment":
                said = hypothesis_of(source.string(event["text"], line), [])
                span = reader.span(event.get("start"), event.get("end"))
                speaker = reader.speaker(event.get("speaker") or event.get("speaker_id"))
                turn.segments.append(utterance_of([said], span, speaker))
            elif step in ("done", "completed"):
                turn.whole = source.string(event["text" if step == "done" else "transcript"], line)
                finished += 1
            elif step == "failed":
                source.warn(line, "the service failed to transcribe one turn")
    ordered = (turns[name] for name in _in_order(turns, previous) if name in turns)
    return numbered(source, (said for turn in ordered for said in _utterances(source, turn)))


def _in_order(turns: Mapping[object, _Turn], previous: Mapping[object, object]) -> Iterator[object]:
    """Yield the turns' names as they first came, but each after those that it is said to follow."""
    placed = set[object]()
    for name in turns:
        chain = []
        while name is not None and name not in placed:
            placed.add(name)
            chain.append(name)
            name = previous.get(name)
        yield from reversed(chain)


def _utterances(source: Source, turn: _Turn) -> Iterator[Utterance]:
    """Yield a turn's segments, or else its whole text, or else its deltas."""
    if turn.segments:
        segments = in_spoken_order(turn.segments)
        compare_with_whole(source, turn.line, turn.whole, (u.hypotheses[0].text for u in segments))
        yield from segments
    elif text := (turn.whole or turn.deltas).strip():
        if not turn.whole:
            warn_of_unfinished(source, turn.line, text)
        yield utterance_of([hypothesis_of(text, [])])
