"""Fitting the weights, the posterior scale and the confidence curve on a development set.

The features depend on the context, the context on the system's own choices, and those on the
weights, so rescoring and fitting take turns. The weights are kept only if they also win on
documents that they were not fitted on.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from multispan.errors import InputError
from multispan.evaluation import errors
from multispan.evaluation.judge_fitting import Example, Labeller, fit_judge
from multispan.evaluation.margin import Lists
from multispan.evaluation.report import Scoresheet
from multispan.evaluation.tokens import Tokeniser
from multispan.formats.recordings.batch import Rescorer, SessionStart
from multispan.formats.recordings.segmenting import sentences_of
from multispan.lm.methods import FIRST_PASS, NGRAM
from multispan.lm.neural.model import NeuralModel
from multispan.model import Model
from multispan.options import Options
from multispan.ranking.features import CLIENT, FITTED, NEURAL, Kind, kind_of
from multispan.ranking.first_pass import read_scores
from multispan.ranking.outcome import Outcome
from multispan.ranking.untuned.lists import usual_weights
from multispan.ranking.weights import LARGEST, Weights
from multispan.ranking.weights_file import UNTUNED, Tuning
from multispan.records import ScoreKind, Utterance
from multispan.repair.judge import shipped_judge
from multispan.text.alignment import shares
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.letters import joined, pieces
from multispan.training.fitting import logistic

_Sentences: TypeAlias = dict[tuple[str, float], tuple[Floats, int]]
"""One utterance's, by text and first-pass score: each one's features and errors."""

_ROUNDS = {"nbest": 2, "lattice": 3, "graph": 3}
_LATTICE_SENTENCES = 60
_FOLDS = 4
_CTC_STEPS: list[dict[str, float]] = [
    {"ngram": 0.15, "semantic": 0.15, "letters": 0.15},
    {"letters": 0.25},
    {"words": 0.8},
    {"novel": 0.35, "unknown": 1},
    {"unigram": 0.15, "letters": 0.15},
    {"semantic": 0.3},
]
"""Each moves some weights together. `letters` makes up for what a log probability takes."""
_LEAST_SIGNIFICANCE = 0.5
"""In standard errors."""


@dataclass
class TuningResult:
    """What `tune` found for one method."""

    method: str
    kind: Kind
    weights: dict[str, float]
    first_pass_error_rate: float
    error_rate: float
    """On the tuning set itself, in percent."""
    helps: bool
    """If not, the weights are zero and leave the first pass alone."""
    scores: ScoreKind | None = None
    """What the lists' scores were taken to be."""
    repair_threshold: float | None = None
    """That of repair's judge, if one was fitted."""
    simulated_corrections: bool = False


def _kind_of(utterances: Sequence[Utterance]) -> Kind:
    """Return the one kind of input that some utterances are."""
    kinds = {kind_of(utterance.given) for utterance in utterances}
    if len(kinds) != 1:
        raise InputError(
            "tune on one kind of input at a time: lists, matrices, SLF or Kaldi lattices"
        )
    return kinds.pop()


def tune_method(
    tuner: "Tuner", method: str, neural: NeuralModel | None
) -> tuple[Tuning, TuningResult]:
    """Fit one method's weights, judge and confidence, and report what they gain."""
    utterances, options, kind = tuner.utterances, tuner.options, _kind_of(tuner.utterances)
    tuner.options = plain = replace(options, repair=False, neural=False)
    scores = options.scores or _commonest_scores(utterances)
    first_pass = tuner.errors(Tuning(Weights({"boost": 0}), scores=scores))
    tuning, helps = Tuning(None), False
    if kind == "ctc" and method != FIRST_PASS:
        weights, helps = _searched_weights(tuner, first_pass)
        tuning = Tuning(weights)
    elif any(u.has_rivals for u in utterances):
        weights, helps = _fitted_weights(tuner, method, scores, first_pass)
        tuning = Tuning(weights, scores=scores)
    tuner.options = plain if method == FIRST_PASS else options
    with neural.remembering({}) if neural else nullcontext():
        tuning = _with_later_stages(tuner, tuning)
        counts, evidence, right = tuner.decode(tuning)
    confidence = logistic(evidence, np.zeros(len(right)), right, np.array(UNTUNED.confidence))
    before, after = (float(100 * c.sum() / tuner.sheet.lengths.sum()) for c in (first_pass, counts))
    values, judge = tuning.weights.values if tuning.weights else {}, tuning.judge
    values = {name: value for name, value in values.items() if name != NEURAL or options.neural}
    result = TuningResult(
        method,
        kind,
        values,
        before,
        after,
        helps,
        scores,
        judge.threshold if judge else None,
        tuner.is_corrected,
    )
    return replace(tuning, confidence=tuple(confidence.tolist())), result


def _with_later_stages(tuner: "Tuner", tuning: Tuning) -> Tuning:
    """Fit repair's judge, and the neural model's weight, as far as they were asked for."""
    options, weights = tuner.options, tuning.weights
    if not (options.repair or options.neural):
        return tuning
    start = replace(shipped_judge(), is_wide=True)
    lists, examples = tuner.observe(replace(tuning, judge=start))
    if options.neural and weights and weights[NEURAL]:
        weights = weights.updated({NEURAL: lists.fit_one(weights, NEURAL)})
    judge = fit_judge(examples, start) if options.repair else None
    return replace(tuning, weights=weights, judge=judge)


def in_sentences(
    model: Model, utterances: Sequence[Utterance], tokens: Tokeniser | None = None
) -> list[Utterance]:
    """Cut each transcript into sentences, and share its reference out among them as written."""
    scorer, found = model.scorer(NGRAM, None), []
    forms_of = (tokens or model.vocabulary).normaliser.forms_of_each
    for utterance in utterances:
        parts = sentences_of(scorer, utterance)
        if len(parts) > 1:
            said = [forms_of(pieces(part.hypotheses[0].text)) for part in parts]
            reference = pieces(utterance.reference or "")
            for part, share in zip(parts, shares(said, forms_of(reference)), strict=True):
                part.reference = joined(reference[share])
        found += parts
    return found


def _fitted_weights(
    tuner: "Tuner", method: str, scores: ScoreKind | None, first_pass: Floats
) -> tuple[Weights, bool]:
    """Fit the ranking's weights, and say whether they help. If they do not, they are zero."""
    utterances, kind = tuner.utterances, _kind_of(tuner.utterances)
    own = sorted(
        {CLIENT + name for u in utterances for h in u.hypotheses for name in h.features or ()}
    )
    weights = usual = usual_weights(kind).updated(dict.fromkeys(own, 0))
    free = np.array([usual.names.index(name) for name in (*FITTED, *own)])
    for _ in range(_ROUNDS[kind] if method != FIRST_PASS else 0):
        lists = tuner.gather(Tuning(weights, scores=scores))
        fitted = lists.fit(usual.vector, free, np.ones(len(utterances))).clip(-LARGEST, LARGEST)
        weights = usual.with_vector(fitted).updated({"scale": lists.posterior_scale(fitted)})
    lists = tuner.gather(Tuning(weights, scores=scores))
    helps = method != FIRST_PASS and _wins_unseen(
        lists, usual, free, first_pass, tuner.sheet.document
    )
    weights = weights if helps else Weights({"boost": usual["boost"], **dict.fromkeys(own, 0)})
    # Left out, the neural weight takes its usual share of the n-gram's.
    values = {name: value for name, value in weights.values.items() if name != NEURAL}
    return Weights(values | {"scale": lists.posterior_scale(weights.vector)}), helps


def _searched_weights(tuner: "Tuner", first_pass: Floats) -> tuple[Weights, bool]:
    """Fit a CTC search's weights by decoding again and again, from the untuned ones.

    Its N best hold too few of the ways to go wrong, so they cannot be fitted as a list's are. A
    step is kept only if it gains more than chance would.
    """
    used = [outcome.ranking.weights or {} for outcome in tuner.explained(UNTUNED)]
    weights = Weights({name: float(np.median([own[name] for own in used])) for name in used[0]})
    errors = tuner.errors(Tuning(weights))
    for size, step in product((3, 1), _CTC_STEPS):
        for sign in (size, -size):
            moves = 0
            while True:
                trial = weights.updated(
                    {name: weights[name] + sign * by for name, by in step.items()}
                )
                gains = errors - (counts := tuner.errors(Tuning(trial)))
                if gains.sum() <= _LEAST_SIGNIFICANCE * math.sqrt(gains @ gains):
                    break
                weights, errors, moves = trial, counts, moves + 1
            if moves:
                break
    helps = bool(errors.sum() < first_pass.sum())
    return weights if helps else Weights({"boost": weights["boost"]}), helps


def _commonest_scores(utterances: Sequence[Utterance]) -> ScoreKind | None:
    """Return the kind of scores that most of the lists have."""
    lists = (u.hypotheses for u in utterances if len(u.hypotheses) > 1)
    kinds = Counter(read_scores(hypotheses, None)[0] for hypotheses in lists)
    return kinds.most_common(1)[0][0] if kinds else None


class Tuner:
    """Decodes a development set again and again, with the weights that are being tried."""

    def __init__(
        self,
        start: SessionStart,
        utterances: Sequence[Utterance],
        sheet: Scoresheet,
        options: Options,
        is_corrected: bool,
    ) -> None:
        self._start, self.utterances, self.sheet = start, utterances, sheet
        self.options, self.is_corrected = options, is_corrected
        self._errors = cache(
            lambda number, text: errors.count_errors(sheet.references[number], text, sheet.tokens)
        )
        self._seen: list[_Sentences] = [{} for _ in utterances]

    def _run(self, tuning: Tuning, **changes: Any) -> Iterator[tuple[int, Outcome]]:
        start, options = partial(self._start, tuning), replace(self.options, **changes)
        return Rescorer(start, options, is_corrected=self.is_corrected).outcomes(self.utterances)

    def errors(self, tuning: Tuning) -> Floats:
        """Rescore, and count each utterance's errors."""
        counts = np.zeros(len(self.utterances), int)
        for number, outcome in self._run(tuning):
            counts[number] = self._errors(number, outcome.ranking.best.text)
        return counts

    def explained(self, tuning: Tuning) -> Iterator[Outcome]:
        """Rescore, and yield each outcome with the weights that it used."""
        return (outcome for _, outcome in self._run(tuning, explain=True))

    def gather(self, tuning: Tuning) -> Lists:
        """Rescore, and keep each sentence found so far. A lattice yields new ones each time."""
        for number, outcome in self._run(tuning, n_best=_LATTICE_SENTENCES):
            self._seen[number] |= self._sentences(number, outcome)
        return _lists(self._seen)

    def observe(self, tuning: Tuning) -> tuple[Lists, list[Example]]:
        """Rescore once, and return the lists, and every edit that repair considers with its
        outcome.
        """
        labeller, references = Labeller(self.sheet.tokens), errors.references_of(self.utterances)
        seen, examples = [], []
        for number, outcome in self._run(tuning):
            seen.append(self._sentences(number, outcome))
            if (review := outcome.review) and len(review.evidence):
                document = int(self.sheet.document[number])
                changes = labeller.changes(review, references[number])
                examples.append(Example(review, changes, document))
        return _lists(seen), examples

    def _sentences(self, number: int, outcome: Outcome) -> _Sentences:
        """Collect the features and errors of each sentence of one ranking."""
        table = outcome.listed.table
        return {
            (h.text, round(row.item(-1), 4)): (row, self._errors(number, h.text))
            for h, row in zip(table.hypotheses, table.features.T, strict=True)
        }

    def decode(self, tuning: Tuning) -> tuple[Floats, Floats, Floats]:
        """Rescore. Returns the errors, and each chosen word's evidence and whether it is right."""
        sentences, evidence, right = [""] * len(self._seen), [], []
        for number, outcome in self._run(tuning, confidence=True):
            sentences[number] = outcome.ranking.best.text
            if outcome.evidence:
                evidence.append(outcome.evidence.features)
                right += self.sheet.right_words(number, outcome.evidence.pieces)
        return self.sheet.errors(sentences), np.concatenate(evidence), np.array(right, bool)


def _lists(seen: Sequence[_Sentences]) -> Lists:
    """Gather each utterance's features and error counts into arrays, for fitting."""
    rows = [list(sentences.values()) for sentences in seen]
    features = [np.array([row for row, _ in listed]) for listed in rows]
    return Lists(features, [np.array([count for _, count in listed]) for listed in rows])


def _wins_unseen(
    lists: Lists, usual: Weights, free: Ints, first_pass: Floats, document: Ints
) -> bool:
    """Whether cross-validated weights beat the first pass by more than chance, at 5% one-sided."""
    fold = (document if document.max() >= _FOLDS else np.arange(len(document))) % _FOLDS
    gains = np.zeros(len(fold))
    for number in range(_FOLDS):
        unseen = fold == number
        fitted = lists.fit(usual.vector, free, 1.0 * ~unseen)
        gains[unseen] = (first_pass - lists.chosen_errors(fitted))[unseen]
    return bool(gains.sum() > 1.645 * math.sqrt(gains @ gains))
