"""Steps on short float32 vectors, eight numbers at a time, for kernels to inline.

The compiler's own vector loops check for overlap and for a remainder, which at these lengths costs
more than the arithmetic. Here a vector is an array and a flat offset into it, and every length is a
multiple of `LANES`. Nothing is checked.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from multispan.arrays import Floats

LANES = 8

_BLOCK = ir.VectorType(ir.FloatType(), LANES)
_FLAGS = ("contract", "reassoc")


@contextmanager
def _blocks(context: Any, builder: Any, signature: Any, given: Sequence[Any]) -> Iterator[Any]:
    """Loop over the length, which is the first argument. Yields each vector's block's address."""
    starts = [
        builder.gep(context.make_array(kind)(context, builder, given[at]).data, [given[at + 1]])
        for at, kind in enumerate(signature.args)
        if isinstance(kind, numba.types.Array)
    ]
    zero, stride = given[0].type(0), given[0].type(LANES)
    with cgutils.for_range_slice(builder, zero, given[0], stride) as (offset, _):
        yield [builder.bitcast(builder.gep(at, [offset]), _BLOCK.as_pointer()) for at in starts]


def _signature(result: Any, *arguments: Any) -> Any:
    """Other integers widen, and other floats narrow, to the types that the code expects."""
    kinds = {numba.types.Integer: numba.intp, numba.types.Float: numba.float32}
    for array in (a for a in arguments if isinstance(a, numba.types.Array)):
        if (array.dtype, array.layout) != (numba.float32, "C"):
            return None
    return result(*(next((v for k, v in kinds.items() if isinstance(a, k)), a) for a in arguments))


def _copy(typing: Any, length: Any, source: Any, at: Any, target: Any, to: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        with _blocks(context, builder, signature, given) as (before, after):
            builder.store(builder.load(before, align=4), after, align=4)

    return _signature(numba.void, length, source, at, target, to), generate


def _move(
    typing: Any, length: Any, rate: Any,
    source: Any, at: Any, increment: Any, by: Any, target: Any, to: Any,
) -> Any:  # fmt: skip
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        rates = _BLOCK(ir.Undefined)
        for lane in range(LANES):
            rates = builder.insert_element(rates, given[1], cgutils.int32_t(lane))
        with _blocks(context, builder, signature, given) as (before, added, after):
            kept = builder.fmul(rates, builder.load(before, align=4), flags=_FLAGS)
            moved = builder.fadd(kept, builder.load(added, align=4), flags=_FLAGS)
            builder.store(moved, after, align=4)

    return _signature(numba.void, length, rate, source, at, increment, by, target, to), generate


def _dot(typing: Any, length: Any, left: Any, at: Any, right: Any, by: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, _BLOCK(None))
        with _blocks(context, builder, signature, given) as blocks:
            product = builder.fmul(*(builder.load(b, align=4) for b in blocks), flags=_FLAGS)
            builder.store(builder.fadd(builder.load(sums), product, flags=_FLAGS), sums)
        kind = ir.FunctionType(_BLOCK.element, [_BLOCK.element, _BLOCK])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        total = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(total, [_BLOCK.element(-0.0), builder.load(sums)], fastmath=_FLAGS)

    return _signature(numba.float32, length, left, at, right, by), generate


copy = cast(Callable[[int, Floats, int, Floats, int], None], intrinsic(_copy))
"""Length, source, target."""
move = cast(Callable[[int, float, Floats, int, Floats, int, Floats, int], None], intrinsic(_move))
"""Length, rate, source, increment, target: target = rate · source + increment."""
dot = cast(Callable[[int, Floats, int, Floats, int], float], intrinsic(_dot))
"""Length, and two vectors."""
