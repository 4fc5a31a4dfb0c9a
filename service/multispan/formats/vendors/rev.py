"""Rev AI's jobs, and streams."""

from typing import Any

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import Stream
from multispan.formats.vendors.timed_words import (
    WordFields,
    WordReader,
    hypothesis_of,
    utterance_of,
)
from multispan.records import Utterance
from multispan.text.letters import joined

_FIELDS = WordFields("value", "ts", "end_ts", unspoken=("punct",))


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Rev AI's."""
    return "monologues" in shape.top or ("elements" in shape.top and shape.has("value", "end_ts"))


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read the utterances of a job or a stream."""
    stream = Stream(source)
    for line, record in source.json_records():
        with source.expecting(line, "monologues[].elements[].value"):
            if "monologues" in record or record.get("type") in ("final", "partial"):
                listed = record.get("monologues", [record])
                said = [_utterance(WordReader(source, line), turn) for turn in listed]
                stream.add(line, said, record.get("type") != "partial")
    return stream.utterances()


def _utterance(reader: WordReader, turn: Any) -> Utterance:
    """Read one monologue, or one message of a stream."""
    values = [reader.source.string(e["value"], reader.line) for e in turn["elements"]]
    words = reader.words(turn["elements"], _FIELDS)
    # Spaces are elements too, unless punctuation was turned off.
    text = "".join(values) if any(map(str.isspace, values)) or len(words) < 2 else joined(values)
    speaker = (turn.get("speaker_info") or {}).get("display_name", turn.get("speaker"))
    return utterance_of([hypothesis_of(text, words)], None, reader.speaker(speaker))
