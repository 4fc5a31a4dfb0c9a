"""How much of its usual say the language model gets, and how much the terms get."""

import math

import numpy as np

from multispan.lm.ngram.prefix_tree import SURPRISES, WORDS
from multispan.lm.phrases import LIST_SHARE
from multispan.lm.scorer import History, Scorer
from multispan.text.kernels.arrays import Floats
from multispan.text.kernels.compiler import inlined
from multispan.text.language import is_foreign
from multispan.text.sentence import Sentence

# These were chosen on LibriSpeech's dev lists, ESPnet's and Whisper's.
_FAMILIAR = 0.12
"""Up to this share of surprising words, the model has its full say."""
_FOREIGN = 0.2
"""From this share on, it has `_LEAST_TRUST` of it."""
_LEAST_TRUST = 0.12
_PRIOR_WORDS = 20
_PRIOR_SHARE = 0.1
"""A document starts as if it had `_PRIOR_WORDS` words, with this share of surprises."""
_LOOSE_FIT = 0.25, 0.45
"""The shares of surprising words in a document between which trust falls."""
_PRIOR_LISTED = 100
"""A document starts as if it had so many words, of which `LIST_SHARE` were listed terms."""
_USUAL_RATE = LIST_SHARE / 1000
"""The uses of each term for each word, at which the boost is as usual."""
_BOOST_SLOPE, _LEAST_BOOST, _MOST_BOOST = 0.4, 0.25, 1.2
_PRIOR_DOUBT, _PRIOR_LETTERS = 0.03, 10
_OTHER_LANGUAGE = 0.35, 0.55
"""The shares of surprising words, less those that doubt explains, between which trust falls."""
_NOT_MISSPELLED = 0.15
"""Above this such share, a text that looks like another language is taken to be one."""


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
    """Map a share of surprising words to trust: 1 up to `familiar`, and `least` from `foreign`."""
    return float(min(max((foreign - share) / (foreign - familiar), least), 1))


@inlined
def trust_in_list(surprises: float, words: float, features: Floats, answer: int) -> float:
    """Return how much of its usual say the language model gets, from 0 to 1.

    A list's least surprising sentence counts, since the others' surprises may be errors.
    """
    fewest = features[SURPRISES, 0]
    for sentence in range(features.shape[1]):
        fewest = min(fewest, features[SURPRISES, sentence])
    return trust_at(surprising_share(surprises + fewest, words + features[WORDS, answer]))


def ctc_doubt(loss: float = 0, letters: int = 0) -> float:
    """Return how unsure a matrix is: its log loss in nats a letter, smoothed toward the usual."""
    return (loss + _PRIOR_DOUBT * _PRIOR_LETTERS) / (letters + _PRIOR_LETTERS)


def trust_in_utterance(scorer: Scorer, said: Sentence, doubt: float = 0) -> float:
    """Return the trust, from 0 to 1, that the decoder's own text of an utterance warrants.

    It is 0 in another language. A matrix with much `doubt` misspells many words in any language,
    so that much is allowed for.
    """
    share = surprising_share(scorer.surprises_in(said), len(said.keys) - 1, 3) - 2 * doubt
    if share > _NOT_MISSPELLED and is_foreign(said.words, scorer.vocabulary.normaliser.language):
        return 0.0
    return trust_at(share, *_OTHER_LANGUAGE, least=0)


def trust_in_document(history: History) -> float:
    """Return the trust, from 0 to 1, which falls as more of a document's words surprise."""
    return trust_at(surprising_share(history.surprises, history.words), *_LOOSE_FIT, least=0)


def trust_in_terms(scorer: Scorer) -> float:
    """Return a factor for the terms' boost, from how often each may be expected to be said.

    That is less in a long list, and in one that the document has made little use of so far.
    Only use raises it above 1, since a short list is no more likely to be right.
    """
    if scorer.phrases is None:
        return 1.0
    said = np.frombuffer(scorer.history.keys, np.int64)
    share = (scorer.phrases.uses_in(said) + LIST_SHARE * _PRIOR_LISTED) / (
        len(said) + _PRIOR_LISTED
    )
    rate = share / max(len(scorer.phrases.terms), 1)
    by_rate, by_use = (
        1 + _BOOST_SLOPE * math.log(ratio) for ratio in (rate / _USUAL_RATE, share / LIST_SHARE)
    )
    return min(max(by_rate, _LEAST_BOOST), max(by_use, 1), _MOST_BOOST)
