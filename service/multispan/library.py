"""The work of each command, as a function."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

from multispan import bundle
from multispan.errors import FormatError, MultispanWarning
from multispan.evaluation.errors import Unit, references_of
from multispan.evaluation.perplexity import Perplexity, measure
from multispan.evaluation.report import Evaluation, evaluate_methods
from multispan.evaluation.tuning import TuningResult, tune_method
from multispan.files import files_under, read_lines
from multispan.formats import native
from multispan.formats.inputs import AnyPath, as_paths, read_utterances
from multispan.methods import DEFAULT, NGRAM
from multispan.methods.material import Settings
from multispan.model import Model
from multispan.model.batch import outcomes, spoken_order
from multispan.records import Ranking, unknown_words_warning
from multispan.rescoring.ranking import Options
from multispan.rescoring.search import Pruning
from multispan.rescoring.utterance import Utterance
from multispan.training.documents import read_documents
from multispan.training.pipeline import train_bundle
from multispan.weights_file import write_weights

USUAL_METHODS = (NGRAM, DEFAULT)
_MANY_UNKNOWN = 0.1


def train(
    corpus: AnyPath | Iterable[AnyPath],
    out: AnyPath,
    *,
    order: int = Settings.order,
    rank: int = Settings.rank,
    ngram: AnyPath | None = None,
    extra_methods: Sequence[str] = (),
    run_words: int = Settings.run_words,
    space_words: int = Settings.space_words,
    weighting: Literal["log", "linear"] = Settings.weighting,
    word_clusters: int = Settings.word_clusters,
    document_clusters: int = Settings.document_clusters,
    topics: int = Settings.topics,
    seed: int = Settings.seed,
    encoding: str | None = None,
    text_column: str = "text",
) -> Model:
    """Train a bundle at `out`, and open it. The options are those of `multispan train`."""
    settings = Settings(
        order,
        rank,
        run_words,
        space_words,
        weighting,
        word_clusters,
        document_clusters,
        topics,
        seed,
    )
    train_bundle(
        as_paths(corpus), Path(out), settings, ngram=Path(ngram) if ngram else None,
        extra_methods=extra_methods, encoding=encoding, text_column=text_column,
    )  # fmt: skip
    return Model(out)


def rescore(
    model: Model,
    utterances: Sequence[Utterance],
    *,
    method: str = DEFAULT,
    forgetting: float | None = None,
    phrases: Sequence[str] = (),
    recombine: bool = False,
    whole_recording: bool = False,
    confidence: bool = False,
    beam: float = Pruning.beam,
) -> list[Ranking]:
    """A ranking for each utterance, in the order given. Each document is one session."""
    start = partial(model.session, method=method, forgetting=forgetting, phrases=phrases)
    options = Options(confidence=confidence, recombine=recombine, pruning=Pruning(beam))
    found = outcomes(start, _readable(utterances), options, None, whole_recording)
    rankings = {number: outcome.ranking for number, outcome in found}
    warn_of_unknown_words(rankings.values())
    return [rankings[number] for number in range(len(utterances))]


def tune(
    model: Model,
    utterances: Sequence[Utterance],
    *,
    methods: Sequence[str] = USUAL_METHODS,
    out: AnyPath | None = None,
    unit: Unit | None = None,
    forgetting: float | None = None,
    recombine: bool = False,
    beam: float = Pruning.beam,
) -> list[TuningResult]:
    """Fit weights that `model` uses from now on, and save them in `out`, or else in the bundle."""
    _check(model, methods, utterances)
    options = Options(recombine=recombine, pruning=Pruning(beam))
    fits = [tune_method(model, utterances, m, options, unit, forgetting) for m in methods]
    tunings = {(result.method, result.kind): tuning for tuning, result in fits}
    write_weights(Path(out) if out else model.path / bundle.WEIGHTS, tunings)
    model._adopt(tunings)
    return [result for _, result in fits]


def evaluate(
    model: Model,
    utterances: Sequence[Utterance],
    *,
    methods: Sequence[str] = USUAL_METHODS,
    unit: Unit | None = None,
    forgetting: float | None = None,
    phrases: Sequence[str] = (),
    recombine: bool = False,
    whole_recording: bool = False,
    beam: float = Pruning.beam,
) -> Evaluation:
    """Compare the first pass, each method and the oracle on utterances that have references."""
    _check(model, methods, utterances)
    options = Options(recombine=recombine, pruning=Pruning(beam))
    return evaluate_methods(
        model, utterances, methods, options, unit, forgetting, phrases, whole_recording
    )


def perplexity(
    model: Model,
    documents: str | Iterable[str],
    *,
    method: str = DEFAULT,
    forgetting: float | None = None,
) -> Perplexity:
    """The exact perplexity of some documents' text."""
    start = partial(model.session, method=method, forgetting=forgetting)
    found = measure(start, [documents] if isinstance(documents, str) else documents)
    _warn_if_many(found.oov, found.words)
    return found


def documents_in(paths: Sequence[Path], encoding: str | None, column: str) -> Iterator[str]:
    """The text of a corpus, or the references of each document in a native N-best file."""
    for source in paths:
        for file in files_under(source):
            try:
                yield from read_documents(file, encoding, column, may_skip=file != source)
            except FormatError:
                if not native.recognises(next(filter(str.strip, read_lines(file, encoding)), "")):
                    raise
                utterances = read_utterances(file, encoding=encoding)
                references = references_of(utterances)
                for numbers in spoken_order(utterances):
                    yield "\n".join(references[number] for number in numbers)


def warn_of_unknown_words(rankings: Iterable[Ranking]) -> None:
    counts = [(ranking.unknown_words, ranking.words_scored) for ranking in rankings]
    _warn_if_many(sum(unknown for unknown, _ in counts), sum(words for _, words in counts))


def _warn_if_many(unknown: int, words: int) -> None:
    if unknown > _MANY_UNKNOWN * words:
        warnings.warn(unknown_words_warning(unknown, words), MultispanWarning, stacklevel=3)


def _readable(utterances: Sequence[Utterance]) -> Sequence[Utterance]:
    for utterance in utterances:
        if utterance.error:
            raise utterance.error
    return utterances


def _check(model: Model, methods: Sequence[str], utterances: Sequence[Utterance]) -> None:
    """Fail, or warn, before any long work begins."""
    for method in methods:
        model.session(method=method)
    plain = model.session(method=NGRAM)
    some = _readable(utterances)[:: 1 + len(utterances) // 20]
    warn_of_unknown_words(plain._rank(u.lattice or u.hypotheses, Options()).ranking for u in some)
