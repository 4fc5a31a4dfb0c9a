"""Fitting the small network of `semantic.network`."""

from itertools import chain

import numpy as np

from multispan.lm.semantic.network import BIAS, INPUTS, LINEAR, OUTPUT, UNITS
from multispan.text.kernels.arrays import Flags, Floats
from multispan.training import fitting

_BATCH = 1024
"""Examples in one step of Adam."""
_EPOCHS = 8
"""Passes over the examples."""
_STEP = 0.01
"""Adam's first step size, which falls to 0 by the last batch."""


def linear_network(weights: Floats) -> Floats:
    """Return a network with only a linear term: a weight for each input, then the constant."""
    network = np.zeros((INPUTS + 3, UNITS), np.float32)
    network[LINEAR, : INPUTS + 1] = weights
    return network


def responses(network: Floats, inputs: Floats) -> Floats:
    """Return the network's output for each row of inputs."""
    levels = np.maximum(inputs @ network[:INPUTS] + network[BIAS], 0)
    linear = inputs @ network[LINEAR, :INPUTS] + network[LINEAR, INPUTS]
    total: Floats = levels @ network[OUTPUT] + linear
    return total


def fit_network(
    inputs: Floats, gates: Floats, offsets: Floats, labels: Flags, prior: Floats, seed: int
) -> Floats:
    """Fit `offsets + gates · response` as log odds: the linear term first, then all by Adam."""
    generator = np.random.default_rng(seed)
    some = generator.permutation(len(inputs))[:100_000]
    gated = np.hstack([inputs[some], np.ones((len(some), 1))]) * gates[some, None]
    linear = fitting.logistic(gated, offsets[some], labels[some], prior)
    mean, spread = inputs[some].mean(axis=0), inputs[some].std(axis=0) + np.float32(0.1)
    network = linear_network(np.append(linear[:-1] * spread, linear[-1] + linear[:-1] @ mean))
    network[:OUTPUT] = generator.normal(0, INPUTS**-0.5, (INPUTS + 1, UNITS))
    count = 1 + len(inputs) // _BATCH
    epochs = (np.array_split(generator.permutation(len(inputs)), count) for _ in range(_EPOCHS))
    momentum, power = np.zeros_like(network), np.zeros_like(network)
    for number, rows in enumerate(chain.from_iterable(epochs), 1):
        standard = (inputs[rows] - mean) / spread
        slope = _slope(network, standard, gates[rows], offsets[rows], labels[rows])
        momentum += 0.1 * (slope - momentum)
        power += 0.01 * (slope**2 - power)
        step = _STEP * (1 - number / (count * _EPOCHS)) * (1 - 0.99**number)
        network -= step * momentum / (np.sqrt(power) + 1e-8)
    network[BIAS] -= (mean / spread) @ network[:INPUTS]
    network[LINEAR, INPUTS] -= (mean / spread) @ network[LINEAR, :INPUTS]
    network[:INPUTS] /= spread[:, None]
    network[LINEAR, :INPUTS] /= spread
    return network


def _slope(
    network: Floats, inputs: Floats, gates: Floats, offsets: Floats, labels: Flags
) -> Floats:
    """Return the gradient of a batch's logistic loss, in the network's own layout."""
    levels = np.maximum(inputs @ network[:INPUTS] + network[BIAS], 0)
    logits = offsets + gates * responses(network, inputs)
    errors = gates * (0.5 + 0.5 * np.tanh(0.5 * logits) - labels)
    through = (levels > 0) * network[OUTPUT] * errors[:, None]
    slope = linear_network(np.append(errors @ inputs, errors.sum()))
    slope[:INPUTS], slope[BIAS], slope[OUTPUT] = (
        inputs.T @ through,
        through.sum(0),
        errors @ levels,
    )
    return slope
