"""sherpa-onnx's results. Its tokens are parts of words, and have a start but no end."""

from typing import Any

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import Stream
from multispan.formats.vendors.timed_words import (
    WordReader,
    hypothesis_of,
    joined_parts,
    utterance_of,
)
from multispan.records import Utterance


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is sherpa-onnx's."""
    return {"text", "tokens", "timestamps"} <= shape.top


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read the last result of each segment as an utterance."""
    # A stream sends each segment again as it grows.
    stream = Stream(source)
    for line, record in source.json_records():
        with source.expecting(line, '{"text": ..., "tokens": [...], "timestamps": [...]}'):
            name = str(record["segment"]) if "segment" in record else None
            # Many of its programs never set `is_final`, so the last result counts as final.
            stream.add(line, [_utterance(WordReader(source, line), record)], True, name=name)
    return stream.utterances()


def _utterance(reader: WordReader, record: Any) -> Utterance:
    """Read one result. Each token lasts until the next begins."""
    source, line = reader.source, reader.line
    offset = source.number(record.get("start_time", 0), line, "time")
    starts = [offset + source.number(time, line, "time") for time in record["timestamps"]]
    texts = [token.replace("▁", " ") for token in record["tokens"]]
    words = []
    if starts and len(starts) == len(texts):
        spans = zip(starts, [*starts[1:], starts[-1]], strict=True)
        words = joined_parts(texts, list(map(reader.word, texts, spans)))
    return utterance_of([hypothesis_of(source.string(record["text"], line), words)])
