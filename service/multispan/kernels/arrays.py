"""Names for the kinds of array, and the unit of scores: natural logs."""

import math
from typing import Any, TypeAlias

from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[Any]
Bytes: TypeAlias = NDArray[Any]


LN_10 = math.log(10)
