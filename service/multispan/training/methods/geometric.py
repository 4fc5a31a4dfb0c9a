"""Fitting γ and the trust of `geometric` and `arithmetic`."""

from multispan.lm.methods.geometric import GeometricMean
from multispan.lm.methods.protocol import Parameters
from multispan.lm.semantic.pseudodocument import with_word_count
from multispan.lm.semantic.space import unit_rows
from multispan.training import fitting
from multispan.training.semantic.data import TrainingData

_SAMPLE = 256
"""Word directions that are kept, to estimate a document's normaliser."""
_UNFITTED = {"gamma": 7.0, "trust": 0.5}


def train(method: type[GeometricMean], data: TrainingData) -> Parameters:
    """Build the word directions, and fit γ and the trust on held-out text."""
    vectors = data.space.vectors
    directions = unit_rows(vectors)
    arrays = {
        "increments": with_word_count(vectors),
        "directions": directions,
        "sample": directions[:: 1 + len(directions) // _SAMPLE].copy(),
    }

    def part(values: dict[str, float]) -> Parameters:
        bounded = {"gamma": min(values["gamma"], 40.0), "trust": min(values["trust"], 1.0)}
        return Parameters(arrays, {**bounded, "forgetting": 0.995})

    return fitting.fit_part(method, part, _UNFITTED, data)
