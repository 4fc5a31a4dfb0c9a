"""Weights that are safe for a decoder that we know nothing about.

The features keep their usual proportions, at a strength that falls as more of the document's
words surprise the n-gram. In a list, the decoder's answer also sets a rate of gain for each
letter, which every hypothesis is charged, so that none gains by being shorter or longer.
"""

from collections.abc import Mapping
from typing import TypeGuard

from multispan.lm.ngram.prefix_tree import BOOST, LETTERS, NGRAM, UNIGRAM
from multispan.lm.scorer import History
from multispan.ranking.features import Kind, usual_proportions
from multispan.ranking.untuned.trust import trust_in_list
from multispan.ranking.weights import Weights
from multispan.text.kernels.arrays import Floats
from multispan.text.kernels.compiler import kernel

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

VOTING = Weights(
    {"ngram": 0.1, "semantic": 0.1, "unigram": -0.06, "letters": 0.03, "boost": 0.3, "scale": 3.0}
)
"""For combining recognisers, whose votes are three in all."""
_LIST_BOOST = _FIXED["nbest"]["boost"]
_LETTER_BONUS = 0.25 * _STRENGTH["nbest"]
"""Offsets the weight on `words`."""
_END_LETTERS = 5
"""`</s>` costs about as much as so many letters."""
_MORE_LIFT = 0.15
"""The default method damps what a word's history adds, which suits perplexity and not a list."""


def usual_weights(kind: Kind, trust: float = 1) -> Weights:
    """Return the features' usual proportions, at the strength that suits this kind of input."""
    usual = _USUAL[kind]
    vector = usual.vector * (trust * _STRENGTH[kind])
    vector[BOOST] = usual.vector[BOOST]
    return usual.with_vector(vector)


def _weights_at_full_trust() -> Floats:
    """Return the weights at full trust, without those on letters and phrases."""
    vector = usual_weights("nbest").vector
    vector[UNIGRAM] -= _MORE_LIFT * vector[NGRAM]
    vector[NGRAM] *= 1 + _MORE_LIFT
    vector[[LETTERS, BOOST]] = 0
    return vector


_IN_A_LIST = _weights_at_full_trust()


def list_weights(history: History, features: Floats, answer: int) -> tuple[float, Weights]:
    """Return the trust and the weights for one list, given the place of the decoder's answer."""
    vector = _IN_A_LIST.copy()
    trust = _scale_to_list(vector, float(history.surprises), float(history.words), features, answer)
    return trust, _USUAL["nbest"].with_vector(vector)


@kernel
def _scale_to_list(
    vector: Floats, surprises: float, words: float, features: Floats, answer: int
) -> float:
    """Scale the weights by the trust, and offset the answer's gain per letter. Returns trust."""
    trust, gain = trust_in_list(surprises, words, features, answer), 0.0
    for row in range(len(vector)):
        gain += vector[row] * features[row, answer]
        vector[row] *= trust
    vector[LETTERS] = trust * (_LETTER_BONUS - gain / (features[LETTERS, answer] + _END_LETTERS))
    vector[BOOST] = _LIST_BOOST
    return trust


def replaces_untuned(given: Mapping[str, float] | None) -> TypeGuard[Mapping[str, float]]:
    """Tell whether a user's weights stand in place of the untuned ones, as any with `ngram` do."""
    return "ngram" in (given or ())


def set_by_client(kind: Kind, given: Mapping[str, float]) -> Weights:
    """Fill in the weights that a user who sets `ngram` leaves out. Trust does not scale them."""
    return Weights({**_BESIDE_A_GIVEN_NGRAM[kind], **_FIXED[kind], **given})
