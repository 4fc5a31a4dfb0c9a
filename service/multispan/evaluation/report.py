"""Error rates of the first pass, each method and the oracle, with their significance."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from multispan.errors import InputError
from multispan.evaluation import errors, statistics
from multispan.evaluation.phrases import PhraseFinder
from multispan.evaluation.tokens import Normalisation, Tokeniser, Unit
from multispan.lm.methods import FIRST_PASS, NGRAM
from multispan.lm.neural.cascade import warn_of_timeouts
from multispan.model import Model
from multispan.options import Options
from multispan.records import NeuralUse, Ranking, ScoreKind, Utterance, Word
from multispan.text import letters
from multispan.text.kernels.arrays import Floats
from multispan.text.word_keys import FIRST_WORD

ORACLE = "oracle"
_FUNCTION_WORDS = 150


@dataclass
class Comparison:
    difference: float
    """In points of error rate. Below 0 is better."""
    interval: tuple[float, float]
    p_value: float


@dataclass
class SystemResult:
    errors: int
    error_rate: float
    """In percent, as are the intervals."""
    interval: tuple[float, float]
    content_error_rate: float | None = None
    """Of reference words outside the corpus's 150 commonest, the share missed."""
    calibration_error: float | None = None
    normalised_cross_entropy: float | None = None
    against: dict[str, Comparison] = field(default_factory=dict)
    phrase_recall: float | None = None
    phrase_precision: float | None = None
    """Of the listed phrases, each whole and in its place, in percent."""
    repairs: int | None = None
    neural: dict[NeuralUse, int] | None = None
    """How many utterances made each use of the neural model."""


@dataclass
class Evaluation:
    unit: Unit
    utterances: int
    documents: int
    reference_length: int
    systems: dict[str, SystemResult]
    """`none`, which is the first pass, then each method, then `oracle`."""
    normalisation: Normalisation = "basic"
    """Under which the errors were counted."""
    scores: dict[ScoreKind, int] = field(default_factory=dict)
    """How many lists were taken to have each kind of score."""
    simulated_corrections: bool = False
    """Whether each utterance's context was the references of those before it."""


class Scoresheet:
    """References, and the means to compare any system's output with them."""

    def __init__(self, utterances: Sequence[Utterance], tokens: Tokeniser) -> None:
        sentences = errors.references_of(utterances)
        self.tokens = tokens
        self._parts_of = cache(tokens.as_spoken)
        self.references = [tokens(sentence) for sentence in sentences]
        self.as_spoken = [tokens.as_spoken(sentence) for sentence in sentences]
        self.lengths = np.array([len(reference) for reference in self.references])
        self.document = np.unique([str(u.doc) for u in utterances], return_inverse=True)[1]
        if not self.lengths.any():
            raise InputError("the references have no words", field="references")

    def errors(self, sentences: Sequence[str]) -> Floats:
        """Count the errors of each utterance's chosen sentence."""
        pairs = zip(self.references, sentences, strict=True)
        return np.array(
            [errors.count_errors(ref, sentence, self.tokens) for ref, sentence in pairs]
        )

    def result(self, counts: Floats, baselines: Mapping[str, Floats]) -> SystemResult:
        """Summarise some counts of errors, and compare them with each baseline's."""
        against = {
            name: Comparison(*self._rate(counts - other), statistics.matched_pairs(counts - other))
            for name, other in baselines.items()
        }
        return SystemResult(int(counts.sum()), *self._rate(counts), against=against)

    def _rate(self, counts: Floats) -> tuple[float, tuple[float, float]]:
        """Return the error rate in percent, and its bootstrap interval."""
        interval = statistics.bootstrap_interval(counts, self.lengths, self.document)
        return float(100 * counts.sum() / self.lengths.sum()), interval

    def right_words(self, number: int, words: Sequence[str]) -> list[bool]:
        """Whether each of an utterance's words is right in all its parts."""
        parts = list(map(self._parts_of, words))
        right = iter(errors.matched([t for part in parts for t in part], self.as_spoken[number]))
        return [all([next(right) for _ in part]) for part in parts]  # noqa: C419

    def content_error_rate(
        self, sentences: Sequence[str], function_words: set[str]
    ) -> float | None:
        """Return the share of the reference's content words that are missed, in percent."""
        found = [
            is_right
            for reference, sentence in zip(self.references, sentences, strict=True)
            for word, is_right in zip(
                reference,
                errors.matched(reference, self.tokens(sentence)),
                strict=True,
            )
            if word not in function_words
        ]
        return 100 * found.count(False) / len(found) if found else None


def options_for(method: str, methods: Sequence[str], options: Options) -> Options:
    """Return a method's options. Baselines go without the neural model, which would double the
    time.
    """
    is_baseline = method == FIRST_PASS or (method == NGRAM and set(methods) - {FIRST_PASS, NGRAM})
    return replace(options, neural=False) if is_baseline else options


def compared(
    model: Model,
    methods: Sequence[str],
    rankings_of: Callable[[str], list[Ranking]],
    terms: Sequence[str],
    sheet: Scoresheet,
) -> tuple[Evaluation, Floats]:
    """Compare each method's rankings with the first pass's, whose errors are also returned."""
    vocabulary, tokens = model.vocabulary, sheet.tokens
    commonest = range(FIRST_WORD, min(FIRST_WORD + _FUNCTION_WORDS, len(vocabulary)))
    function_words = {letters.folded(vocabulary.spelling(word)) for word in commonest}
    sizes = len(sheet.lengths), int(sheet.document.max()) + 1, int(sheet.lengths.sum())
    report = Evaluation(tokens.unit, *sizes, {}, tokens.normalisation)
    baselines: dict[str, Floats] = {}
    phrases = PhraseFinder(terms, tokens) if terms else None
    for method in sorted(
        dict.fromkeys([FIRST_PASS, *methods]), key=lambda m: m not in (FIRST_PASS, NGRAM)
    ):
        warn_of_timeouts(rankings := rankings_of(method))
        sentences = [ranking.best.text for ranking in rankings]
        report.scores = report.scores or dict(
            Counter(r.scores for r in rankings if r.scores and len(r.hypotheses) > 1)
        )
        counts = sheet.errors(sentences)
        report.systems[method] = result = sheet.result(counts, baselines)
        result.content_error_rate = sheet.content_error_rate(sentences, function_words)
        if phrases:
            said = map(tokens.as_spoken, sentences)
            result.phrase_recall, result.phrase_precision = phrases.found(sheet.as_spoken, said)
        if repairs := [r.best.repairs for r in rankings if r.best.repairs is not None]:
            result.repairs = sum(map(len, repairs))
        result.neural = dict(Counter(r.neural for r in rankings if r.neural)) or None
        if any(ranking.words is not None for ranking in rankings):
            _add_confidence(result, sheet, [ranking.words or [] for ranking in rankings])
        if method in (FIRST_PASS, NGRAM):
            baselines[method] = counts
    return report, baselines[FIRST_PASS]


def _add_confidence(result: SystemResult, sheet: Scoresheet, words: list[list[Word]]) -> None:
    """Add to a system's result how well its word confidences foretell errors."""
    confidence = np.array([word.confidence for sentence in words for word in sentence])
    judged = (sheet.right_words(n, [w.word for w in sentence]) for n, sentence in enumerate(words))
    right = np.array([is_right for sentence in judged for is_right in sentence], bool)
    result.calibration_error = statistics.calibration_error(confidence, right)
    result.normalised_cross_entropy = statistics.normalised_cross_entropy(confidence, right)
