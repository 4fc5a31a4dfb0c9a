"""Multispan's own JSON Lines: `{"id", "doc", "ref", "hyps": [{"text", "score"}]}`."""

from collections.abc import Iterator
from typing import Any

from multispan.formats.base import ReadOptions, Source
from multispan.records import Hypothesis
from multispan.rescoring.utterance import Utterance

_SHAPE = '{"id": ..., "hyps": [{"text": ..., "score": ...}]}'


def recognises(head: str) -> bool:
    return '"hyps"' in head or '"hypotheses"' in head


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    for count, (line, record) in enumerate(source.json_records(), 1):
        with source.expecting(line, _SHAPE):
            listed = record["hypotheses" if "hypotheses" in record else "hyps"]
            hypotheses = [_hypothesis(source, line, entry) for entry in listed]
            if not hypotheses:
                raise source.error(line, "the list of hypotheses is empty")
            doc, reference = record.get("doc"), record.get("ref")
            start, end = (
                None if record.get(key) is None else source.number(record[key], line, key)
                for key in ("start", "end")
            )
            yield Utterance(
                _name(source, line, record.get("id", f"{source.name}-{count}"), "id"),
                hypotheses,
                doc=None if doc is None else _name(source, line, doc, "doc"),
                reference=None if reference is None else source.string(reference, line, "ref"),
                start=start,
                end=end,
            )


def _name(source: Source, line: int, value: Any, what: str) -> str:
    return source.string(str(value) if isinstance(value, int) else value, line, what)


def _hypothesis(source: Source, line: int, entry: Any) -> Hypothesis:
    return Hypothesis(
        source.string(entry["text"], line),
        source.number(entry["score"], line),
        source.number(entry.get("language", 0), line, "language score"),
    )
