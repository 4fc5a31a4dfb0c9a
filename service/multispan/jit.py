"""The settings shared by every compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

single = cast(Callable[[float], float], np.float32)
"""Keeps a kernel's arithmetic in 32 bits, where a bare number would widen it to 64."""
wide = cast(Callable[[int], int], np.int64)
"""Makes an unsigned number safe to subtract."""


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    compiled = numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(Function, compiled(function))


def inlined(function: Function) -> Function:
    """A step that only kernels call. It may not allocate, which spares the reference counts."""
    compiled = numba.njit(fastmath=_FAST_MATH, error_model="numpy", forceinline=True, _nrt=False)
    return cast(Function, compiled(function))
