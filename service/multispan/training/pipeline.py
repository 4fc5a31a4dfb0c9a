"""The steps of training, in order."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from threading import Event
from typing import TypeAlias

from threadpoolctl import threadpool_limits

from multispan.errors import InputError, MultispanWarning
from multispan.lm.bundle import folder as bundle
from multispan.lm.bundle.own_ngram import words_within
from multispan.lm.bundle.staging import staged, working_folder
from multispan.lm.lexicon import index_of
from multispan.lm.methods import DEFAULT, METHODS
from multispan.lm.methods.protocol import Parameters, required_index
from multispan.lm.ngram.arpa_reader import ArpaModel, check_units
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.index_writer import ARRAYS
from multispan.text.language import UNDETERMINED, language_code
from multispan.text.normaliser import Normaliser
from multispan.text.vocabulary import MARKERS, Vocabulary
from multispan.text.word_keys import END, FIRST_WORD
from multispan.training.corpus.reading import Corpus, warn_of_written_forms
from multispan.training.machine.resources import check_room_for, give_back_memory
from multispan.training.methods import NEED_THE_INDEX, ON_REQUEST, TRAINERS
from multispan.training.ngram import step as ngram_step
from multispan.training.ngram.foreign import read_ngram
from multispan.training.ngram.general import read_general
from multispan.training.semantic.data import TrainingData
from multispan.training.settings import Job, Settings
from multispan.training.workspace import Progress, Workspace, workspace_for

Steps: TypeAlias = dict[str, Callable[[], object]]

_PLAIN_JOB = Job()
WITHOUT_OWN_VECTORS = ("cache", "direct")
"""The methods that need only the space, and so suit a semantic model that is inherited."""


def quietly(step: str, done: float) -> None:
    """Report no progress."""


def train_bundle(
    sources: Sequence[Path],
    out: Path,
    settings: Settings,
    job: Job = _PLAIN_JOB,
    progress: Progress = quietly,
) -> dict[str, float]:
    """Train a bundle, and return the corpus's statistics as its manifest holds them.

    Args:
        sources: The corpus's files and folders.
        out: The bundle's folder. One that is there is replaced only if all goes well.
        settings: The model's shape.
        job: What else goes in, and where the work is done.
        progress: Told the name of each step, and how much of it is done.
    """
    usual = job.only_methods or [name for name in TRAINERS if name not in ON_REQUEST]
    methods = _trainable([*job.extra_methods, *usual])
    if job.ngram and (job.mix or settings.prune or settings.max_vocabulary):
        message = (
            "--ngram is used as it is, so it cannot go with --mix, --prune or --max-vocabulary"
        )
        raise InputError(message, field="ngram")
    with (
        staged(out) as stage,
        workspace_for(sources, out, stage.scratch, settings, job, progress) as work,
    ):
        writer = bundle.BundleWriter(stage.bundle)
        written = _write_ngram(work, writer, methods)
        vocabulary, sample = written.vocabulary, written.sample
        writer.write(bundle.VOCABULARY, Parameters(vocabulary.arrays()))
        data = TrainingData(settings, sample, written.log_unigram, written.unseen_index, progress)
        data.mixture_counts = written.mixture_counts
        if written.inherited:
            data.common, data.inherited = (written.inherited[n] for n in (bundle.COMMON, DEFAULT))
            settings = replace(settings, **data.shape_of_space())
            asked_for = job.only_methods or (DEFAULT, *WITHOUT_OWN_VECTORS)
            methods = _trainable([*job.extra_methods, *asked_for])
        if not (stage.bundle / bundle.BINARY).exists():
            data.index = NgramIndex(
                *(bundle.mapped(writer.file_of(bundle.INDEX, k)) for k in ARRAYS)
            )
        lexicon = partial(_write_lexicon, writer, vocabulary)
        train_methods(data, methods, writer.write, {"repair index": lexicon})
        writer.write(bundle.COMMON, data.common)
        facts = written.facts | {
            "sampled_words": len(data.text) - int(data.word_counts[END]),
            "runs": len(sample.runs),
            "held_out_runs": int(sample.held_out.sum()),
        }
        if facts["sampled_words"] < facts["words"]:
            facts["sample_limit"] = work.budget.sampled_words
        progress("writing", 0)
        text = vocabulary.normaliser.describe()
        writer.seal({"settings": asdict(settings), "text": text, "corpus": facts})
        progress("writing", 1)
    if (out / bundle.WEIGHTS).exists():
        message = "the weights tuned for the earlier bundle were kept; tune again for this one"
        warnings.warn(message, MultispanWarning, stacklevel=2)
    return facts


def extend_bundle(
    sources: Sequence[Path],
    path: Path,
    methods: Sequence[str],
    job: Job = _PLAIN_JOB,
    progress: Progress = quietly,
) -> None:
    """Add methods to a bundle, from the corpus that it was trained on."""
    existing = bundle.Bundle(path)
    if not (wanted := [name for name in _trainable(methods) if name not in existing.parts]):
        return
    settings, vocabulary = Settings(**existing.manifest["settings"]), existing.vocabulary
    common, index = existing.parts[bundle.COMMON], existing.index
    for name in set(wanted) & set(NEED_THE_INDEX):
        required_index(index, name)
    # The corpus of a format 1 bundle was cut with no regard to its n-gram's entries.
    vocabulary_of = (lambda _: vocabulary) if vocabulary.normaliser.version > 1 else None
    parts: dict[str, Parameters] = {}
    with (
        working_folder(path.resolve() / "extend") as scratch,
        workspace_for(sources, scratch, scratch, settings, job, progress) as work,
    ):
        corpus, facts = work.read(vocabulary.normaliser, vocabulary_of), existing.manifest["corpus"]
        if facts["words"] != _facts(corpus)["words"]:
            raise InputError(f"this is not the corpus that {path} was trained on", field="corpus")
        # The same sample again, so that what is held out is still new to the bundle's space.
        limit = facts.get("sample_limit", work.budget.sampled_words)
        work.budget = replace(work.budget, sampled_words=limit)
        sample = work.sample(corpus, corpus.ids_in(vocabulary), "own_share" in facts)
        unseen = work.unseen_index(sample, len(vocabulary))
        data = TrainingData(settings, sample, common.arrays["log_unigram"], unseen, progress, index)
        data.common = common
        train_methods(data, wanted, parts.__setitem__, {})
    existing.add(parts)


def _trainable(methods: Sequence[str]) -> list[str]:
    """Check the names, and put the slowest first, so that both threads finish together."""
    if unknown := set(methods) - METHODS.keys():
        message = f"{min(unknown)!r} is not a method; choose from {', '.join(METHODS)}"
        raise InputError(message, field="method")
    return sorted(
        (name for name in TRAINERS if name in methods), key=lambda n: n not in NEED_THE_INDEX
    )


def _write_ngram(
    work: Workspace, writer: bundle.BundleWriter, methods: Sequence[str]
) -> ngram_step.Written:
    """Read the corpus, and write its own n-gram, the user's, or a mixture."""
    job = work.job
    language = language_code(job.language) if job.language else None

    def read(
        language: str | None, vocabulary_of: Callable[[Normaliser], Vocabulary] | None = None
    ) -> Corpus:
        normaliser = Normaliser(language) if language else None
        corpus = work.read(normaliser, vocabulary_of)
        warn_of_written_forms(corpus)
        return corpus

    if job.mix:
        check_size = partial(check_room_for, job.mix, job.memory)
        general = read_general(job.mix, job.reading.encoding, check_size)
        theirs = None if general.language == UNDETERMINED else general.language
        corpus = read(language or theirs, partial(Vocabulary.of, general.spellings))
        written = ngram_step.write_mixed(work, writer, corpus, general)
    elif job.ngram:
        check_size = partial(check_room_for, job.ngram, job.memory)
        given = read_ngram(job.ngram, job.reading.encoding, check_size)
        need_arpa = [name for name in methods if name in NEED_THE_INDEX]
        if need_arpa and not isinstance(given, ArpaModel):
            cause = "needs an ARPA file; a KenLM binary cannot list its n-grams"
            raise InputError(f"{need_arpa[0]} {cause}")
        words = given.spellings if isinstance(given, ArpaModel) else words_within(job.ngram)
        words = list(dict.fromkeys([*MARKERS, *filter(None, words)]))
        check_units(job.ngram, words[FIRST_WORD:])
        corpus = read(language, partial(Vocabulary.of_ngram, words))
        written = ngram_step.write_given(work, writer, corpus, given)
    else:
        corpus = read(language)
        written = ngram_step.write_own(work, writer, corpus)
    written.facts = _facts(corpus) | written.facts
    corpus.words.path.unlink()
    return written


def _facts(corpus: Corpus) -> dict[str, float]:
    """Return the corpus's numbers of documents, sentences and words."""
    sentences = int(corpus.counts[END])
    words = len(corpus.words) - sentences
    return {"documents": len(corpus.lengths), "sentences": sentences, "words": words}


def _write_lexicon(writer: bundle.BundleWriter, vocabulary: Vocabulary) -> None:
    """Write the index by which repair finds the vocabulary's words from their sounds."""
    writer.write(bundle.LEXICON, Parameters(index_of(vocabulary)))


def train_methods(
    data: TrainingData,
    methods: Sequence[str],
    keep: Callable[[str, Parameters], None],
    beside: Steps,
) -> None:
    """Build the semantic space, then train each of `methods` and hand its part to `keep`.

    `beside` is other work, by name, for the thread that would wait for the space.
    """

    def train(name: str) -> None:
        keep(name, TRAINERS[name](data))

    with _two_threads(data) as run:
        run(
            {"semantic space": lambda: data.documents, "held-out text": lambda: data.trials}
            | beside
        )
        run({name: partial(train, name) for name in methods})


@contextmanager
def _two_threads(data: TrainingData) -> Iterator[Callable[[Steps], None]]:
    """Yield a function that runs steps two at a time, each on one thread, so that sums repeat."""
    import sklearn.cluster  # noqa: F401  (Only libraries that are loaded can be limited.)

    pool, is_over, told = ThreadPoolExecutor(2), Event(), data.progress

    def progress(name: str, done: float) -> None:
        if is_over.is_set():
            raise InterruptedError  # So that a long step does not outlast an interruption.
        told(name, done)

    def step(name: str, work: Callable[[], object]) -> None:
        progress(name, 0)
        with threadpool_limits(1, "openmp"):  # OpenMP keeps its limit for each thread.
            work()
        give_back_memory()
        progress(name, 1)

    def run(steps: Steps) -> None:
        give_back_memory()
        list(pool.map(step, steps, steps.values()))

    data.progress = progress
    # Filters belong to the process, so this cannot be left to the threads.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Number of distinct clusters")
        try:
            yield run
        finally:
            is_over.set()
            pool.shutdown(cancel_futures=True)
