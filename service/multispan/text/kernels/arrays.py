"""Names for the kinds of array, their growth, and the unit of scores: natural logs."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[Any]
Bytes: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array, which a kernel changes in place."""


LN_10 = math.log(10)


def enlarged(array: Floats, rows: int) -> Floats:
    """Return a copy of an array with more rows, which are not filled."""
    larger = np.empty((rows, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
