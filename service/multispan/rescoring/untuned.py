"""Weights that are safe for a decoder that we know nothing about.

The features keep their usual proportions, at a strength that falls as more of the document's
words surprise the n-gram. In a list, the decoder's answer also sets a rate of gain for each
letter, which every hypothesis is charged, so that none gains by being shorter or longer.
"""

from collections.abc import Mapping

from multispan.kernels.arrays import Floats
from multispan.ngram.prefix_tree import BOOST, LETTERS, NGRAM, SURPRISES, UNIGRAM, WORDS
from multispan.rescoring.features import Kind, usual_proportions
from multispan.rescoring.scorer import History
from multispan.rescoring.weights import Weights

_STRENGTH: dict[Kind, float] = {"nbest": 0.25, "lattice": 1.0, "graph": 0.5}
_FIXED: dict[Kind, dict[str, float]] = {
    "nbest": {"boost": 2.0, "scale": 0.5},
    "lattice": {"boost": 4.0},
    "graph": {"boost": 4.0},
}
_USUAL = {kind: Weights(usual_proportions(kind) | fixed) for kind, fixed in _FIXED.items()}
_BESIDE_A_GIVEN_NGRAM: dict[Kind, dict[str, float]] = {
    "nbest": {"semantic": 0.6, "unknown": -1.5},
    "lattice": {"semantic": 1.0, "old_lm": -1.0},
    "graph": {"semantic": 0.5, "old_lm": -0.5},
}

_FAMILIAR, _FOREIGN, _LEAST_TRUST = 0.12, 0.2, 0.12
"""The shares of surprising words between which trust falls from 1 to its least."""
_PRIOR_WORDS, _PRIOR_SHARE = 20, 0.1
_LETTER_BONUS, _END_LETTERS = 0.25, 5
"""The bonus offsets the weight on `words`, and `</s>` costs about as much as five letters."""
_MORE_LIFT = 0.15
"""The default method damps what a word's history adds, which suits perplexity and not a list."""


def trust_in_model(history: History, features: Floats, answer: int) -> float:
    """The list's least surprising sentence counts, since the others' surprises may be errors."""
    surprises = history.surprises + min(features[SURPRISES].tolist()) + _PRIOR_SHARE * _PRIOR_WORDS
    share = surprises / (history.words + float(features[WORDS, answer]) + _PRIOR_WORDS)
    return float(min(max((_FOREIGN - share) / (_FOREIGN - _FAMILIAR), _LEAST_TRUST), 1))


def usual_weights(kind: Kind, trust: float = 1) -> Weights:
    usual = _USUAL[kind]
    vector = usual.vector * (trust * _STRENGTH[kind])
    vector[BOOST] = usual.vector[BOOST]
    return usual.with_vector(vector)


def list_weights(trust: float, of_answer: Floats) -> Weights:
    """`of_answer` is the features of the decoder's own answer."""
    weights = usual_weights("nbest", trust)
    vector = weights.vector
    vector[UNIGRAM] -= _MORE_LIFT * vector[NGRAM]
    vector[NGRAM] *= 1 + _MORE_LIFT
    vector[LETTERS] = 0
    gain = vector @ of_answer[: len(vector)] - vector[BOOST] * of_answer[BOOST]
    rate = gain / (of_answer[LETTERS] + _END_LETTERS)
    vector[LETTERS] = _LETTER_BONUS * trust * _STRENGTH["nbest"] - rate
    return weights


def set_by_client(kind: Kind, given: Mapping[str, float]) -> Weights:
    """A client that sets `ngram` is doing its own tuning, so nothing is adapted behind its back."""
    return Weights({**_BESIDE_A_GIVEN_NGRAM[kind], **_FIXED[kind], **given})
