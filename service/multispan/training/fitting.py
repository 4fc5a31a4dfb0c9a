"""The optimisers that methods fit their few parameters with."""

from collections.abc import Callable, Mapping

import numpy as np

from multispan.lm.methods.protocol import Parameters, PseudodocumentMethod, in_space
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.text.kernels.arrays import Flags, Floats, Ints
from multispan.training.held_out.noise_contrast import Trials
from multispan.training.semantic.data import TrainingData


def search(
    loss: Callable[[dict[str, float]], float], start: Mapping[str, float], evaluations: int = 60
) -> dict[str, float]:
    """Minimise over positive parameters by Nelder-Mead, within a factor of 50 of the start."""
    from scipy.optimize import minimize

    def named(steps: Floats) -> dict[str, float]:
        factors = np.exp(np.clip(steps, -3.9, 3.9)).tolist()
        return {name: start[name] * factor for name, factor in zip(start, factors, strict=True)}

    simplex = np.vstack([np.zeros(len(start)), -0.6 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "maxfev": evaluations, "xatol": 0.05, "fatol": 2e-5}
    found = minimize(lambda x: loss(named(x)), simplex[0], method="Nelder-Mead", options=options)
    return named(found.x)


def fit_part(
    method: type[PseudodocumentMethod],
    part: Callable[[dict[str, float]], Parameters],
    start: dict[str, float],
    data: TrainingData,
) -> Parameters:
    """Return the `part` whose values best predict held-out text, searching from `start`.

    The values may not change the increments, since the pseudodocuments are computed once.
    """
    trials = data.trials.first(20_000)
    if not trials.suffice:
        return part(start)
    unfitted = method(part(start), data.common, None)
    documents, which, inside = pseudodocuments(unfitted, trials, unfitted.forgetting)
    words, ngram, logs = trials.word[inside], trials.ngram[inside], np.zeros_like(trials.ngram)

    def loss(values: dict[str, float]) -> float:
        fitted = method(part(values), data.common, None)
        logs[inside] = fitted.log_ratios(documents, which, words, ngram)
        return trials.loss(logs)

    return part(search(loss, start, 15 * len(start)))


def logistic(features: Floats, offsets: Floats, labels: Flags, prior: Floats) -> Floats:
    """Fit logistic regression by Newton's method, and return the weights.

    Args:
        features: A row for each example.
        offsets: Each example's log odds before any feature.
        labels: Whether each example is positive.
        prior: The weights to start from, which a Gaussian of variance 1 draws the fit toward.
    """

    def loss(weights: Floats) -> float:
        margins = np.where(labels, -1, 1) * (offsets + features @ weights)
        return float(np.logaddexp(0, margins).sum() + 0.5 * np.sum((weights - prior) ** 2))

    weights: Floats = prior.astype(np.float64)
    current = loss(weights)
    for _ in range(25):
        predicted = 0.5 + 0.5 * np.tanh(0.5 * (offsets + features @ weights))
        slope = features.T @ (predicted - labels) + weights - prior
        curvature = (features.T * (predicted * (1 - predicted))) @ features + np.eye(len(prior))
        step = np.linalg.solve(curvature, slope)
        while (improved := loss(weights - step)) > current and np.abs(step).max() > 1e-6:
            step /= 2
        weights, gain, current = weights - step, current - improved, improved
        if gain < 1e-3:
            break
    return weights


def rate_of(span: float) -> float:
    """Return the forgetting rate λ whose memory is about `span` words long."""
    return float(np.exp(-1 / span))


def pseudodocuments(
    method: PseudodocumentMethod, trials: Trials, rate: float
) -> tuple[Floats, Ints, Ints]:
    """Compute the pseudodocument before each held-out word.

    Also returns, for each trial whose word is in the space, which pseudodocument it has and its
    number among all the trials.
    """
    documents, which, positions = [], [], 0
    for passage in trials.passages:
        tree = PrefixTree.chain(passage.word[1 : passage.length])
        method.advance(method.start(rate), tree, 1, len(tree))
        documents.append(tree.state)
        which.append(passage.parent[1:].astype(np.int64) + positions)
        positions += passage.length
    inside = np.flatnonzero(in_space(trials.word, len(method.increments)))
    return np.concatenate(documents), np.concatenate(which)[inside], inside


def weight_by_em(ratios: Floats) -> float:
    """Fit one of two models' interpolation weight by EM.

    `ratios` are its probability of each held-out word over the other model's.
    """
    weight = 0.5
    for _ in range(200 if len(ratios) else 0):
        share = weight * ratios
        weight = min(float(np.mean(share / (share + 1 - weight))), 0.99)
    return weight
