"""The settings shared by every compiled kernel."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event, types
from numba.extending import intrinsic, register_jitable

from multispan.text.kernels.cache import folder_for

Function = TypeVar("Function", bound=Callable[..., Any])
Group = TypeVar("Group", bound=tuple[Any, ...])

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
# A loop that sums must not also write to an array. It would be compiled twice, as vectors and as
# scalars, and the distance between the arrays in memory would choose the one, and so the rounding.
COMPILING_NOTICE = "compiling for this machine; this is done once"
_ARITHMETIC = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}

single = cast(Callable[[float], float], np.float32)
"""Keeps a kernel's arithmetic in 32 bits, where a bare number would widen it to 64."""
wide = cast(Callable[[int], int], np.int64)
"""Makes a number 64 bits and signed, so that it is safe to subtract and joins with others."""


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    folder, usual = folder_for(function.__module__), numba.config.CACHE_DIR
    # Numba reads the setting now. It is put back, for the sake of other packages' kernels.
    numba.config.CACHE_DIR = str(folder)
    try:
        compiler = numba.njit(cache=bool(folder), nogil=True, no_cfunc_wrapper=True, **_ARITHMETIC)
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = usual


def packed(group: Group) -> Group:
    """Return a named tuple as a plain one, which a kernel takes two microseconds sooner.

    The kernel unpacks it, or names it again.
    """
    return cast(Group, tuple(group))


def inlined(function: Function) -> Function:
    """Compile a step into each kernel that calls it. Called from Python, it is not compiled."""
    # Unlike `njit`, this makes no entry for Python, and no copy for each constant argument.
    return cast(Function, register_jitable(forceinline=True, **_ARITHMETIC)(function))


@intrinsic  # type: ignore[untyped-decorator]
def _borrowed(_: Any, group: Any) -> Any:
    def unowned(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            for place, member in enumerate(kind):
                part = unowned(context, builder, member, builder.extract_value(value, place))
                value = builder.insert_value(value, part, place)
        elif isinstance(kind, types.Buffer):
            place = context.data_model_manager[kind].get_field_position("meminfo")
            value = builder.insert_value(value, value.type.elements[place](None), place)
        return value

    return group(group), lambda context, builder, _, given: unowned(context, builder, group, *given)


borrowed = cast(Callable[[Any], Any], _borrowed)
"""In a kernel, gives an argument's arrays with no reference counts. They must not be returned.

Numba counts a reference, by an atomic operation, whenever a step takes an array from a tuple. In a
search that costs more than the work does. The caller keeps the arrays alive.
"""


@inlined
def wrapping(value: int, factor: int, added: int) -> int:
    """Return value · factor + added modulo 2⁶⁴, for hashes. Signed overflow is undefined."""
    return int(np.int64(np.uint64(value) * np.uint64(factor) + np.uint64(added)))


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    """Logs one line when the first kernel that is not in the cache begins to compile."""

    is_given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.is_given and module.startswith("multispan."):
            self.is_given = True
            logging.getLogger("multispan").info(COMPILING_NOTICE)

    def on_end(self, ended: Any) -> None:
        """Numba requires this method."""


event.register("numba:compile", _CompilingNotice())
