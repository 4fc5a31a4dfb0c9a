"""Labelled examples for the classifier, and lists of phrases."""

import csv
from pathlib import Path

from multispan.formats.base import ReadOptions, Source

_ACTION_NAMES, _TEXT_NAMES = ("action", "label", "intent"), ("text", "utterance", "example")


def read_examples(path: Path, encoding: str | None = None) -> list[tuple[str, str]]:
    """JSON Lines of `action` and `text`, or a table of them, in that order unless headed."""
    source = Source.read(path, ReadOptions(encoding))
    lines = [
        (n, line)
        for n, line in source.filled()
        if line.strip(",;\t") and not line.startswith("sep=")
    ]
    if lines and lines[0][1].startswith(("{", "[")):
        return [_example(source, line, record) for line, record in source.json_records()]
    delimiter = next((d for d in "\t;," if all(d in line for _, line in lines[:3])), "\t")
    rows = [(n, _cells(source, n, line, delimiter)) for n, line in lines]
    names = [name.lower() for name in rows[0][1]] if rows else []
    if set(names) & set(_ACTION_NAMES) and set(names) & set(_TEXT_NAMES):
        rows.pop(0)
    else:
        names = ["action", "text"]
    for number, cells in rows:
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise source.error(number, f"expected {len(names)} fields: {', '.join(names)}")
    return [_example(source, n, dict(zip(names, cells, strict=False))) for n, cells in rows]


def _cells(source: Source, number: int, line: str, delimiter: str) -> list[str]:
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise source.error(number, str(error)) from None


def _example(source: Source, line: int, record: dict[str, object]) -> tuple[str, str]:
    with source.expecting(line, '{"action": ..., "text": ...}'):
        action, sentence = (
            source.string(record[next((n for n in names if n in record), names[0])], line, names[0])
            for names in (_ACTION_NAMES, _TEXT_NAMES)
        )
    if not (action and sentence):
        raise source.error(line, "an example needs both an action and its text")
    return action, sentence


def read_phrases(path: Path, encoding: str | None = None) -> list[str]:
    return [line for _, line in Source.read(path, ReadOptions(encoding)).filled()]
