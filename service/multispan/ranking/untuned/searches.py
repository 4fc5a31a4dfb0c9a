"""Weights for a search that nobody has tuned, for each kind of decoder.

They were chosen on the dev audio of LibriSpeech and of the interviews, and on the earnings clips.
"""

import math
from collections.abc import Mapping
from typing import get_args

import numpy as np

from multispan.errors import InputError
from multispan.lm.ngram.prefix_tree import BOOST, NGRAM, ROWS, UNIGRAM, UNKNOWNS, WORDS
from multispan.lm.scorer import Scorer
from multispan.ranking.untuned.lists import replaces_untuned, set_by_client
from multispan.ranking.untuned.own_text import OwnText
from multispan.ranking.untuned.trust import ctc_doubt
from multispan.ranking.weights import LARGEST, Weights
from multispan.records import Decoder
from multispan.text.kernels.arrays import Floats
from multispan.text.word_keys import UNKNOWN

_UNKNOWN = -12.0
"""The log probability that the weights take an unknown word to have. Models' own differ widely."""


def _weights(**values: float) -> Weights:
    return Weights({**values, "clear_lead": LARGEST})


# A transducer or an attention decoder has learned which words are common, and what is a word's
# usual spelling. So it is told only what the context adds.
_LIGHT = _weights(
    ngram=0.25,
    unigram=-0.175,
    semantic=0.3,
    letters=0.1,
    unknown=-0.55,
    novel=-0.1,
    names=0.9,
    boost=2.5,
    listed=0.5,
)
# A transducer that writes bare words has learned from less text, and can use more help.
_FIRM = _weights(
    ngram=0.41,
    unigram=-0.4,
    semantic=0.75,
    letters=0.35,
    unknown=-1,
    novel=-0.23,
    names=0.8,
    boost=2.5,
    listed=0.7,
)
_WORD_GAIN = 0.22
"""What the decoder's own words gain on average, in nats. At 0, doubtful ones are still dropped."""
# An attention decoder is not tied to the frames, so any gain tempts it to run on past the speech.
# Its words gain nothing, even at first, when they are taken to be as predictable as usual.
_ATTENTION_STRENGTH, _USUAL_LIFT = 0.8, 1.5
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
    "boost": (2, 1.9, 1.3),
    "listed": (0.45, 0.7, 0.7),
}
_DOUBTED_LETTERS = 0, 4.5, 5.5
_CTC_WEIGHTS = [
    _weights(**dict(zip(_CTC, own, strict=True))) for own in zip(*_CTC.values(), strict=True)
]


def fusion_weights(
    decoder: Decoder, scorer: Scorer, own: OwnText, trust: float, term_trust: float
) -> Weights:
    """Return the untuned weights of fusion, under which the decoder's `own` words cost nothing.

    If words cost something on average, a beam search would find it cheapest to leave them out.
    `trust` is how much of its usual say the model gets, from 0 to 1.
    """
    if decoder not in get_args(Decoder):
        message = (
            f"{decoder!r} is not a kind of decoder; choose from {', '.join(get_args(Decoder))}"
        )
        raise InputError(message, field="decoder")
    usual = _FIRM if decoder == "transducer" and own.is_bare else _LIGHT
    gain, lift = _WORD_GAIN, 0.0
    if decoder == "attention":
        gain, lift, trust = 0, _USUAL_LIFT, trust * _ATTENTION_STRENGTH
    full = _ctc_vector(ctc_doubt()) if decoder == "ctc" else usual.vector
    vector = _adapted(full, scorer, trust, term_trust)
    shortfall = trust * gain - vector[: len(ROWS)] @ own.mean_word(lift)
    vector[WORDS] += max(shortfall, 0) if decoder == "ctc" else shortfall
    return usual.with_vector(vector)


def matrix_weights(scorer: Scorer, trust: float, term_trust: float, doubt: float) -> Weights:
    """Return the untuned weights of the CTC search, for a matrix with this `ctc_doubt`."""
    return Weights({}).with_vector(_adapted(_ctc_vector(doubt), scorer, trust, term_trust))


def doubted_letters(doubt: float) -> int:
    """Return how many letters of any word a matrix with this `ctc_doubt` may spell by chance."""
    return int(np.interp(doubt, _CTC_DOUBTS, _DOUBTED_LETTERS))


def slack_in_matrix(doubt: float) -> float:
    """Return the extra nats by which the guard lets a search overrule an unsure matrix."""
    return 10 * float(_ctc_vector(doubt)[NGRAM] - _CTC_WEIGHTS[0]["ngram"])


def _adapted(full: Floats, scorer: Scorer, trust: float, term_trust: float) -> Floats:
    """Scale some weights by the trust, and suit them to the model's `<unk>` and to the terms."""
    vector = full * trust
    vector[UNKNOWNS] += (vector[NGRAM] + vector[UNIGRAM]) * (_UNKNOWN - scorer.log_unigram[UNKNOWN])
    vector[BOOST] = full[BOOST] * term_trust
    return vector


def _ctc_vector(doubt: float) -> Floats:
    """Interpolate between the two columns of `_CTC` that are nearest to a matrix's doubt."""
    place = float(np.interp(doubt, _CTC_DOUBTS, range(len(_CTC_DOUBTS))))
    lower, upper = _CTC_WEIGHTS[math.floor(place)].vector, _CTC_WEIGHTS[math.ceil(place)].vector
    return lower + place % 1 * (upper - lower)


def overridden(usual: Weights, changes: Mapping[str, float] | None) -> Weights:
    """Apply a user's changes to untuned weights. With `ngram` among them, none are untuned."""
    if replaces_untuned(changes):
        return set_by_client("nbest", {"clear_lead": usual.clear_lead, **changes})
    return usual.updated(changes)
