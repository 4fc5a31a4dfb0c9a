"""A recording's transcript as plain text. Its id is the file's name."""

from collections.abc import Iterator

from multispan.formats.source import ReadOptions, Source
from multispan.records import Hypothesis, Utterance


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    text, name = source.text.strip(), source.name
    yield Utterance(name, [Hypothesis(text)], doc=name, recording=name, is_transcript=True)
