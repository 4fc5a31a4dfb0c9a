"""Taking over a general bundle's semantic model, for a corpus that is too small for its own."""

from collections.abc import Mapping

import numpy as np

from multispan.lm.bundle.folder import COMMON
from multispan.lm.methods import DEFAULT
from multispan.lm.methods.protocol import Parameters
from multispan.text.kernels.arrays import Floats, Ints
from multispan.training.settings import Settings

_FEWEST_FOR_OWN_VECTORS = 5_000_000
"""Words. A judgement: about a quarter of what the built-in model's vectors learned from."""
_SHAPE_OF_THE_SPACE = ("rank", "space_words", "weighting", "run_words", "topics")
_ROW_FOR_EACH_WORD = ("increments", "probes", "directions", "confidence")
_RARE_WORDS = 1000
"""A new word gets the mean vector of so many of the rarest words."""


def should_inherit(parts: Mapping[str, Parameters], settings: Settings, words: int) -> bool:
    """Tell whether a corpus of so many words takes its semantic model from a bundle's `parts`."""
    is_usual = all(getattr(settings, s) == getattr(Settings, s) for s in _SHAPE_OF_THE_SPACE)
    return DEFAULT in parts and is_usual and words < _FEWEST_FOR_OWN_VECTORS


def inherited(
    parts: Mapping[str, Parameters], new_ids: Ints, log_unigram: Floats
) -> dict[str, Parameters]:
    """Return the space and the default method of a bundle whose word `i` becomes `new_ids[i]`."""
    taken = {}
    for name in (COMMON, DEFAULT):
        arrays = dict(parts[name].arrays)
        arrays |= {key: _moved(arrays[key], new_ids) for key in _ROW_FOR_EACH_WORD if key in arrays}
        if name == COMMON:
            arrays |= {"log_unigram": log_unigram, "topic_words": new_ids[arrays["topic_words"]]}
        taken[name] = Parameters(arrays, parts[name].scalars)
    return taken


def _moved(rows: Floats, new_ids: Ints) -> Floats:
    """Put each word's row at its new id. A word that had none gets the mean of rare words' rows."""
    places = new_ids[: len(rows)]
    moved = np.empty((places.max() + 1, *rows.shape[1:]), rows.dtype)
    moved[:] = rows[-min(_RARE_WORDS, len(rows) // 2) :].mean(axis=0)
    moved[places] = rows
    return moved
