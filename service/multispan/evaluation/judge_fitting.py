"""Fitting repair's judge to the edits that it was shown, by what each would have done."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, chain
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from multispan.evaluation.tokens import Tokeniser
from multispan.repair.evidence import NAMES
from multispan.repair.judge import LEAF, NODE, USUAL_NEURAL, Judge, neural_terms
from multispan.repair.review import Review, accepted
from multispan.text.kernels.arrays import Flags, Floats, Ints
from multispan.training.fitting import logistic

_RISING = (
    "gain ngram_gain merit lead channel channel_lead new_listed words_kept same_mistake offered"
)
_FALLING = (
    "sound_distance sound_share spelling_share phrase_share old_zipf old_is_word old_confirmed"
)
"""With all else equal, the chance that an edit helps may only rise with those, and fall with these.
That keeps the trees sensible on kinds of speech that they have not seen."""
_BOOSTING = {
    "objective": "binary",
    "learning_rate": 0.1,
    "num_leaves": 31,
    "min_data_in_leaf": 40,
    "feature_fraction": 0.3,
    "lambda_l2": 10,
    "max_bin": 63,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}
_MOST_TREES = {"helps": 200, "harms": 80}
"""More gain little on the dev sets, and each tree costs time in every sentence."""
_PATIENCE = 15
_FOLDS = 3
_ENOUGH_TO_ADAPT = 20
"""The number of helpful edits below which nothing is fitted."""
_NEURAL_SPREAD = np.array([0.04, 0.04, 0.1])
"""How far each neural coefficient is expected to lie from its usual value."""
_BOLD = 0.15
"""The threshold of a judge that has been seen to help on the user's own data."""
NO_JUDGE = Judge(tuple(NAMES), np.zeros(0, NODE), np.zeros(0, NODE), 1, is_wide=False)
"""Has no trees, and accepts nothing but the user's rules."""


@dataclass(frozen=True)
class Example:
    """One sentence's edits, with their outcomes."""

    review: Review
    changes: list[int]
    """What each edit would add to the number of errors."""
    document: int


class Labeller:
    """Works out what each edit would do to a sentence's errors."""

    def __init__(self, tokens: Tokeniser) -> None:
        # Word by word, since a whole sentence for each edit would take minutes to normalise.
        self._tokens, self._of_word = tokens, cache(tokens)

    def changes(self, review: Review, reference: str) -> list[int]:
        """Return what each judged edit would add to the number of errors."""
        each = list(map(self._of_word, review.draft.sentence.words))
        said, starts = list(chain(*each)), list(accumulate(map(len, each), initial=0))
        wanted = self._counted(self._tokens.as_spoken(reference))
        before = Levenshtein.distance(wanted, said)
        edited = (
            [*said[: starts[edit.start]], *self._counted(edit.words), *said[starts[edit.stop] :]]
            for edit in review.edits[: len(review.evidence)]
        )
        return [Levenshtein.distance(wanted, tokens) - before for tokens in edited]

    def _counted(self, words: Sequence[str]) -> list[str]:
        """Return the words as the tokens in which errors are counted."""
        return [token for word in words for token in self._of_word(word)]


def fit_judge(examples: Sequence[Example], start: Judge) -> Judge | None:
    """Add trees to a judge, and choose its threshold. None if there are too few examples."""
    changes = np.array([change for example in examples for change in example.changes])
    if np.count_nonzero(changes < 0) < _ENOUGH_TO_ADAPT:
        return None
    rows = np.concatenate([example.review.evidence for example in examples])
    documents = np.array([example.document for example in examples])
    groups = documents if len(set(documents.tolist())) >= _FOLDS else np.arange(len(examples)) // 20
    fold = np.repeat(groups % _FOLDS, [len(example.changes) for example in examples])
    base = start.on_all_features()
    offsets = base.log_odds(rows)
    helps, helping = _boosted("helps", rows, changes < 0, offsets[0], fold)
    harms, harming = _boosted("harms", rows, changes > 0, offsets[1], fold)
    judge = replace(base, helps=np.append(base.helps, helps), harms=np.append(base.harms, harms))
    cautious = start.threshold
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
    """Return each edit's gain under the neural model, or NaN where there is none."""
    return np.full(len(review.evidence), np.nan) if review.neural is None else review.neural


def _neural_coefficients(
    terms: Floats, chances: Floats, labels: Flags, usual: Floats
) -> list[float]:
    """Fit the neural terms, beside `chances` from trees that never saw the edit."""
    asked, bounded = terms.any(axis=1), chances.clip(1e-6, 1 - 1e-6)
    odds = np.log(bounded / (1 - bounded))[asked]
    fitted = logistic(terms[asked] * _NEURAL_SPREAD, odds, labels[asked], usual / _NEURAL_SPREAD)
    return [float(coefficient) for coefficient in fitted * _NEURAL_SPREAD]


def fit_afresh(rows: Floats, changes: Ints, threshold: float) -> Judge:
    """Fit a judge on so many edits that every tree helps, and nothing needs cross-validating."""
    helps, harms = (
        _boosted(outcome, rows, labels, np.zeros(len(rows)), None)[0]
        for outcome, labels in (("helps", changes < 0), ("harms", changes > 0))
    )
    return replace(NO_JUDGE, helps=helps, harms=harms, threshold=threshold)


def _change(examples: Sequence[Example], helps: Floats, harms: Floats, threshold: float) -> int:
    """Return what the edits that a threshold accepts would add to the number of errors."""
    total = at = 0
    for example in examples:
        own = slice(at, at := at + len(example.changes))
        made = accepted(
            example.review.edits[: len(example.changes)], helps[own], harms[own], threshold
        )
        total += sum(example.changes[number] for number in made)
    return total


def _boosted(
    outcome: str, rows: Floats, labels: Flags, offsets: Floats, fold: Ints | None
) -> tuple[Ints, Floats]:
    """Return as many trees as cross-validation favours, and its probability for each row."""
    import lightgbm
    from joblib import cpu_count

    sign, most = 1 if outcome == "helps" else -1, _MOST_TREES[outcome]
    settings = _BOOSTING | {
        "monotone_constraints": [
            sign * ((n in _RISING.split()) - (n in _FALLING.split())) for n in NAMES
        ],
        # OpenMP counts the host's cores, and crawls in a container that has fewer.
        "num_threads": int(
            os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
            or cpu_count(only_physical_cores=True)
        ),
    }
    bias = logistic(np.ones((len(rows), 1)), offsets, labels, np.zeros(1))[0]
    data = lightgbm.Dataset(
        rows, labels, init_score=offsets + bias, params=settings, free_raw_data=False
    )
    odds, nodes, count = offsets + bias, [(LEAF, bias, 0)], most if fold is None else 0
    if fold is not None and len(numbers := np.unique(fold)) > 1:
        folds = [(np.flatnonzero(fold != n), np.flatnonzero(fold == n)) for n in numbers]
        stopping: Any = lightgbm.early_stopping(_PATIENCE, verbose=False)
        tried: Any = lightgbm.cv(
            settings, data, most, folds, callbacks=[stopping], return_cvbooster=True
        )["cvbooster"]
        for (_, unseen), booster in zip(folds, tried.boosters, strict=True):
            odds[unseen] += booster.predict(rows[unseen], raw_score=True)
        count = max(tried.best_iteration, 0) or most
    if count:
        trees = lightgbm.train(settings, data, count).dump_model()["tree_info"]
        nodes += [node for tree in trees for node in _flattened(tree["tree_structure"])]
    return np.array(nodes, NODE), 0.5 + 0.5 * np.tanh(odds / 2)


def _flattened(tree: dict[str, Any]) -> Iterator[tuple[int, float, int]]:
    """Yield the nodes of one of LightGBM's trees, each before its children."""
    if "leaf_value" in tree:
        yield LEAF, tree["leaf_value"], 0
        return
    left = list(_flattened(tree["left_child"]))
    yield tree["split_feature"], tree["threshold"], 1 + len(left)
    yield from left
    yield from _flattened(tree["right_child"])
