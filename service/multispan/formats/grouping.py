"""Which utterances make a document, and in what order they were spoken."""

import re
from collections.abc import Sequence
from pathlib import Path

from multispan.errors import InputError
from multispan.formats.source import ReadOptions, Source
from multispan.formats.symbols import is_count
from multispan.records import Utterance
from multispan.text.files.folders import natural_order

_NUMBERED = re.compile(r"(.+?)(?:[-_.][0-9]{5,}[-_][0-9]{5,}|[-_.][0-9]+|(?<![0-9])[0-9]+)")


def group(
    utterances: Sequence[Utterance],
    pattern: str | None,
    segments: Path | None,
    options: ReadOptions,
) -> str | None:
    """Give every utterance a `doc` and a `place`. Returns how, unless the input itself said."""
    how = None
    if segments:
        _by_segments(utterances, Source.read(segments, options))
        how = f"by recording in {segments}, and ordered by start time"
    elif pattern:
        _by_pattern(utterances, pattern)
        how = f"by the pattern {pattern!r}, and ordered by id"
    elif unnamed := [utterance for utterance in utterances if utterance.doc is None]:
        for utterance in unnamed:
            found = _NUMBERED.fullmatch(utterance.id)
            utterance.doc = found[1] if found else utterance.id
        _order_by_id(unnamed)
        example = f"{unnamed[0].id!r} is in {unnamed[0].doc!r}"
        how = (
            f"by id less its last number ({example}), and ordered by id; "
            "--doc-pattern or --segments changes that"
        )
    documents = len({utterance.doc for utterance in utterances})
    into = "one document" if documents == 1 else f"{documents} documents"
    return how and f"{len(utterances)} utterances were grouped into {into} {how}"


def _order_by_id(utterances: Sequence[Utterance]) -> None:
    """Set each utterance's `place` by the natural order of the ids."""
    for place, utterance in enumerate(sorted(utterances, key=lambda u: natural_order(u.id))):
        utterance.place = place


def _by_pattern(utterances: Sequence[Utterance], pattern: str) -> None:
    """Set each utterance's `doc` to what `pattern`, or its first group, matches in the id."""
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(f"--doc-pattern is not a regular expression: {error}") from None
    for utterance in utterances:
        found = compiled.search(utterance.id)
        if not found:
            raise InputError(f"--doc-pattern does not match the id {utterance.id!r}")
        utterance.doc = found[1 if compiled.groups else 0] or ""
    _order_by_id(utterances)


def _by_segments(utterances: Sequence[Utterance], source: Source) -> None:
    """Set each utterance's recording, channel and times from Kaldi's `segments` file."""
    table = source.table()
    for utterance in utterances:
        if utterance.id not in table:
            raise source.error(None, f"there is no segment for {utterance.id!r}")
        line, rest = table[utterance.id]
        fields = rest.split()
        if len(fields) not in (3, 4):
            raise source.error(line, "expected an utterance, a recording, a start and an end")
        start, end = (source.number(field, line, "time") for field in fields[1:3])
        utterance.doc = utterance.recording = fields[0]
        utterance.channel = int(fields[3]) if is_count("".join(fields[3:])) else 0
        utterance.start, utterance.end = start, end if end >= start else None
        utterance.place = utterance.offset = start
