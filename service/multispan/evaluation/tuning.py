"""Fitting the weights, the posterior scale and the confidence curve on a development set.

The features depend on the context, the context on the system's own choices, and those on the
weights, so rescoring and fitting take turns. The weights are kept only if they also win on
documents that they were not fitted on.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from multispan.errors import InputError
from multispan.evaluation import errors
from multispan.evaluation.judge_fitting import Example, Labeller, fit_judge
from multispan.evaluation.margin import Lists
from multispan.evaluation.report import Scoresheet
from multispan.evaluation.tokens import Tokeniser
from multispan.kernels.arrays import Floats, Ints
from multispan.methods import FIRST_PASS
from multispan.model.batch import outcomes
from multispan.model.document import Document, DocumentSettings
from multispan.model.loaded import LoadedBundle
from multispan.model.options import Options
from multispan.model.segmenting import sentences_of
from multispan.records import ScoreKind, Utterance
from multispan.repair.judge import shipped_judge
from multispan.repair.sentence import joined
from multispan.rescoring.features import CLIENT, FITTED, Kind
from multispan.rescoring.first_pass import read_scores
from multispan.rescoring.untuned import usual_weights
from multispan.rescoring.weights import LARGEST, UNTUNED, Tuning, Weights
from multispan.training.fitting import logistic

_ROUNDS = {"nbest": 2, "lattice": 3, "graph": 3}
_LATTICE_SENTENCES = 60
_FOLDS = 4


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
    scores: ScoreKind | None = None
    """What the lists' scores were taken to be."""
    repair_threshold: float | None = None
    """That of repair's judge, if one was fitted."""
    simulated_corrections: bool = False


def kind_of(utterances: Sequence[Utterance]) -> Kind:
    kinds: set[Kind] = {u.lattice.kind if u.lattice else "nbest" for u in utterances}
    if len(kinds) != 1:
        raise InputError("tune on one kind of input at a time: lists, SLF or Kaldi lattices")
    return kinds.pop()


def tune_method(
    bundle: LoadedBundle,
    utterances: Sequence[Utterance],
    settings: DocumentSettings,
    options: Options,
    sheet: Scoresheet,
) -> tuple[Tuning, TuningResult]:
    kind, method = kind_of(utterances), settings.method
    tuner = Tuner(
        partial(Document, bundle, settings), utterances, sheet, replace(options, repair=False)
    )
    scores = options.scores or _commonest_scores(utterances)
    first_pass = tuner.decode(Tuning(Weights({"boost": 0}), scores=scores))[0]
    tuning, helps = Tuning(None), False
    if any(u.lattice or len(u.hypotheses) > 1 for u in utterances):
        weights, helps = _fitted_weights(tuner, method, scores, first_pass)
        tuning = Tuning(weights, scores=scores)
    if options.repair and method != FIRST_PASS:
        tuner.options = options
        tuning = replace(tuning, judge=fit_judge(tuner.edits(tuning), shipped_judge()))
    counts, evidence, right = tuner.decode(tuning)
    confidence = logistic(evidence, np.zeros(len(right)), right, np.array(UNTUNED.confidence))
    before, after = (float(100 * c.sum() / sheet.lengths.sum()) for c in (first_pass, counts))
    values, judge = tuning.weights.values if tuning.weights else {}, tuning.judge
    result = TuningResult(
        method,
        kind,
        values,
        before,
        after,
        helps,
        scores,
        judge.threshold if judge else None,
        options.corrected,
    )
    return replace(tuning, confidence=tuple(confidence.tolist())), result


def in_sentences(
    bundle: LoadedBundle, utterances: Sequence[Utterance], tokens: Tokeniser
) -> list[Utterance]:
    """Each transcript cut up, with its reference shared out among its sentences."""
    scorer, found = Document(bundle, DocumentSettings()).scorer, []
    for utterance in utterances:
        parts = sentences_of(scorer, utterance)
        if len(parts) > 1:
            said = [tokens.as_spoken(part.hypotheses[0].text) for part in parts]
            for part, share in zip(
                parts,
                errors.shares_of(tokens.as_spoken(utterance.reference or ""), said),
                strict=True,
            ):
                part.reference = joined(share)
        found += parts
    return found


def _fitted_weights(
    tuner: "Tuner", method: str, scores: ScoreKind | None, first_pass: Floats
) -> tuple[Weights, bool]:
    """And whether they help. If they do not, they are zero."""
    utterances, kind = tuner.utterances, kind_of(tuner.utterances)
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
    return weights.updated({"scale": lists.posterior_scale(weights.vector)}), helps


def _commonest_scores(utterances: Sequence[Utterance]) -> ScoreKind | None:
    lists = (u.hypotheses for u in utterances if len(u.hypotheses) > 1)
    kinds = Counter(read_scores(hypotheses, None)[0] for hypotheses in lists)
    return kinds.most_common(1)[0][0] if kinds else None


class Tuner:
    def __init__(
        self,
        start: Callable[[], Document],
        utterances: Sequence[Utterance],
        sheet: Scoresheet,
        options: Options,
    ) -> None:
        self._run = partial(outcomes, start, utterances)
        self.sheet, self.options = sheet, options
        self.utterances = utterances
        self._seen: list[dict[object, tuple[Floats, int]]] = [{} for _ in utterances]

    def gather(self, tuning: Tuning) -> Lists:
        """Rescore, and keep each sentence found so far. A lattice yields new ones each time."""
        options, sheet = (
            replace(self.options, tuning=tuning, n_best=_LATTICE_SENTENCES),
            self.sheet,
        )
        for number, outcome in self._run(options):
            for hypothesis, row in zip(
                outcome.table.hypotheses, outcome.table.features.T, strict=True
            ):
                count = errors.count_errors(sheet.references[number], hypothesis.text, sheet.tokens)
                self._seen[number][hypothesis.text, round(row[-1], 4)] = row, count
        rows = [list(seen.values()) for seen in self._seen]
        features = [np.array([row for row, _ in listed]) for listed in rows]
        return Lists(features, [np.array([count for _, count in listed]) for listed in rows])

    def edits(self, tuning: Tuning) -> list[Example]:
        """Every edit that repair considers, and what it would do."""
        labeller, references = Labeller(self.sheet.tokens), errors.references_of(self.utterances)
        return [
            labeller.example(outcome.review, references[number], int(self.sheet.document[number]))
            for number, outcome in self._run(replace(self.options, tuning=tuning))
            if outcome.review and outcome.review.edits
        ]

    def decode(self, tuning: Tuning) -> tuple[Floats, Floats, Floats]:
        """Each utterance's errors, and each chosen word's evidence and whether it is right."""
        sentences, evidence, right = [""] * len(self._seen), [], []
        for number, outcome in self._run(replace(self.options, tuning=tuning, confidence=True)):
            sentences[number] = outcome.ranking.best.text
            if outcome.evidence:
                evidence.append(outcome.evidence.features)
                right += self.sheet.right_words(number, outcome.evidence.pieces)
        return self.sheet.errors(sentences), np.concatenate(evidence), np.array(right, bool)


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
