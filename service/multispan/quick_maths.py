"""Logarithm and exponential in 32 bits that kernels can inline, good to about one part in 10⁶."""

import math
from typing import Any

import numpy as np

from multispan.jit import inlined, single

_LN_2 = math.log(2)
_ROOT_HALF_BITS = 0x3F3504F3
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127


@inlined
def _from_bits(bits: int) -> Any:
    return np.int32(bits).view(np.float32)


@inlined
def log(value: float) -> float:
    """Of a normal positive number: its binary exponent, and a series for what is left."""
    bits = np.float32(value).view(np.int32)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    rest = _from_bits(int(bits - (exponent << _MANTISSA_BITS)))
    z = single((rest - single(1)) / (rest + single(1)))
    series = single(2) + z * z * (single(2 / 3) + z * z * (single(2 / 5) + z * z * single(2 / 7)))
    return single(int(exponent)) * single(_LN_2) + z * series


@inlined
def decay(exponent: float) -> float:
    """The exponential of a number that is at most 0. Below -80 it stays at e⁻⁸⁰."""
    exponent = max(single(exponent), single(-80))
    halvings = int(single(0.5) - exponent * single(1 / _LN_2))
    x = exponent + single(halvings) * single(_LN_2)
    high = single(1 / 6) + x * (single(1 / 24) + x * (single(1 / 120) + x * single(1 / 720)))
    series = single(1) + x * (single(1) + x * (single(0.5) + x * high))
    return series * single(_from_bits((_EXPONENT_BIAS - halvings) << _MANTISSA_BITS))
