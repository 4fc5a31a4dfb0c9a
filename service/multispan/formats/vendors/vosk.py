"""Vosk's results with `SetMaxAlternatives`. Its `confidence` is a log score, not a probability."""

from typing import Any

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import Stream
from multispan.formats.vendors.timed_words import WordFields, WordReader, hypothesis_of
from multispan.records import Hypothesis, Utterance


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Vosk's."""
    if "result" in shape.top and shape.has("conf"):
        return True
    is_whole_reply = shape.is_single and "text" in shape.top
    is_list = "alternatives" in shape.top and shape.has("text")
    return (is_list or "partial" in shape.top) and not is_whole_reply


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read each result as an utterance."""
    stream = Stream(source)
    for line, result in source.json_records():
        with source.expecting(line, '{"alternatives": [{"text": ..., "confidence": ...}]}'):
            if is_partial := isinstance(result.get("partial"), str) and "text" not in result:
                result = {"text": result["partial"], "result": result.get("partial_result")}
            listed = [{"confidence": 0, **result}] if "text" in result else result["alternatives"]
            said = [_hypothesis(WordReader(source, line), entry) for entry in listed]
            stream.add(line, [Utterance("", said or [Hypothesis("")])], not is_partial)
    return stream.utterances()


def _hypothesis(reader: WordReader, entry: Any) -> Hypothesis:
    """Read one alternative."""
    source, line = reader.source, reader.line
    words = reader.words(entry.get("result"), WordFields("word", confidence="conf"))
    score = source.number(entry["confidence"], line, "confidence")
    return hypothesis_of(source.string(entry["text"], line), words, score)
