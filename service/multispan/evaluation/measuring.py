"""`tune`, `evaluate` and `perplexity`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

import numpy as np

from multispan.errors import FormatError, InputError
from multispan.evaluation.errors import oracle_errors, references_of
from multispan.evaluation.perplexity import Perplexity, measure
from multispan.evaluation.report import (
    ORACLE,
    Evaluation,
    Scoresheet,
    compared,
    options_for,
)
from multispan.evaluation.tokens import Normalisation, Tokeniser, Unit
from multispan.evaluation.tuning import Tuner, TuningResult, in_sentences, tune_method
from multispan.formats.corpora.documents import read_documents
from multispan.formats.inputs import AnyPath, read_utterances
from multispan.formats.recordings.batch import Rescorer, SessionStart, spoken_order
from multispan.formats.recordings.rescoring import (
    readable,
    warn_if_many_unknown,
    warn_of_unknown_words,
)
from multispan.lm.bundle.built_in import weights_path
from multispan.lm.methods import DEFAULT, FIRST_PASS, NGRAM
from multispan.model import Model
from multispan.options import EvaluationOptions, Options, TuningOptions, takes_options
from multispan.ranking.weights_file import DEFAULT_PROFILE, write_weights
from multispan.records import Hypothesis, Ranking, Utterance
from multispan.session import SessionSettings
from multispan.text.files.encodings import read_lines
from multispan.text.files.folders import check_writable, files_under, writing

USUAL_METHODS = (NGRAM, DEFAULT)
_UTTERANCES_CHECKED = 20
_LETTERS_CHECKED = 10_000


@takes_options(TuningOptions)
def tune(
    model: Model,
    utterances: Sequence[Utterance],
    *,
    methods: Sequence[str] = USUAL_METHODS,
    out: AnyPath | None = None,
    unit: Unit | None = None,
    normalisation: Normalisation | None = None,
    language: str | None = None,
    forgetting: float | None = None,
    profile: str | None = None,
    phrases: Sequence[str] = (),
    corrected: bool = False,
    context: str = "",
    **options: Unpack[TuningOptions],
) -> list[TuningResult]:
    """Fit the weights, word confidence and repair's judge, which `model` uses from then on.

    Options that are not listed here are those of `rescore`. Give the ones that you will use.

    Args:
        model: An open bundle.
        utterances: A development set, with references.
        methods: Those to fit weights for.
        out: The weights file. The default is the bundle's own.
        profile: A name to keep these weights under, for one decoder among several.
        corrected: Simulate a user who corrects each utterance to its reference afterwards.
        unit: What errors are counted in. The default suits the references' script.
        normalisation: `basic` or `whisper`. The default is `whisper` for written English.
        language: A code such as `de`. The default is guessed.
    """
    file = Path(out) if out else weights_path(model.path)
    if not out:
        with writing(file):
            file.parent.mkdir(parents=True, exist_ok=True)
    check_writable(file)
    _check(model, methods, utterances)
    tokens = tokeniser_for(model, utterances, unit, normalisation, language)
    utterances = in_sentences(model, utterances, tokens)
    sheet = Scoresheet(utterances, tokens)
    options["neural"] = model.neural_for(options.get("neural")) is not None
    asked, tunings, results = Options(neural_budget=math.inf, **options), {}, []
    for method in methods:
        start = SessionStart(model, SessionSettings(method, forgetting, phrases), context)
        tuner = Tuner(start, utterances, sheet, options_for(method, methods, asked), corrected)
        tuning, result = tune_method(tuner, method, model.neural)
        tunings[profile or DEFAULT_PROFILE, method, result.kind] = tuning
        results.append(result)
    write_weights(file, tunings)
    model.tunings |= tunings
    return results


@takes_options(EvaluationOptions)
def evaluate(
    model: Model,
    utterances: Sequence[Utterance],
    *,
    methods: Sequence[str] = USUAL_METHODS,
    unit: Unit | None = None,
    normalisation: Normalisation | None = None,
    language: str | None = None,
    forgetting: float | None = None,
    phrases: Sequence[str] = (),
    whole_recording: bool = False,
    profile: str | None = None,
    corrected: bool = False,
    jobs: int = 1,
    context: str = "",
    **options: Unpack[EvaluationOptions],
) -> Evaluation:
    """Compare the error rates of the first pass, each method and the oracle.

    Options that are not listed here are those of `rescore`.

    Args:
        model: An open bundle.
        utterances: A test set, with references.
        methods: Those to compare.
        corrected: Simulate a user who corrects each utterance to its reference afterwards.
        unit: What errors are counted in. The default suits the references' script.
        normalisation: `basic` or `whisper`. The default is `whisper` for written English.
        language: A code such as `de`. The default is guessed.

    Example:
        >>> from multispan import Hypothesis, Model, Utterance, evaluate
        >>> heard = [Hypothesis("I have a saw throat"), Hypothesis("I have a sore throat")]
        >>> said = Utterance("1", heard, reference="I have a sore throat")
        >>> systems = evaluate(Model(), [said]).systems
        >>> systems["none"].errors, systems["multispan"].errors
        (1, 0)
    """
    if corrected and whole_recording:
        message = "a second pass over a corrected recording would see its own references"
        raise InputError(message, field="whole_recording")
    _check(model, methods, utterances)
    tokens = tokeniser_for(model, utterances, unit, normalisation, language)
    utterances = in_sentences(model, utterances, tokens) if corrected else utterances
    sheet = Scoresheet(utterances, tokens)

    def rankings_of(method: str) -> list[Ranking]:
        asked = options_for(method, methods, Options(confidence=True, **options))
        settings, text = SessionSettings(method, forgetting, phrases, profile), context
        if method == FIRST_PASS:
            asked = replace(asked, recombine=False, repair=False)
            settings, text = replace(settings, phrases=()), ""
        start = SessionStart(model, settings, text)
        return Rescorer(start, asked, whole_recording, corrected).rankings(utterances, jobs)

    report, first_pass = compared(model, methods, rankings_of, phrases, sheet)
    if not any(utterance.matrix for utterance in utterances):  # A matrix can spell anything.
        fewest = [oracle_errors(utterance, tokens) for utterance in utterances]
        report.systems[ORACLE] = sheet.result(np.minimum(fewest, first_pass), {})
    report.simulated_corrections = corrected
    return report


def perplexity(
    model: Model,
    documents: str | Iterable[str],
    *,
    method: str = DEFAULT,
    forgetting: float | None = None,
) -> Perplexity:
    """Measure exact perplexity, as KenLM counts it: with `</s>`, and without unknown words.

    Args:
        model: An open bundle.
        documents: The text of each. Each starts from an empty context.
        method: How the document so far is used.
        forgetting: λ. The default is the method's own.
    """
    start = partial(model.session, method=method, forgetting=forgetting)
    found = measure(start, [documents] if isinstance(documents, str) else documents)
    warn_if_many_unknown(found.oov, found.words)
    return found


def documents_in(paths: Sequence[Path], encoding: str | None, column: str) -> Iterator[str]:
    """Yield the text of a corpus, or the references of each document in a native N-best file."""
    for source in paths:
        for file in files_under(source):
            try:
                yield from read_documents(file, encoding, column, may_skip=file != source)
            except FormatError:
                first = next(filter(str.strip, read_lines(file, encoding)), "")
                if '"hyps"' not in first and '"hypotheses"' not in first:
                    raise
                utterances = read_utterances(file, encoding=encoding)
                references = references_of(utterances)
                for numbers in spoken_order(utterances):
                    yield "\n".join(references[number] for number in numbers)


def tokeniser_for(
    model: Model,
    utterances: Sequence[Utterance],
    unit: Unit | None,
    normalisation: Normalisation | None,
    language: str | None,
) -> Tokeniser:
    """Choose how errors are counted, from the options and the look of the references."""
    written = (h.text for utterance in utterances for h in utterance.hypotheses)
    likely = model.vocabulary.normaliser.language
    references = references_of(utterances)
    return Tokeniser.suited_to(references, written, unit, normalisation, language, likely)


def _check(model: Model, methods: Sequence[str], utterances: Sequence[Utterance]) -> None:
    """Fail, or warn, before any long work begins."""
    for method in methods:
        model.session(method=method)
    plain = model.session(method=NGRAM)
    some = readable(utterances)[:: 1 + len(utterances) // _UTTERANCES_CHECKED]
    inputs = (
        [Hypothesis(u.hypotheses[0].text[:_LETTERS_CHECKED])] if u.is_transcript else u.given
        for u in some
    )
    warn_of_unknown_words(plain.rank(own, Options(neural=False)).ranking for own in inputs)
