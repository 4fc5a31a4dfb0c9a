"""A very small network: one layer of rectified units beside a linear term.

Its weights are one array. Row `i` below `INPUTS` holds input `i`'s weight in each unit; the next
rows hold the units' biases, the units' output weights, and the linear term with its constant.
"""

import numpy as np

from multispan.arrays import Flags, Floats
from multispan.jit import inlined
from multispan.methods import fitting

INPUTS, UNITS = 8, 32
_BIAS, _OUTPUT, _LINEAR = INPUTS, INPUTS + 1, INPUTS + 2
_BATCH, _EPOCHS, _STEP = 1024, 4, 0.01


def linear_network(weights: Floats) -> Floats:
    """`weights` has one for each input, then the constant."""
    network = np.zeros((INPUTS + 3, UNITS), np.float32)
    network[_LINEAR, : INPUTS + 1] = weights
    return network


@inlined
def respond(network: Floats, inputs: tuple[float, ...]) -> float:
    total: float = network[_LINEAR, INPUTS]
    for place in range(INPUTS):
        total += network[_LINEAR, place] * inputs[place]
    for unit in range(UNITS):
        level = network[_BIAS, unit]
        for place in range(INPUTS):
            level += network[place, unit] * inputs[place]
        total += network[_OUTPUT, unit] * max(level, np.float32(0))
    return total


def responses(network: Floats, inputs: Floats) -> Floats:
    levels = np.maximum(inputs @ network[:INPUTS] + network[_BIAS], 0)
    linear = inputs @ network[_LINEAR, :INPUTS] + network[_LINEAR, INPUTS]
    total: Floats = levels @ network[_OUTPUT] + linear
    return total


def fit_network(
    inputs: Floats, gates: Floats, offsets: Floats, labels: Flags, prior: Floats, seed: int
) -> Floats:
    """Fit `offsets + gates · response` as log odds: the linear term first, then all by Adam."""
    generator = np.random.default_rng(seed)
    some = generator.permutation(len(inputs))[:100_000]
    gated = np.hstack([inputs[some], np.ones((len(some), 1))]) * gates[some, None]
    linear = fitting.logistic(gated, offsets[some], labels[some], prior)
    mean, spread = inputs.mean(axis=0, dtype=np.float64), inputs.std(axis=0) + 0.1
    standard = ((inputs - mean) / spread).astype(np.float32)
    network = linear_network(np.append(linear[:-1] * spread, linear[-1] + linear[:-1] @ mean))
    network[:_OUTPUT] = generator.normal(0, INPUTS**-0.5, (INPUTS + 1, UNITS))
    order = np.concatenate([generator.permutation(len(inputs)) for _ in range(_EPOCHS)])
    batches = np.array_split(order, 1 + len(order) // _BATCH)
    momentum, power = np.zeros_like(network), np.zeros_like(network)
    for number, rows in enumerate(batches, 1):
        slope = _slope(network, standard[rows], gates[rows], offsets[rows], labels[rows])
        momentum += 0.1 * (slope - momentum)
        power += 0.01 * (slope**2 - power)
        step = _STEP * (1 - number / len(batches)) * (1 - 0.99**number)
        network -= step * momentum / (np.sqrt(power) + 1e-8)
    network[_BIAS] -= (mean / spread) @ network[:INPUTS]
    network[_LINEAR, INPUTS] -= (mean / spread) @ network[_LINEAR, :INPUTS]
    network[:INPUTS] /= spread[:, None]
    network[_LINEAR, :INPUTS] /= spread
    return network


def _slope(
    network: Floats, inputs: Floats, gates: Floats, offsets: Floats, labels: Flags
) -> Floats:
    levels = np.maximum(inputs @ network[:INPUTS] + network[_BIAS], 0)
    logits = offsets + gates * responses(network, inputs)
    errors = gates * (0.5 + 0.5 * np.tanh(0.5 * logits) - labels)
    through = (levels > 0) * network[_OUTPUT] * errors[:, None]
    slope = linear_network(np.append(errors @ inputs, errors.sum()))
    slope[:INPUTS], slope[_BIAS], slope[_OUTPUT] = (
        inputs.T @ through,
        through.sum(0),
        errors @ levels,
    )
    return slope
