"""Weights that are safe for a decoder that we know nothing about.

The features keep their usual proportions, at a strength that falls as more of the document's
words surprise the n-gram. In a list, the decoder's answer also sets a rate of gain for each
letter, which every hypothesis is charged, so that none gains by being shorter or longer.
"""

from collections.abc import Mapping

from multispan.lm.ngram.prefix_tree import BOOST, LETTERS, NGRAM, SURPRISES, UNIGRAM, WORDS
from multispan.lm.scorer import History
from multispan.ranking.features import Kind, usual_proportions
from multispan.ranking.weights import Weights
from multispan.text.kernels.arrays import Floats
from multispan.text.kernels.compiler import inlined, kernel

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

# These were chosen on LibriSpeech's dev lists, ESPnet's and Whisper's.
_FAMILIAR = 0.12
"""Up to this share of surprising words, the model has its full say."""
_FOREIGN = 0.2
"""From this share on, it has `_LEAST_TRUST` of it."""
_LEAST_TRUST = 0.12
_PRIOR_WORDS = 20
_PRIOR_SHARE = 0.1
"""A document starts as if it had `_PRIOR_WORDS` words, with this share of surprises."""
_LIST_BOOST = _FIXED["nbest"]["boost"]
_LETTER_BONUS = 0.25 * _STRENGTH["nbest"]
"""Offsets the weight on `words`."""
_END_LETTERS = 5
"""`</s>` costs about as much as so many letters."""
_MORE_LIFT = 0.15
"""The default method damps what a word's history adds, which suits perplexity and not a list."""


@inlined
def surprising_share(surprises: float, words: float, prior_words: int = _PRIOR_WORDS) -> float:
    """Return the share of a document's words that surprise the n-gram, drawn toward the usual."""
    return (surprises + _PRIOR_SHARE * prior_words) / (words + prior_words)


@inlined
def trust_at(
    share: float,
    familiar: float = _FAMILIAR,
    foreign: float = _FOREIGN,
    least: float = _LEAST_TRUST,
) -> float:
    """Return how much of its usual say the language model gets, at this share of surprises."""
    return float(min(max((foreign - share) / (foreign - familiar), least), 1))


@inlined
def trust_in_model(surprises: float, words: float, features: Floats, answer: int) -> float:
    """Return how much of its usual say the language model gets, from 0 to 1.

    A list's least surprising sentence counts, since the others' surprises may be errors.
    """
    fewest = features[SURPRISES, 0]
    for sentence in range(features.shape[1]):
        fewest = min(fewest, features[SURPRISES, sentence])
    return trust_at(surprising_share(surprises + fewest, words + features[WORDS, answer]))


def usual_weights(kind: Kind, trust: float = 1) -> Weights:
    """Return the features' usual proportions, at the strength that suits this kind of input."""
    usual = _USUAL[kind]
    vector = usual.vector * (trust * _STRENGTH[kind])
    vector[BOOST] = usual.vector[BOOST]
    return usual.with_vector(vector)


def _of_the_model_in_a_list() -> Floats:
    """Return the weights at full trust, without those on letters and phrases."""
    vector = usual_weights("nbest").vector
    vector[UNIGRAM] -= _MORE_LIFT * vector[NGRAM]
    vector[NGRAM] *= 1 + _MORE_LIFT
    vector[[LETTERS, BOOST]] = 0
    return vector


_IN_A_LIST = _of_the_model_in_a_list()


def list_weights(history: History, features: Floats, answer: int) -> tuple[float, Weights]:
    """Return the trust and the weights for one list, given the place of the decoder's answer."""
    vector = _IN_A_LIST.copy()
    trust = _adapt(vector, float(history.surprises), float(history.words), features, answer)
    return trust, _USUAL["nbest"].with_vector(vector)


@kernel
def _adapt(vector: Floats, surprises: float, words: float, features: Floats, answer: int) -> float:
    """Scale the weights by the trust, which is returned, and set the rate for each letter."""
    trust, gain = trust_in_model(surprises, words, features, answer), 0.0
    for row in range(len(vector)):
        gain += vector[row] * features[row, answer]
        vector[row] *= trust
    vector[LETTERS] = trust * (_LETTER_BONUS - gain / (features[LETTERS, answer] + _END_LETTERS))
    vector[BOOST] = _LIST_BOOST
    return trust


def set_by_client(kind: Kind, given: Mapping[str, float]) -> Weights:
    """Complete the weights of a client that sets `ngram`. Nothing is adapted behind its back."""
    return Weights({**_BESIDE_A_GIVEN_NGRAM[kind], **_FIXED[kind], **given})
