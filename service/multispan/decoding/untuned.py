"""Weights for a search that nobody has tuned, for each kind of decoder.

They were chosen on LibriSpeech's dev audio, with the built-in model and the books together.
"""

import math
from collections.abc import Mapping
from typing import get_args

import numpy as np

from multispan.errors import InputError
from multispan.kernels.arrays import Floats
from multispan.ngram.prefix_tree import BOOST, NGRAM, UNIGRAM, UNKNOWNS
from multispan.records import Decoder
from multispan.rescoring.phrases import LIST_SHARE
from multispan.rescoring.scorer import History, Scorer
from multispan.rescoring.untuned import set_by_client, surprising_share, trust_at
from multispan.rescoring.weights import LARGEST, Weights
from multispan.text.language import is_foreign
from multispan.text.word_keys import UNKNOWN

_UNKNOWN = -12.0
"""The log probability that the weights take an unknown word to have. Models' own differ widely."""
_LOOSE_FIT = 0.25, 0.45
"""The shares of surprising words between which a transducer's or CTC's trust falls. Set by hand."""
_PRIOR_WORDS = 100
"""A document starts as if it had so many words, of which `LIST_SHARE` were listed terms."""
_USUAL_RATE = LIST_SHARE / 1000
"""The uses of each term for each word, at which the boost is as it stands below."""
_BOOST_SLOPE, _LEAST_BOOST, _MOST_BOOST = 0.4, 0.25, 1.4


def _weights(**values: float) -> Weights:
    return Weights({**values, "clear_lead": LARGEST})


# A transducer or an attention decoder has learned which words are common, and what is a word's
# usual spelling. So it is told only what the context adds.
_TRANSDUCER = _weights(
    ngram=0.6,
    unigram=-0.58,
    semantic=0.75,
    words=-1.9,
    letters=0.13,
    unknown=-2.3,
    novel=-1,
    names=1,
    boost=1,
    listed=0.7,
)
_ATTENTION = _weights(
    ngram=0.2,
    unigram=-0.14,
    semantic=0.24,
    words=-0.7,
    letters=0.08,
    unknown=-0.45,
    novel=-0.08,
    names=0.7,
    boost=1.3,
    listed=0.35,
)
# CTC has learned much less of that, and needs the more help the less sure it is of its letters.
# It then also drops letters, so each one earns more. There is a column for each of these doubts.
_CTC_DOUBTS = 0.01, 0.08, 0.17
_CTC = {
    "ngram": (0.4, 1, 1.1),
    "unigram": (-0.15, -0.25, -0.25),
    "semantic": (0.4, 1.15, 1),
    "words": (-0.5, -1.5, -2),
    "letters": (0.45, 1.1, 2),
    "unknown": (-1, -3.2, -2.2),
    "novel": (-0.4, -1.1, -1.1),
    "boost": (2, 2.2, 1.3),
    "listed": (0.45, 1, 0.9),
}
_CTC_WEIGHTS = [
    _weights(**dict(zip(_CTC, own, strict=True))) for own in zip(*_CTC.values(), strict=True)
]
_PRIOR_DOUBT, _PRIOR_LETTERS = 0.03, 10
_OTHER_LANGUAGE = 0.35, 0.55
"""The shares of surprising words, less those that doubt explains, between which trust falls."""
_NOT_MISSPELLED = 0.15
"""Above this such share, a text that looks like another language is taken to be one."""


def ctc_doubt(loss: float = 0, letters: int = 0) -> float:
    """Return the log loss of a matrix's likeliest tokens, in nats a letter, drawn to the usual."""
    return (loss + _PRIOR_DOUBT * _PRIOR_LETTERS) / (letters + _PRIOR_LETTERS)


def trust_in_matrix(scorer: Scorer, greedy: str, doubt: float) -> float:
    """Return the model's say over a matrix, from its greedy text. It has none in another language.

    An unsure matrix misspells many words in any language, so that much is allowed for.
    """
    said = scorer.vocabulary.sentence(greedy)
    share = surprising_share(scorer.surprises_in(said), len(said.keys) - 1, 3) - 2 * doubt
    if share > _NOT_MISSPELLED and is_foreign(said.words, scorer.vocabulary.normaliser.language):
        return 0.0
    return trust_at(share, *_OTHER_LANGUAGE, least=0)


def trust_in_document(decoder: Decoder, history: History) -> float:
    """Return the model's say in a document, which falls as more of its words are surprising.

    A decoder that is weaker on language still gains from a model that fits only loosely.
    """
    share = surprising_share(history.surprises, history.words)
    return trust_at(share) if decoder == "attention" else trust_at(share, *_LOOSE_FIT)


def trust_in_terms(scorer: Scorer) -> float:
    """Return a factor for the terms' boost, from how often each may be expected to be said.

    That is less in a long list, and in one that the document has made little use of so far.
    """
    if scorer.phrases is None:
        return 1.0
    said = np.frombuffer(scorer.history.keys, np.int64)
    share = (scorer.phrases.uses_in(said) + LIST_SHARE * _PRIOR_WORDS) / (len(said) + _PRIOR_WORDS)
    rate = share / max(len(scorer.phrases.terms), 1)
    return min(max(1 + _BOOST_SLOPE * math.log(rate / _USUAL_RATE), _LEAST_BOOST), _MOST_BOOST)


def search_weights(
    decoder: Decoder, scorer: Scorer, trust: float, doubt: float = ctc_doubt()
) -> Weights:
    """Return the untuned weights.

    Args:
        decoder: The kind of decoder.
        scorer: The model, the document and the terms.
        trust: How much of its usual say the model gets, from 0 to 1.
        doubt: For CTC, from `ctc_doubt`.
    """
    if decoder not in get_args(Decoder):
        message = (
            f"{decoder!r} is not a kind of decoder; choose from {', '.join(get_args(Decoder))}"
        )
        raise InputError(message, field="decoder")
    usual = _ATTENTION if decoder == "attention" else _TRANSDUCER
    full = _ctc_vector(doubt) if decoder == "ctc" else usual.vector
    vector = full * trust
    vector[UNKNOWNS] += (vector[NGRAM] + vector[UNIGRAM]) * (_UNKNOWN - scorer.log_unigram[UNKNOWN])
    vector[BOOST] = full[BOOST] * trust_in_terms(scorer)
    return usual.with_vector(vector)


def _ctc_vector(doubt: float) -> Floats:
    """Interpolate between the two columns of `_CTC` that are nearest to a matrix's doubt."""
    place = float(np.interp(doubt, _CTC_DOUBTS, range(len(_CTC_DOUBTS))))
    lower, upper = _CTC_WEIGHTS[math.floor(place)].vector, _CTC_WEIGHTS[math.ceil(place)].vector
    return lower + place % 1 * (upper - lower)


def overridden(usual: Weights, changes: Mapping[str, float] | None) -> Weights:
    """Apply a user's weights. One who sets `ngram` gets just what `rescore` would use."""
    if changes and "ngram" in changes:
        return set_by_client("nbest", {"clear_lead": LARGEST, **changes})
    return usual.updated(changes) if changes else usual
