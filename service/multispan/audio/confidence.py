"""How likely each word of a transcript is to be right, given what Whisper thought of it.

A window's few beams agree on nearly every word, so the ranking alone is far too sure. Whisper's
own probabilities tell more, but are too low. A logistic model joins the two, and
`models/word_confidence.py` fits it.
"""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from multispan.audio.segments import Segment
from multispan.records import Word
from multispan.text import letters
from multispan.text.alignment import matching_blocks
from multispan.text.kernels.arrays import Floats

SHIPPED_FILE = Path(__file__).with_name("confidence.json")
INPUTS = ("constant", "whisper", "before", "after", "window", "ranking", "is_first", "is_changed")
"""Whisper's log odds of the word; its log probabilities of the words beside it, and its mean in
the window; the ranking's log odds; and whether the word opens its segment, or is not Whisper's."""
_SURE = 1e-3
_OF_A_CHANGED_WORD = 0.5
_BEYOND_THE_ENDS = 0.9


def confidences(words: Sequence[Word], segment: Segment) -> list[float]:
    """Return the probability that each word is right, of those that a ranking made of a segment."""
    found: list[float] = (0.5 + 0.5 * np.tanh(inputs(words, segment) @ _weights() / 2)).tolist()
    return found


def inputs(words: Sequence[Word], segment: Segment) -> Floats:
    """Return a row of `INPUTS` for each word."""
    heard = [(p, word.probability) for word in segment.words for p in letters.bare_words(word.text)]
    bare, own = [letters.bare(word.word) for word in words], np.full(len(words), np.nan)
    for place, heard_at, size in matching_blocks(bare, [piece for piece, _ in heard]):
        own[place : place + size] = [chance for _, chance in heard[heard_at : heard_at + size]]
    is_changed = np.isnan(own)
    own[is_changed] = _OF_A_CHANGED_WORD
    logs = np.log(np.pad(own, 1, constant_values=_BEYOND_THE_ENDS).clip(_SURE))
    ones, ranking = np.ones(len(words)), np.array([word.confidence for word in words])
    columns = ones, _log_odds(own), logs[:-2], logs[2:], segment.mean_logprob * ones
    return np.column_stack([*columns, _log_odds(ranking), np.arange(len(words)) == 0, is_changed])


def _log_odds(probabilities: Floats) -> Floats:
    clipped = probabilities.clip(_SURE, 1 - _SURE)
    odds: Floats = np.log(clipped / (1 - clipped))
    return odds


@cache
def _weights() -> Floats:
    weights = json.loads(SHIPPED_FILE.read_text())["weights"]
    return np.array([weights[name] for name in INPUTS])
