"""A text on disk as word ids, with `END` after each sentence.

It is read a block at a time and never mapped, since mapped pages count as a process's memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multispan.text.kernels.arrays import Ints

BLOCK = 1 << 21
"""Word ids that are read at a time: 8 MB."""


@dataclass(frozen=True)
class WordFile:
    """A file of 32-bit word ids."""

    path: Path

    def __len__(self) -> int:
        return self.path.stat().st_size // 4

    def read(self, start: int = 0, stop: int | None = None) -> Ints:
        """Read the ids from `start` up to `stop`, or to the end."""
        return np.fromfile(self.path, np.int32, -1 if stop is None else stop - start, "", 4 * start)

    def blocks(self) -> Iterator[Ints]:
        """Yield all the ids, a block at a time."""
        return (self.read(start, start + BLOCK) for start in range(0, len(self), BLOCK))

    def counts(self, size: int) -> Ints:
        """Count each id, in a vocabulary of `size`."""
        counts = np.zeros(size, np.int64)
        for block in self.blocks():
            counts += np.bincount(block, minlength=size)
        return counts
