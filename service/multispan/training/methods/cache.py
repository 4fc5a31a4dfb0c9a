"""Fitting the span, prior and exponent of `cache`."""

from multispan.lm.methods.cache import Cache
from multispan.lm.methods.protocol import Parameters
from multispan.training import fitting
from multispan.training.semantic.data import TrainingData

_UNFITTED = {"span": 500.0, "prior_words": 500.0, "exponent": 0.6}


def train(data: TrainingData) -> Parameters:
    """Fit the three numbers on held-out text."""

    def part(values: dict[str, float]) -> Parameters:
        return Parameters({}, {**values, "forgetting": fitting.rate_of(values["span"])})

    def loss(values: dict[str, float]) -> float:
        common = Parameters({"log_unigram": data.unseen_log_unigram})
        return trials.loss_of(Cache(part(values), common, None))

    trials = data.trials.first(20_000)
    return part(fitting.search(loss, _UNFITTED) if trials.suffice else _UNFITTED)
