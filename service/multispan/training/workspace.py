"""One training run's working folder, memory and workers, and the steps that spend them."""

import shutil
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeAlias

from joblib import cpu_count

from multispan.errors import MultispanWarning, ResourceError
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.index_writer import index_from
from multispan.lm.ngram.rows import Listing
from multispan.text.files.encodings import STANDARD_INPUT
from multispan.text.kernels.arrays import Ints
from multispan.text.normaliser import Normaliser
from multispan.text.vocabulary import Vocabulary
from multispan.training.corpus.reading import Corpus, CorpusReader
from multispan.training.corpus.sample import Sample
from multispan.training.corpus.shards import File, files_of, size_of
from multispan.training.corpus.word_file import WordFile
from multispan.training.machine.resources import Budget, Disk, bytes_of, shown
from multispan.training.machine.workers import Workers, workers_at
from multispan.training.ngram.database import Database, check_folder
from multispan.training.ngram.kneser_ney import Pruning, estimate
from multispan.training.settings import Job, Settings

Progress: TypeAlias = Callable[[str, float], None]
"""Told the name of a step, and how much of it is done, from 0 to 1."""

_FEWEST_TO_HOLD_OUT = 20_000
"""Words. A twentieth of this is the least that methods are fitted on."""
_FEWEST_TO_MIX = 1000
"""The same under `--mix`, whose one weight needs less."""
_MOST_UNPRUNED = 20_000_000
"""Past so many n-grams in a sample, its model drops singleton trigrams and all higher orders, which
take most of the memory and change the fit little."""


@dataclass
class Workspace:
    """What one run of training has to work with."""

    settings: Settings
    job: Job
    files: Sequence[File]
    scratch: Path
    workers: Workers
    progress: Progress
    memory: int
    disk: Disk
    budget: Budget = field(init=False)

    def __post_init__(self) -> None:
        self.budget = Budget.of(self.memory, self.settings, 0, 0)

    def read(
        self,
        normaliser: Normaliser | None,
        vocabulary_of: Callable[[Normaliser], Vocabulary] | None,
    ) -> Corpus:
        """Read the corpus, and plan memory and disk for its size."""
        told = partial(self.progress, "reading")
        reader = CorpusReader(self.scratch, self.job.reading, self.workers, told)
        corpus = reader.read(self.files, normaliser, vocabulary_of)
        self.budget = Budget.of(
            self.memory, self.settings, len(corpus.spellings), len(corpus.words)
        )
        self.disk.expect(len(corpus.words))
        return corpus

    def sample(self, corpus: Corpus, ids: Ints, is_mixed: bool = False) -> Sample:
        """Draw as much of the corpus as the budget holds, in the bundle's `ids`."""
        fewest = _FEWEST_TO_MIX if is_mixed else _FEWEST_TO_HOLD_OUT
        sample = Sample.draw(corpus, ids, self.settings, self.budget.sampled_words, fewest)
        if self.job.mix and not sample.held_out.any():
            message = "the corpus is too small to fit its weight on, so it gets half"
            warnings.warn(message, MultispanWarning, stacklevel=2)
        return sample

    def ngram(self, step: str, words: WordFile, size: int, pruning: Pruning) -> Listing:
        """Estimate the n-gram of `words`, and report its progress under the name `step`."""
        self.progress(step, 0)
        database = Database(self.scratch / "counts", self.budget.for_sorting, cpu_count())
        return estimate(words, size, pruning, database, self.workers, partial(self.progress, step))

    def unseen_index(self, sample: Sample, size: int) -> NgramIndex:
        """Estimate the n-gram of the sample without its held-out text."""
        words = sample.without_held_out(self.scratch / "unseen.words")
        thresholds = self.settings.thresholds
        if len(words) * (len(thresholds) - 1) > min(_MOST_UNPRUNED, self.budget.sampled_words // 2):
            thresholds = (*thresholds[:2], *(max(count, 1) for count in thresholds[2:3]))
        pruning = Pruning(thresholds, size)
        index = index_from(self.ngram("held-out n-gram", words, size, pruning), self.scratch)
        words.path.unlink()
        return index


@contextmanager
def workspace_for(
    sources: Sequence[Path],
    out: Path,
    scratch: Path,
    settings: Settings,
    job: Job,
    progress: Progress,
) -> Iterator[Workspace]:
    """Yield a workspace, and turn a lack of memory or disk into an error that names the cure."""
    files, memory = files_of(sources), bytes_of(job.memory)
    disk = Disk(out.resolve(), settings, job.arpa, sum(map(size_of, files)) // 4)
    check_folder(scratch)
    try:
        with disk.watched(), workers_at(job.scheduler, scratch) as workers:
            files = [_spooled(file, scratch) for file in files]
            yield Workspace(settings, job, files, scratch, workers, progress, memory, disk)
    except MemoryError:
        raise ResourceError(
            f"training was to have {shown(memory)} of memory, and the system gave it less; lower "
            "--memory, or for --ngram and --mix allow about 80 bytes for each of their n-grams"
        ) from None


def _spooled(file: File, scratch: Path) -> File:
    """Copy standard input to a file. It is read twice, and would otherwise be held in memory."""
    if file.path != STANDARD_INPUT:
        return file
    with (scratch / "standard input").open("ab") as copy:
        shutil.copyfileobj(sys.stdin.buffer, copy)
    return file._replace(path=Path(copy.name))
