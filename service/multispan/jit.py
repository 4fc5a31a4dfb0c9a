"""The settings shared by every compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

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


def lean_kernel(function: Function) -> Function:
    """A kernel that may not allocate, and so spends nothing on counting references."""
    options = {"cache": True, "nogil": True, "_nrt": False}
    return cast(Function, numba.njit(fastmath=_FAST_MATH, error_model="numpy", **options)(function))


def inlined(function: Function) -> Function:
    """A step that only kernels call. It may not allocate either."""
    compiled = numba.njit(fastmath=_FAST_MATH, error_model="numpy", forceinline=True, _nrt=False)
    return cast(Function, compiled(function))


@inlined
def wrapping(value: int, factor: int, added: int) -> int:
    """value · factor + added, modulo 2⁶⁴, for hashes. Signed overflow is undefined in a kernel."""
    return int(np.int64(np.uint64(value) * np.uint64(factor) + np.uint64(added)))


def _prefetch(typing_context: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])

    return numba.void(array, numba.intp), generate


prefetch = cast(Callable[[Any, int], None], intrinsic(_prefetch))
"""Start loading an array's flat element from memory, without waiting for it."""
