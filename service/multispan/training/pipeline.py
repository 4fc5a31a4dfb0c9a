"""The steps of training, in order."""

import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TypeAlias, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from multispan.bundle import folder as bundle
from multispan.errors import InputError, MultispanWarning
from multispan.files.folders import files_under
from multispan.formats.corpora.documents import read_documents
from multispan.kernels.arrays import Ints
from multispan.methods import METHODS
from multispan.methods.protocol import Parameters, required_index
from multispan.ngram.arpa_reader import ArpaModel
from multispan.ngram.arpa_writer import write_arpa
from multispan.ngram.index import NgramIndex
from multispan.repair.lexicon import index_of
from multispan.text.language import language_code
from multispan.text.normaliser import Normaliser
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import END
from multispan.training.corpus import Corpus, read_corpus, warn_of_written_forms
from multispan.training.data import Settings, TrainingData
from multispan.training.foreign import adopt_ngram, read_ngram, segmenter_of
from multispan.training.methods import ON_REQUEST, TRAINERS
from multispan.training.runs import cut_runs, hold_out

Progress: TypeAlias = Callable[[str, float], None]
"""Told the name of a step, and how much of it is done, from 0 to 1."""

Result = TypeVar("Result")

_SHORT_DOCUMENT = 25


def quietly(step: str, done: float) -> None:
    pass


def train_bundle(
    sources: Sequence[Path],
    out: Path,
    settings: Settings,
    *,
    ngram: Path | None = None,
    language: str | None = None,
    extra_methods: Sequence[str] = (),
    encoding: str | None = None,
    text_column: str = "text",
    progress: Progress = quietly,
) -> dict[str, float]:
    """Returns the corpus's statistics, as the manifest holds them."""
    _check(settings, extra_methods)
    with bundle.staged(out) as folder:
        foreign = read_ngram(ngram, encoding) if ngram else None
        corpus = read_corpus(
            _documents(sources, encoding, text_column, progress),
            Normaliser(language_code(language)) if language else None,
            partial(segmenter_of, foreign) if isinstance(foreign, ArpaModel) else None,
        )
        warn_of_written_forms(corpus)
        progress("n-gram", 0)
        if foreign is None:
            vocabulary, overlap = (
                Vocabulary.of(corpus.spellings, corpus.normaliser),
                dict[str, float](),
            )
            data = _training_data(corpus, corpus.words, vocabulary, settings, progress)
        else:
            vocabulary, index, ids, overlap = adopt_ngram(foreign, corpus)
            data = _training_data(corpus, ids[corpus.words], vocabulary, settings, progress)
            data.index = index
            for name in extra_methods:
                required_index(index, name)
        with _two_threads() as pool:
            semantic = pool.submit(_step, progress, "semantic space", lambda: data.common)
            pool.submit(_write_ngram, folder, data, vocabulary, ngram).result()
            pool.submit(_step, progress, "held-out text", lambda: data.trials).result()
            parts = {
                bundle.VOCABULARY: Parameters(vocabulary.arrays()),
                bundle.COMMON: semantic.result(),
            }
            usual = [name for name in TRAINERS if name not in ON_REQUEST]
            # The slowest go first, so that both threads finish together.
            names = dict.fromkeys([*sorted(_trainable(extra_methods)), *usual])
            methods = _train(pool, data, names)
            lexicon = pool.submit(_step, progress, "repair index", partial(index_of, vocabulary))
            parts |= {name: work.result() for name, work in methods.items()}
            parts[bundle.LEXICON] = Parameters(lexicon.result())
        if data.index:
            parts[bundle.INDEX] = Parameters(data.index.arrays())
        statistics = _statistics(corpus, data) | overlap
        description = {
            "settings": asdict(settings),
            "text": corpus.normaliser.describe(),
            "corpus": statistics,
        }
        _step(progress, "writing", lambda: bundle.write_bundle(folder, description, parts))
    if (out / bundle.WEIGHTS).exists():
        message = "the weights tuned for the earlier bundle were kept; tune again for this one"
        warnings.warn(message, MultispanWarning, stacklevel=2)
    return statistics


def extend_bundle(
    sources: Sequence[Path],
    path: Path,
    methods: Sequence[str],
    *,
    encoding: str | None = None,
    text_column: str = "text",
    progress: Progress = quietly,
) -> None:
    """Add methods to a bundle, from the corpus that it was trained on."""
    existing = bundle.Bundle(path)
    settings = Settings(**existing.manifest["settings"])
    _check(settings, methods)
    wanted = [name for name in _trainable(methods) if name not in existing.parts]
    if not wanted:
        return
    index = (
        NgramIndex(**existing.parts[bundle.INDEX].arrays)
        if bundle.INDEX in existing.parts
        else None
    )
    required_index(index, wanted[0])
    vocabulary, documents = (
        existing.vocabulary,
        _documents(sources, encoding, text_column, progress),
    )
    # The corpus of a format 1 bundle was cut with no regard to its n-gram's entries.
    segmenter = (lambda _: vocabulary.words) if vocabulary.normaliser.version > 1 else None
    corpus = read_corpus(documents, vocabulary.normaliser, segmenter)
    data = _training_data(
        corpus, corpus.ids_in(vocabulary)[corpus.words], vocabulary, settings, progress
    )
    data.index = index
    if not np.array_equal(data.log_unigram, existing.parts[bundle.COMMON].arrays["log_unigram"]):
        raise InputError(f"this is not the corpus that {path} was trained on", field="corpus")
    with _two_threads() as pool:
        pool.submit(_step, progress, "semantic space", lambda: data.common).result()
        existing.add({name: work.result() for name, work in _train(pool, data, wanted).items()})


def _trainable(methods: Sequence[str]) -> list[str]:
    return [name for name in dict.fromkeys(methods) if name in TRAINERS]


def _check(settings: Settings, methods: Sequence[str]) -> None:
    if not 2 <= settings.order <= 5:
        raise InputError("the order must be from 2 to 5", field="order")
    if settings.weighting not in ("log", "linear"):
        raise InputError("the weighting must be log or linear", field="weighting")
    for name, value in asdict(settings).items():
        if isinstance(value, int) and not (name != "seed") <= value < 2**31:
            raise InputError(f"{name} is out of range", field=name)
    if unknown := set(methods) - METHODS.keys():
        message = f"{min(unknown)!r} is not a method; choose from {', '.join(METHODS)}"
        raise InputError(message, field="method")


def _documents(
    sources: Sequence[Path], encoding: str | None, column: str, progress: Progress
) -> Iterator[str]:
    files = [(source, file) for source in sources for file in files_under(source)]
    for done, (source, file) in enumerate(files):
        progress("reading", done / len(files))
        yield from read_documents(file, encoding, column, may_skip=file != source)
    progress("reading", 1)


def _training_data(
    corpus: Corpus, words: Ints, vocabulary: Vocabulary, settings: Settings, progress: Progress
) -> TrainingData:
    runs, source = cut_runs(words, corpus.document_starts, settings.run_words)
    if len(runs) > 100 and np.median(runs[:, 1] - runs[:, 0]) < _SHORT_DOCUMENT:
        warnings.warn(
            "most documents are a sentence or so long, which teaches little about context; "
            "put each whole document in one file, record or row",
            MultispanWarning,
            stacklevel=2,
        )
    held_out = hold_out(runs, source, settings.seed)
    return TrainingData(settings, words, len(vocabulary), runs, source, held_out, progress)


def _write_ngram(
    folder: Path, data: TrainingData, vocabulary: Vocabulary, given: Path | None
) -> None:
    if given is None:
        data.index = data.counts.estimate()
    data.progress("n-gram", 0.7)
    if data.index:
        write_arpa(folder / bundle.ARPA, data.index, vocabulary)
    elif given:
        shutil.copyfile(given, folder / bundle.BINARY)
    data.progress("n-gram", 1)


@contextmanager
def _two_threads() -> Iterator[ThreadPoolExecutor]:
    """Each step runs on one thread. Its sums then have one order, so training repeats exactly."""
    import sklearn.cluster  # noqa: F401  (Only libraries that are loaded can be limited.)

    pool = ThreadPoolExecutor(2)
    with threadpool_limits(1):
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


def _step(progress: Progress, name: str, work: Callable[[], Result]) -> Result:
    progress(name, 0)
    # OpenMP keeps its limit for each thread.
    with threadpool_limits(1, "openmp"):
        result = work()
    progress(name, 1)
    return result


def _train(
    pool: ThreadPoolExecutor, data: TrainingData, names: Iterable[str]
) -> dict[str, Future[Parameters]]:
    return {
        name: pool.submit(_step, data.progress, name, partial(TRAINERS[name], data))
        for name in names
    }


def _statistics(corpus: Corpus, data: TrainingData) -> dict[str, float]:
    sentences = int(np.count_nonzero(corpus.words == END))
    counts = [] if data.index is None else np.diff(data.index.bounds).tolist()
    return {
        "documents": len(corpus.document_starts) - 1,
        "sentences": sentences,
        "words": len(corpus.words) - sentences,
        "runs": len(data.runs),
        "held_out_runs": int(data.held_out.sum()),
        **{f"{order}-grams": count for order, count in enumerate(counts, 1)},
    }
