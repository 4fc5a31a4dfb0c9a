"""Weights for a search that nobody has tuned, for each kind of decoder.

They were chosen on LibriSpeech's dev audio, with the built-in model and the books together.
"""

import math
from collections.abc import Mapping
from typing import get_args

import numpy as np

from multispan.errors import InputError
from multispan.ngram.prefix_tree import BOOST, NGRAM, UNIGRAM, UNKNOWNS
from multispan.records import Decoder
from multispan.rescoring.phrases import LIST_SHARE
from multispan.rescoring.scorer import History, Scorer
from multispan.rescoring.untuned import set_by_client, surprising_share, trust_at
from multispan.rescoring.weights import LARGEST, Weights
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
    boost=1.8,
    listed=0.55,
)
_ATTENTION = _weights(ngram=0.3, unigram=-0.2, semantic=0.3, novel=-0.1, boost=1, listed=0.2)
# CTC has learned much less of that, and needs the more help the less sure it is of its letters.
_SURE_CTC = _weights(
    ngram=0.5, unigram=-0.1, semantic=0.5, words=2, novel=-0.5, boost=1, listed=0.5
)
_UNSURE_CTC = _weights(
    ngram=0.8, unigram=-0.1, semantic=0.8, words=3, novel=-1.5, boost=1, listed=0.8
)
_SURE, _UNSURE = 0.02, 0.2
"""The log loss of a matrix's likeliest tokens, in nats a letter, at which each of those applies."""
_PRIOR_DOUBT, _PRIOR_LETTERS = 0.1, 10


def ctc_doubt(loss: float = 0, letters: int = 0) -> float:
    """Return how far, from 0 to 1, a matrix's weights lie toward those of an unsure one."""
    rate = (loss + _PRIOR_DOUBT * _PRIOR_LETTERS) / (letters + _PRIOR_LETTERS)
    return min(max((rate - _SURE) / (_UNSURE - _SURE), 0), 1)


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
    usual = {"transducer": _TRANSDUCER, "attention": _ATTENTION, "ctc": _SURE_CTC}[decoder]
    full = usual.vector
    if decoder == "ctc":
        full = full + doubt * (_UNSURE_CTC.vector - full)
    vector = full * trust
    vector[UNKNOWNS] += (vector[NGRAM] + vector[UNIGRAM]) * (_UNKNOWN - scorer.log_unigram[UNKNOWN])
    vector[BOOST] = full[BOOST] * trust_in_terms(scorer)
    return usual.with_vector(vector)


def overridden(usual: Weights, changes: Mapping[str, float] | None) -> Weights:
    """Apply a user's weights. One who sets `ngram` gets just what `rescore` would use."""
    if changes and "ngram" in changes:
        return set_by_client("nbest", {"clear_lead": LARGEST, **changes})
    return usual.updated(changes) if changes else usual
