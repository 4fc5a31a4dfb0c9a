"""A very small network: one layer of rectified units beside a linear term.

Its weights are one array. Row `i` below `INPUTS` holds input `i`'s weight in each unit; the next
rows hold the units' biases, the units' output weights, and the linear term with its constant.
"""

import numpy as np

from multispan.text.kernels.arrays import Floats
from multispan.text.kernels.compiler import inlined

INPUTS = 10
"""The features that `methods.multispan` gives the network for each word."""
UNITS = 32
"""Hidden units. Set by hand; a bundle's array has a column for each."""
BIAS, OUTPUT, LINEAR = INPUTS, INPUTS + 1, INPUTS + 2


def widened(network: Floats) -> Floats:
    """Pad a network that an older release fitted on fewer inputs, with zeros for the rest."""
    had = len(network) - 3
    wide = np.insert(network, [had] * (INPUTS - had), 0, axis=0)
    wide[LINEAR, had], wide[LINEAR, INPUTS] = 0, network[-1, had]
    return wide


@inlined
def respond(network: Floats, inputs: tuple[float, ...]) -> float:
    """Return the network's output for one set of inputs."""
    total: float = network[LINEAR, INPUTS]
    for place in range(INPUTS):
        total += network[LINEAR, place] * inputs[place]
    for unit in range(UNITS):
        level = network[BIAS, unit]
        for place in range(INPUTS):
            level += network[place, unit] * inputs[place]
        total += network[OUTPUT, unit] * max(level, np.float32(0))
    return total
