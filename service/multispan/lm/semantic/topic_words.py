"""The words that say what a topic is about.

Training keeps those that most set a topic apart. For a topic of novels, they are its characters.
"""

from functools import cache

import numpy as np

from multispan.text.files.shipped import table_lines
from multispan.text.frequency import DICTIONARY_FILE, Frequencies
from multispan.text.kernels.arrays import Floats
from multispan.text.language import ENGLISH
from multispan.text.vocabulary import Vocabulary

_EVERYDAY = 5.6
"""Words of a higher Zipf frequency, such as `said` and `her`, tell no topic."""
_NEAREST = 200


def telling_words(
    kept: list[str], weights: Floats, vocabulary: Vocabulary, frequencies: Frequencies
) -> list[str]:
    """Replace the names among a topic's `kept` words by the plain words that weigh most in it.

    Only English has a dictionary to tell them by.
    """
    if vocabulary.normaliser.language != ENGLISH:
        return kept
    nearest = map(vocabulary.spelling, np.argsort(-weights, kind="stable")[:_NEAREST].tolist())
    plain = [
        word
        for word in dict.fromkeys([*kept, *nearest])
        if word.lower() in _plain_words() and frequencies.of(word.lower(), ENGLISH).zipf < _EVERYDAY
    ]
    return plain[: len(kept)] or kept


@cache
def _plain_words() -> frozenset[str]:
    """Return the dictionary's words of three letters or more that are never names."""
    words = table_lines(DICTIONARY_FILE)
    names = {word.lower() for word in words if not word.islower()}
    return frozenset(word for word in words if len(word) > 2 and word.islower()) - names
