"""Transcripts as Kaldi's `text`, which `--output-format text` writes too: an id, then words."""

import re
from collections.abc import Iterator

from multispan.formats.source import ReadOptions, Source
from multispan.records import Hypothesis, Utterance

_ID = re.compile(r"(?=.*[0-9])\w+(?:[-_]\w+)+|[A-Za-z]*[0-9]{5,}")


def recognises(head: str) -> bool:
    ids = [line.split()[0] for line in head.split("\n") if line.strip()]
    return len(set(ids)) == len(ids) > 1 and all(map(_ID.fullmatch, ids))


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    for name, (_, text) in source.table().items():
        yield Utterance(name, [Hypothesis(text)], is_transcript=True)
