"""Sorting positions by a small integer key, in linear time."""

import numpy as np

from multispan.kernels.arrays import Ints
from multispan.kernels.compiler import kernel


def grouped(positions: Ints, keys: Ints) -> Ints:
    """`positions` in the order of `keys[position]`. Equal keys keep their order."""
    own_keys = keys[positions]
    sizes = np.bincount(own_keys)
    return _scatter(positions, own_keys, (np.cumsum(sizes) - sizes).astype(np.uint32))


@kernel
def _scatter(positions: Ints, keys: Ints, next_place: Ints) -> Ints:
    ordered = np.empty_like(positions)
    for at in range(len(positions)):
        ordered[next_place[keys[at]]] = positions[at]
        next_place[keys[at]] += 1
    return ordered
