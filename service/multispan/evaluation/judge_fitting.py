"""Fitting repair's judge to the edits that it was shown, by what each would have done."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from multispan.evaluation.tokens import Tokeniser
from multispan.kernels.arrays import Flags, Floats, Ints
from multispan.repair.evidence import NAMES
from multispan.repair.judge import LEAF, NODE, USUAL_NEURAL, Judge, neural_terms
from multispan.repair.review import Review, accepted
from multispan.training.fitting import logistic

_BOOSTING = {
    "objective": "binary",
    "learning_rate": 0.06,
    "num_leaves": 31,
    "min_data_in_leaf": 40,
    "feature_fraction": 0.4,
    "lambda_l2": 10,
    "max_bin": 63,
    "deterministic": True,
    "force_row_wise": True,
    "verbose": -1,
}
_MOST_TREES, _PATIENCE, _FOLDS = 500, 25, 4
_ENOUGH_TO_START_AFRESH, _ENOUGH_TO_ADAPT = 2500, 20
"""Numbers of helpful edits."""
_NEURAL_SPREAD = np.array([0.04, 0.04, 0.1])
"""How far each neural coefficient is expected to lie from its usual value."""
_BOLD = 0.15
"""The threshold of a judge that has been seen to help on the user's own data."""


@dataclass(frozen=True)
class Example:
    review: Review
    changes: list[int]
    """What each edit would add to the number of errors."""
    document: int


class Labeller:
    def __init__(self, tokens: Tokeniser) -> None:
        # Word by word, since a whole sentence for each edit would take minutes to normalise.
        self._tokens, self._of_word = tokens, cache(tokens)

    def example(self, review: Review, reference: str, document: int) -> Example:
        wanted, words = self._counted(self._tokens.as_spoken(reference)), review.sentence.words
        before = Levenshtein.distance(wanted, self._counted(words))
        edited = ([*words[: e.start], *e.words, *words[e.stop :]] for e in review.edits)
        return Example(
            review,
            [Levenshtein.distance(wanted, self._counted(w)) - before for w in edited],
            document,
        )

    def _counted(self, words: Sequence[str]) -> list[str]:
        return [token for word in words for token in self._of_word(word)]


def fit_judge(examples: Sequence[Example], start: Judge | None) -> Judge | None:
    """With few examples, trees are added to `start`. None if there are too few even for that."""
    changes = np.array([change for example in examples for change in example.changes])
    helpful = int(np.count_nonzero(changes < 0))
    if helpful < _ENOUGH_TO_ADAPT:
        return None
    rows = np.concatenate([example.review.evidence for example in examples])
    documents = np.array([example.document for example in examples])
    groups = documents if len(set(documents.tolist())) >= _FOLDS else np.arange(len(examples)) // 20
    fold = np.repeat(groups % _FOLDS, [len(example.changes) for example in examples])
    empty = Judge(tuple(NAMES), np.zeros(0, NODE), np.zeros(0, NODE), _BOLD)
    base = start.on_all_features() if start and helpful < _ENOUGH_TO_START_AFRESH else empty
    (helps, helping), (harms, harming) = (
        _boosted(rows, labels, offsets, fold)
        for labels, offsets in zip((changes < 0, changes > 0), base.log_odds(rows), strict=True)
    )
    judge = replace(base, helps=np.append(base.helps, helps), harms=np.append(base.harms, harms))
    cautious = start.threshold if start else _BOLD
    threshold = min(
        (cautious, (cautious + _BOLD) / 2, _BOLD),
        key=lambda t: _change(examples, helping, harming, t),
    )
    gains = np.concatenate([_neural_gains(example.review) for example in examples])
    neural = [
        _neural_coefficients(neural_terms(rows, gains), chances, labels, np.array(usual))
        for chances, labels, usual in zip(
            (helping, harming), (changes < 0, changes > 0), USUAL_NEURAL, strict=True
        )
    ]
    return replace(judge, threshold=threshold, neural=neural)


def _neural_gains(review: Review) -> Floats:
    return np.full(len(review.edits), np.nan) if review.neural is None else review.neural


def _neural_coefficients(
    terms: Floats, chances: Floats, labels: Flags, usual: Floats
) -> list[float]:
    """`chances` are from trees that never saw the edit. Any others would seem to need no help."""
    asked, bounded = terms.any(axis=1), chances.clip(1e-6, 1 - 1e-6)
    odds = np.log(bounded / (1 - bounded))[asked]
    fitted = logistic(terms[asked] * _NEURAL_SPREAD, odds, labels[asked], usual / _NEURAL_SPREAD)
    return [float(coefficient) for coefficient in fitted * _NEURAL_SPREAD]


def fit_afresh(examples: Sequence[Example], threshold: float) -> Judge:
    """For so many examples that every tree helps, and nothing needs cross-validating."""
    changes = np.array([change for example in examples for change in example.changes])
    rows = np.concatenate([example.review.evidence for example in examples])
    helps, harms = (
        _boosted(rows, labels, np.zeros(len(rows)), None)[0]
        for labels in (changes < 0, changes > 0)
    )
    return Judge(tuple(NAMES), helps, harms, threshold)


def _change(examples: Sequence[Example], helps: Floats, harms: Floats, threshold: float) -> int:
    total = at = 0
    for example in examples:
        own = slice(at, at := at + len(example.changes))
        made = accepted(example.review.edits, helps[own], harms[own], threshold)
        total += sum(example.changes[number] for number in made)
    return total


def _boosted(
    rows: Floats, labels: Flags, offsets: Floats, fold: Ints | None
) -> tuple[Ints, Floats]:
    """As many trees as cross-validation favours, and its probability for each row."""
    import lightgbm

    bias = logistic(np.ones((len(rows), 1)), offsets, labels, np.zeros(1))[0]
    data = lightgbm.Dataset(
        rows, labels, init_score=offsets + bias, params=_BOOSTING, free_raw_data=False
    )
    odds, nodes, count = offsets + bias, [(LEAF, bias, 0)], _MOST_TREES if fold is None else 0
    if fold is not None and len(numbers := np.unique(fold)) > 1:
        folds = [(np.flatnonzero(fold != n), np.flatnonzero(fold == n)) for n in numbers]
        stopping: Any = lightgbm.early_stopping(_PATIENCE, verbose=False)
        tried: Any = lightgbm.cv(
            _BOOSTING, data, _MOST_TREES, folds, callbacks=[stopping], return_cvbooster=True
        )["cvbooster"]
        for (_, unseen), booster in zip(folds, tried.boosters, strict=True):
            odds[unseen] += booster.predict(rows[unseen], raw_score=True)
        count = max(tried.best_iteration, 0) or _MOST_TREES
    if count:
        trees = lightgbm.train(_BOOSTING, data, count).dump_model()["tree_info"]
        nodes += [node for tree in trees for node in _flattened(tree["tree_structure"])]
    return np.array(nodes, NODE), 0.5 + 0.5 * np.tanh(odds / 2)


def _flattened(tree: dict[str, Any]) -> Iterator[tuple[int, float, int]]:
    if "leaf_value" in tree:
        yield LEAF, tree["leaf_value"], 0
        return
    left = list(_flattened(tree["left_child"]))
    yield tree["split_feature"], tree["threshold"], 1 + len(left)
    yield from left
    yield from _flattened(tree["right_child"])
