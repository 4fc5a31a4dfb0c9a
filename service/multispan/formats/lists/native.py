"""Multispan's own JSON Lines: `{"id", "doc", "ref", "hyps": [{"text", "score"}]}`."""

import warnings
from collections.abc import Iterator
from typing import Any

from multispan.errors import MultispanWarning
from multispan.formats.source import ReadOptions, Shape, Source, floored
from multispan.records import HYPOTHESIS_FIELDS, Hypothesis, Utterance, unknown_fields_warning

_SHAPE = '{"id": ..., "hyps": [{"text": ..., "score": ...}]}'


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Multispan's own."""
    return not shape.top.isdisjoint(("hyps", "hypotheses"))


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    """Yield an utterance for each record."""
    fields: set[str] = set()
    for count, (line, record) in enumerate(source.json_records(), 1):
        with source.expecting(line, _SHAPE):
            listed = record["hypotheses" if "hypotheses" in record else "hyps"]
            if not isinstance(listed, list):
                raise source.error(line, f"expected {_SHAPE}")
            hypotheses = [_hypothesis(source, line, entry) for entry in listed]
            fields.update(*(entry for entry in listed if isinstance(entry, dict)))
            scored = [h for h in hypotheses if h.score is not None]
            for hypothesis, score in zip(
                scored, floored([h.score or 0 for h in scored]), strict=True
            ):
                hypothesis.score = score
            doc, reference = record.get("doc"), record.get("ref")
            start, end = (
                None if record.get(key) is None else source.number(record[key], line, key)
                for key in ("start", "end")
            )
            yield Utterance(
                _name(source, line, record.get("id", f"{source.name}-{count}"), "id"),
                hypotheses or [Hypothesis("")],
                doc=None if doc is None else _name(source, line, doc, "doc"),
                reference=None if reference is None else source.string(reference, line, "ref"),
                start=start,
                end=end,
            )
    if unknown := fields - HYPOTHESIS_FIELDS:
        message = f"{source.path}: {unknown_fields_warning(unknown)}"
        warnings.warn(message, MultispanWarning, stacklevel=2)


def _name(source: Source, line: int, value: Any, what: str) -> str:
    """Return an id as a string. It may have been written as an integer."""
    return source.string(str(value) if isinstance(value, int) else value, line, what)


def _hypothesis(source: Source, line: int, entry: Any) -> Hypothesis:
    """Read one hypothesis: an object, or a bare string with no score."""
    if isinstance(entry, str):
        return Hypothesis(source.string(entry, line), None)
    score, tokens, features = (entry.get(key) for key in ("score", "tokens", "features"))
    if isinstance(tokens, list):  # Some decoders list the tokens themselves.
        tokens = len(tokens)
    if tokens is not None and not 0 <= source.number(tokens, line, "number of tokens") < 1e9:
        raise source.error(line, f"the number of tokens cannot be {tokens}")
    times = tuple(
        (source.number(start, line, "time"), source.number(end, line, "time"))
        for start, end in entry.get("times") or ()
    )
    confidences = tuple(
        source.number(c, line, "confidence") for c in entry.get("confidences") or ()
    )
    return Hypothesis(
        source.string(entry["text"], line),
        None if score is None else source.log_score(score, line),
        source.number(entry.get("language", 0), line, "language score"),
        times=times or None,
        confidences=confidences or None,
        tokens=None if tokens is None else int(float(tokens)),
        features=features
        and {
            name: source.number(n, line, f"feature {name[:40]!r}") for name, n in features.items()
        },
    )
