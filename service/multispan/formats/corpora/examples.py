"""Labelled examples for the classifier."""

from collections.abc import Mapping
from pathlib import Path

from multispan.formats.source import ReadOptions, Source
from multispan.text.files.tables import Header, find_header, rows_below

_ACTION_NAMES, _TEXT_NAMES = ("action", "label", "intent"), ("text", "utterance", "example")


def read_examples(path: Path, encoding: str | None = None) -> list[tuple[str, str]]:
    """Read pairs of an action and its text, from JSON Lines or a table at `path`.

    A table with no header has the action first.
    """
    source = Source.read(path, ReadOptions(encoding))
    first = next((line for _, line in source.filled()), "")
    if first.startswith(("{", "[")):
        return [_example(source, line, record) for line, record in source.json_records()]
    named = find_header(source.lines, _ACTION_NAMES, _TEXT_NAMES)
    header = named or Header(0, next((d for d in "\t;," if d in first), "\t"), ["action", "text"])
    examples = [_example(source, *row) for row in rows_below(path, source.lines, header)]
    if not named and sum(action.count(" ") - said.count(" ") for action, said in examples) > 0:
        raise source.error(1, "the text seems to come first; name the columns `text` and `action`")
    return examples


def _example(source: Source, line: int, record: Mapping[str, object]) -> tuple[str, str]:
    """Return one record's action and text."""
    with source.expecting(line, '{"action": ..., "text": ...}'):
        action, sentence = (
            source.string(record[next((n for n in names if n in record), names[0])], line, names[0])
            for names in (_ACTION_NAMES, _TEXT_NAMES)
        )
    if not (action and sentence):
        raise source.error(line, "an example needs both an action and its text")
    return action, sentence
