"""Soniox's transcripts and streams, whose tokens are parts of words, timed in milliseconds."""

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import warn_of_unfinished
from multispan.formats.vendors.timed_words import (
    TimedWord,
    WordFields,
    WordReader,
    joined_parts,
    numbered,
    turns,
)
from multispan.formats.vendors.whole_text import compare_with_whole
from multispan.records import Utterance

_MARKS = ("<end>", "<fin>")
_FIELDS = WordFields(start="start_ms", end="end_ms")
_Token = tuple[str, TimedWord]
"""A token as it is written, with any space before it, and as it is read."""


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Soniox's."""
    return "tokens" in shape.top and shape.has("text", "start_ms")


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read the tokens, without translations, as speakers' turns."""
    settled, pending, since, whole = list[_Token](), list[_Token](), 1, None
    for line, record in source.json_records():
        reader = WordReader(source, line, per_second=1000)
        with source.expecting(line, '{"tokens": [{"text", "start_ms", "end_ms"}]}'):
            tokens = [
                token
                for token in record.get("tokens", ())
                if token.get("translation_status") != "translation" and token["text"] not in _MARKS
            ]
            # Each message repeats all the tokens that are not yet final.
            pending, since = ([], line) if tokens else (pending, since)
            for token, part in zip(tokens, reader.words(tokens, _FIELDS), strict=True):
                (settled if token.get("is_final", True) else pending).append((token["text"], part))
            whole = record.get("text") if len(tokens) == len(record.get("tokens", ())) else None
    if unfinished := "".join(text for text, _ in pending).strip():
        warn_of_unfinished(source, since, unfinished)
    parts = [part for _, part in settled + pending]
    texts = [
        " " * (at > 0 and parts[at - 1].speaker != part.speaker) + text
        for at, (text, part) in enumerate(settled + pending)
    ]
    if len(source.json_records()) == 1:
        compare_with_whole(source, 1, whole, ["".join(texts)])
    said = " ".join("".join(texts).split())
    return numbered(source, turns(WordReader(source, 1), said, joined_parts(texts, parts)))
