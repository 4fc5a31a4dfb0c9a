"""The task that reads some of a corpus's files, into word ids of its own."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from multispan.errors import MultispanWarning
from multispan.formats.corpora.documents import read_documents
from multispan.text import letters
from multispan.text.files.folders import completed, files_under
from multispan.text.normaliser import SENTENCE_END, UNKNOWN_WORD, Normaliser
from multispan.text.numbers import JOINER
from multispan.text.sentences import sentences
from multispan.text.vocabulary import MARKERS
from multispan.text.word_keys import FIRST_WORD
from multispan.training.settings import Reading

Cutter: TypeAlias = Callable[[str], list[str]]

# A shard is closed once it passes either.
_SHARD_BYTES = 1 << 22
"""Small files share a task until they have this many bytes."""
_SHARD_FILES = 5000
"""The most files in one task."""


class File(NamedTuple):
    """One file of a corpus."""

    path: Path
    may_skip: bool
    """Whether it was found in a folder, and not named."""

    def documents(self, reading: Reading) -> Iterator[str]:
        """Yield the text of each document in the file."""
        return read_documents(
            self.path, reading.encoding, reading.text_column, may_skip=self.may_skip
        )


@dataclass(frozen=True)
class Shard:
    """The files that one task reads."""

    files: Sequence[File]
    stem: Path
    """Of what the task writes: its `.words`, its documents' `.lengths` and its `.spellings`."""

    def file(self, suffix: str) -> Path:
        """Return the path of the task's output that has this suffix."""
        return self.stem.with_suffix(suffix)


def files_of(sources: Sequence[Path]) -> list[File]:
    """List the files that are named, and those in the folders that are named."""
    return [File(path, path != source) for source in sources for path in files_under(source)]


def size_of(file: File) -> int:
    """Return a file's size in bytes, or 0 for a pipe."""
    return file.path.stat().st_size if file.path.is_file() else 0


def shards_of(files: Sequence[File], folder: Path) -> list[Shard]:
    """Group files into shards, so that small ones share a task. Outputs go in `folder`."""
    groups, size = [list[File]()], 0
    for file in files:
        if size > _SHARD_BYTES or len(groups[-1]) == _SHARD_FILES:
            groups.append([])
            size = 0
        groups[-1].append(file)
        size += size_of(file)
    return [Shard(group, folder / f"shard-{number}") for number, group in enumerate(groups)]


@dataclass(frozen=True)
class Encoder:
    """Turns documents into word ids."""

    normaliser: Normaliser
    cut: Cutter

    def write(self, documents: Iterable[str], shard: Shard) -> int:
        """Write the documents' ids, and return how many words were in documents in capitals."""
        ids: defaultdict[str, int] = defaultdict(count(FIRST_WORD).__next__)
        ids.update({marker: number for number, marker in enumerate(MARKERS)})
        capitals = 0
        with (
            completed(shard.file(".words")) as words_draft,
            completed(shard.file(".lengths")) as lengths_draft,
            words_draft.open("wb") as stream,
            lengths_draft.open("wb") as lengths,
        ):
            for document in documents:
                if words := self._words(document):
                    stream.write(
                        np.fromiter(map(ids.__getitem__, words), np.int32, len(words)).data
                    )
                    lengths.write(np.int32(len(words)).tobytes())
                    capitals += len(words) * document[:2000].replace(UNKNOWN_WORD, "").isupper()
        with completed(shard.file(".spellings")) as draft:
            draft.write_bytes("\n".join(ids).encode())
        return capitals

    def write_elsewhere(self, reading: Reading, shard: Shard) -> tuple[int, list[str]]:
        """Read and write a shard, and also return its warnings, which a worker cannot show."""
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always", MultispanWarning)
            documents = (text for file in shard.files for text in file.documents(reading))
            capitals = self.write(documents, shard)
        return capitals, [str(w.message) for w in heard if w.category is MultispanWarning]

    def _words(self, document: str) -> list[str]:
        """Return a document's words in lower case, with `</s>` after each sentence."""
        if letters.is_plain(document):  # With no punctuation, each line is a sentence.
            lines = [self.normaliser.spoken(line) for line in document.split("\n") if line.strip()]
            return " </s> ".join([*lines, ""]).replace(JOINER, " ").split()
        found = []
        for sentence in sentences(document):
            if words := self.cut(sentence):
                found += [*words, SENTENCE_END]
        return found
