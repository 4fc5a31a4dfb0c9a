"""A corpus as one file of word ids, numbered from the commonest word down."""

import shutil
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from multispan.errors import InputError, MultispanWarning
from multispan.text.kernels.arrays import Ints
from multispan.text.language import guess_language
from multispan.text.normaliser import Normaliser
from multispan.text.numbers import has_number_words
from multispan.text.vocabulary import MARKERS, Vocabulary
from multispan.text.word_keys import FIRST_WORD, UNKNOWN
from multispan.training.corpus.shards import Encoder, File, Shard, shards_of
from multispan.training.corpus.word_file import WordFile
from multispan.training.machine.workers import Workers
from multispan.training.settings import Reading

_WRITTEN_FORM_SHARE = 0.001
"""Of words that are digits, past which there is a warning."""
# The language is guessed from the corpus's opening, up to the first of these limits.
_DOCUMENTS_TO_GUESS_FROM = 50
"""The most documents that the language is guessed from."""
_LETTERS_TO_GUESS_FROM = 4_000_000
"""The guess takes no more documents once it has this much text."""


@dataclass(frozen=True)
class Corpus:
    """A corpus on disk as word ids, with its vocabulary and each word's count."""

    normaliser: Normaliser
    spellings: list[str]
    """The markers, then the words from the commonest down."""
    counts: Ints
    words: WordFile
    lengths: WordFile
    """Of each document."""

    def ids_in(self, vocabulary: Vocabulary) -> Ints:
        """Return the id of each of this corpus's words in another vocabulary, or `UNKNOWN`."""
        lowered = [self.normaliser.lowered(word) for word in self.spellings[FIRST_WORD:]]
        keys = np.maximum(vocabulary.keys([lowered])[:-1], UNKNOWN)
        return np.concatenate([np.arange(FIRST_WORD), keys]).astype(np.int32)


@dataclass(frozen=True)
class CorpusReader:
    """Reads documents into a `Corpus`, whose files go in `folder`."""

    folder: Path
    reading: Reading
    workers: Workers
    progress: Callable[[float], None] = lambda done: None

    def read(
        self,
        files: Sequence[File],
        normaliser: Normaliser | None = None,
        vocabulary_of: Callable[[Normaliser], Vocabulary] | None = None,
    ) -> Corpus:
        """Read the files. A corpus in capitals keeps them, and any other is put in lower case.

        With no normaliser, the language is guessed from the first documents. `vocabulary_of` makes
        an existing model's vocabulary, into whose words the sentences are cut.
        """
        self.progress(0)
        # A pipe can be read only once, so the files that are guessed from are encoded here.
        unread, first, has_guessed = iter(files), list[str](), False

        def opening() -> Iterator[str]:
            while not has_guessed and (file := next(unread, None)):
                yield from file.documents(self.reading)

        documents = opening()
        for document in () if normaliser else documents:
            first.append(document)
            if (
                len(first) == _DOCUMENTS_TO_GUESS_FROM
                or sum(map(len, first)) > _LETTERS_TO_GUESS_FROM
            ):
                break
        has_guessed, shards = True, [Shard([], self.folder / "opening")]
        normaliser = normaliser or Normaliser(guess_language(first))
        vocabulary = vocabulary_of(normaliser) if vocabulary_of else None
        normaliser = vocabulary.normaliser if vocabulary else normaliser
        encoder = Encoder(normaliser, (vocabulary or normaliser).words)
        capitals = encoder.write(chain(first, documents), shards[0])
        shards += shards_of(list(unread), self.folder)
        for done, in_capitals in enumerate(self._written(encoder, shards[1:]), 2):
            capitals += in_capitals
            self.progress(done / (len(shards) + 1))
        corpus = _merged(shards, normaliser, self.folder)
        if capitals * 2 > len(corpus.words):
            words = corpus.spellings[FIRST_WORD:]
            corpus.spellings[FIRST_WORD:] = [capitalised(word, normaliser) for word in words]
        self.progress(1)
        return corpus

    def _written(self, encoder: Encoder, shards: Sequence[Shard]) -> Iterator[int]:
        """Have the workers encode each shard, and yield its number of words in capitals."""
        if not self.workers.is_local:
            shards = [replace(shard, files=list(map(_shared, shard.files))) for shard in shards]
        work = partial(encoder.write_elsewhere, self.reading)
        for capitals, messages in self.workers.map(work, shards):
            for message in messages:
                warnings.warn(message, MultispanWarning, stacklevel=2)
            yield capitals


def _shared(file: File) -> File:
    """Return the file under a path that a Dask worker can open."""
    if not file.path.is_file():
        raise InputError(f"a cluster cannot read {file.path}; save it as a file", field="corpus")
    return file._replace(path=file.path.absolute())


def _merged(shards: Sequence[Shard], normaliser: Normaliser, folder: Path) -> Corpus:
    """Join the shards, each with ids of its own, into one corpus, and remove their files."""
    ids: dict[str, int] = {}

    def ids_of(shard: Shard) -> Ints:
        own = shard.file(".spellings").read_bytes().decode().split("\n")
        return np.array([ids.setdefault(word, len(ids)) for word in own], np.int32)

    counts = np.zeros(0, np.int64)
    for shard in shards:
        own = ids_of(shard)
        counts = np.pad(counts, (0, len(ids) - len(counts)))
        counts[own] += WordFile(shard.file(".words")).counts(len(own))
    if len(ids) == FIRST_WORD:
        raise InputError("the corpus has no words", field="corpus")
    spellings, counts, new_ids = _by_frequency(list(ids), counts, normaliser)
    words, lengths = WordFile(folder / "corpus.words"), WordFile(folder / "corpus.lengths")
    with words.path.open("wb") as stream, lengths.path.open("wb") as all_lengths:
        for shard in shards:
            own = new_ids[ids_of(shard)]
            stream.writelines(own[block].data for block in WordFile(shard.file(".words")).blocks())
            with shard.file(".lengths").open("rb") as own_lengths:
                shutil.copyfileobj(own_lengths, all_lengths)
            for suffix in (".words", ".lengths", ".spellings"):
                shard.file(suffix).unlink()
    return Corpus(normaliser, spellings, counts, words, lengths)


def capitalised(word: str, normaliser: Normaliser) -> str:
    """Return the word in capitals, unless that would lose something, as it would of ß."""
    return word.upper() if normaliser.lowered(word.upper()) == word else word


def _by_frequency(
    found: list[str], counts: Ints, normaliser: Normaliser
) -> tuple[list[str], Ints, Ints]:
    """Return spellings and counts, commonest first, and each found word's new id.

    Spellings of the same word are merged, under the commonest.
    """
    spellings, id_of_form = list(MARKERS), dict[str, int]()
    merged = np.arange(len(found))
    for old in _commonest_first(counts)[FIRST_WORD:].tolist():
        merged[old] = id_of_form.setdefault(normaliser.form(found[old]), len(spellings))
        if merged[old] == len(spellings):
            spellings.append(normaliser.abbreviations.get(found[old], found[old]))
    counts = np.bincount(merged, counts).astype(np.int64)
    order = _commonest_first(counts)
    new_ids = np.argsort(order).astype(np.int32)[merged]
    return [spellings[word] for word in order.tolist()], counts[order], new_ids


def _commonest_first(counts: Ints) -> Ints:
    """Return ids in order of falling count, after the markers."""
    words = FIRST_WORD + np.argsort(-counts[FIRST_WORD:], kind="stable")
    return np.concatenate([np.arange(FIRST_WORD), words])


def warn_of_written_forms(corpus: Corpus) -> None:
    """Warn if the corpus has many numbers, and its language has no rules to spell them out."""
    if has_number_words(corpus.normaliser.language):
        return
    counts = corpus.counts
    written = [number for number, word in enumerate(corpus.spellings) if word[0].isdigit()]
    if (share := counts[written].sum() / counts[FIRST_WORD:].sum()) > _WRITTEN_FORM_SHARE:
        warnings.warn(
            f"{share:.1%} of the corpus is numbers, which are learned as digits. To have them "
            "spelled out, name a --language that Unicode's CLDR has rules for, such as de",
            MultispanWarning,
            stacklevel=2,
        )
