"""Fitting the weights, the posterior scale and the confidence curve on a development set.

The features depend on the context, the context on the system's own choices, and those on the
weights, so rescoring and fitting take turns. The weights are kept only if they also win on
documents that they were not fitted on.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.errors import InputError
from multispan.evaluation import errors
from multispan.evaluation.report import Scoresheet
from multispan.evaluation.risk import Lists, as_vector
from multispan.methods import FIRST_PASS, NGRAM
from multispan.methods.fitting import logistic
from multispan.model import Model, Session
from multispan.model.batch import outcomes
from multispan.rescoring import weights as column
from multispan.rescoring.ranking import Options
from multispan.rescoring.utterance import Utterance
from multispan.rescoring.weights import (
    FIRST_PASS_ALONE,
    LARGEST,
    NAMES,
    UNTUNED,
    Kind,
    Tuning,
    Weights,
)

_ROUNDS = {"nbest": 2, "lattice": 3, "graph": 3}
_LATTICE_SENTENCES = 60
_FOLDS = 4
_FITTED = np.array([column.OLD_LM, column.NGRAM, column.SEMANTIC, column.WORDS, column.UNKNOWN])


@dataclass
class TuningResult:
    method: str
    kind: Kind
    weights: dict[str, float]
    first_pass_error_rate: float
    error_rate: float
    """On the tuning set itself, in percent."""
    helps: bool
    """If not, the weights are zero and leave the first pass alone."""


def kind_of(utterances: Sequence[Utterance]) -> Kind:
    kinds: set[Kind] = {u.lattice.kind if u.lattice else "nbest" for u in utterances}
    if len(kinds) != 1:
        raise InputError("tune on one kind of input at a time: lists, SLF or Kaldi lattices")
    return kinds.pop()


def tune_method(
    model: Model,
    utterances: Sequence[Utterance],
    method: str,
    options: Options,
    unit: errors.Unit | None = None,
    forgetting: float | None = None,
) -> tuple[Tuning, TuningResult]:
    kind, sheet = kind_of(utterances), Scoresheet(utterances, unit)
    tuner = _Tuner(
        partial(model.session, method=method, forgetting=forgetting), utterances, sheet, options
    )
    alone = FIRST_PASS_ALONE.weights
    first_pass = tuner.decode(alone)[0]
    weights = UNTUNED[kind].weights if method != FIRST_PASS else alone
    weights = replace(weights, semantic=0) if method == NGRAM else weights
    for _ in range(_ROUNDS[kind] if method != FIRST_PASS else 0):
        lists = tuner.gather(weights)
        vector = lists.fit(as_vector(weights.vector), _FITTED, np.ones(len(utterances)))
        weights = _named(vector)
    lists = tuner.gather(weights)
    helps = method != FIRST_PASS and _wins_unseen(lists, weights, first_pass, sheet.document)
    weights = weights if helps else alone
    weights = replace(weights, scale=lists.posterior_scale(as_vector(weights.vector)))
    counts, evidence, right = tuner.decode(weights)
    prior = np.array(UNTUNED[kind].confidence)
    confidence = logistic(evidence, np.zeros(len(right)), right, prior)
    before, after = (float(100 * c.sum() / sheet.lengths.sum()) for c in (first_pass, counts))
    result = TuningResult(method, kind, asdict(weights), before, after, helps)
    return Tuning(weights, tuple(confidence.tolist())), result


class _Tuner:
    def __init__(
        self,
        start: Callable[[], Session],
        utterances: Sequence[Utterance],
        sheet: Scoresheet,
        options: Options,
    ) -> None:
        self._run = partial(outcomes, start, utterances)
        self._sheet, self._options = sheet, options
        self._seen: list[dict[object, tuple[Floats, int]]] = [{} for _ in utterances]

    def gather(self, weights: Weights) -> Lists:
        """Rescore, and keep each sentence found so far. A lattice yields new ones each time."""
        options, sheet = replace(self._options, n_best=_LATTICE_SENTENCES), self._sheet
        for number, outcome in self._run(options, asdict(weights)):
            for hypothesis, row in zip(
                outcome.table.hypotheses, outcome.table.features, strict=True
            ):
                count = errors.count_errors(sheet.references[number], hypothesis.text, sheet.unit)
                self._seen[number][hypothesis.text, round(hypothesis.score, 4)] = row, count
        rows = [list(seen.values()) for seen in self._seen]
        features = [np.array([row for row, _ in listed]) for listed in rows]
        return Lists(features, [np.array([count for _, count in listed]) for listed in rows])

    def decode(self, weights: Weights) -> tuple[Floats, Floats, Floats]:
        """Each utterance's errors, and each chosen word's evidence and whether it is right."""
        sentences, evidence, right = [""] * len(self._seen), [], []
        for number, outcome in self._run(replace(self._options, confidence=True), asdict(weights)):
            sentences[number] = outcome.ranking.best.text
            if outcome.evidence:
                evidence.append(outcome.evidence.features)
                right += self._sheet.right_words(number, outcome.evidence.pieces)
        return self._sheet.errors(sentences), np.concatenate(evidence), np.array(right, bool)


def _named(vector: Floats) -> Weights:
    values = np.clip(vector, -LARGEST, LARGEST).tolist()
    return Weights(**dict(zip(NAMES, values, strict=True)))


def _wins_unseen(lists: Lists, weights: Weights, first_pass: Floats, document: Ints) -> bool:
    """Whether cross-validated weights beat the first pass by more than chance, at 5% one-sided."""
    fold = (document if document.max() >= _FOLDS else np.arange(len(document))) % _FOLDS
    gains = np.zeros(len(fold))
    for number in range(_FOLDS):
        unseen = fold == number
        fitted = lists.fit(as_vector(weights.vector), _FITTED, 1.0 * ~unseen)
        gains[unseen] = (first_pass - lists.chosen_errors(fitted))[unseen]
    return bool(gains.sum() > 1.645 * math.sqrt(gains @ gains))
