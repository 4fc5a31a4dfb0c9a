"""The settings shared by every compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from multispan.kernels.cache import folder_for

Function = TypeVar("Function", bound=Callable[..., Any])
Group = TypeVar("Group", bound=tuple[Any, ...])

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_ARITHMETIC = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}

single = cast(Callable[[float], float], np.float32)
"""Keeps a kernel's arithmetic in 32 bits, where a bare number would widen it to 64."""
wide = cast(Callable[[int], int], np.int64)
"""Makes an unsigned number safe to subtract."""


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    folder, usual = folder_for(function.__module__), numba.config.CACHE_DIR
    # Numba reads the setting now. It is put back, for the sake of other packages' kernels.
    numba.config.CACHE_DIR = str(folder)
    try:
        return cast(Function, numba.njit(cache=bool(folder), nogil=True, **_ARITHMETIC)(function))
    finally:
        numba.config.CACHE_DIR = usual


def packed(group: Group) -> Group:
    """A named tuple as a plain one, which a kernel takes two microseconds sooner.

    The kernel unpacks it, or names it again.
    """
    return cast(Group, tuple(group))


def inlined(function: Function) -> Function:
    """A step that only kernels call."""
    return cast(Function, numba.njit(forceinline=True, **_ARITHMETIC)(function))


@inlined
def wrapping(value: int, factor: int, added: int) -> int:
    """value · factor + added, modulo 2⁶⁴, for hashes. Signed overflow is undefined in a kernel."""
    return int(np.int64(np.uint64(value) * np.uint64(factor) + np.uint64(added)))
