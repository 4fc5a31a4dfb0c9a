"""Large tables of a number for each word, which are kept on disk and mapped.

Building one takes a quarter of a short command's time, and each worker would hold its own.
"""

import mmap
from bisect import bisect_left
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
from xxhash import xxh3_64_hexdigest, xxh3_64_intdigest

from multispan.text.files.folders import completed
from multispan.text.kernels.cache import folder_for


class WordTable:
    """A table's bytes: the number of words, their sorted hashes, and then their values."""

    def __init__(self, data: bytes | mmap.mmap) -> None:
        """Raise `ValueError` if the data is not whole."""
        count = int.from_bytes(data[:8], "little")
        if len(data) != 8 + 16 * count:
            raise ValueError("the table is cut off")
        view = memoryview(data)[8:]
        self._hashes, self._values = view[: 8 * count].cast("Q"), view[8 * count :].cast("d")

    def __len__(self) -> int:
        return len(self._hashes)

    def get(self, word: str, default: float) -> float:
        wanted = _hash(word)
        at = bisect_left(self._hashes, wanted)
        is_there = at < len(self._hashes) and self._hashes[at] == wanted
        return self._values[at] if is_there else default


def cached_table(name: str, source: Path, build: Callable[[], Mapping[str, float]]) -> WordTable:
    """Open the table that `build` gives, and build it only if the file `source` has changed.

    It is kept with the compiled kernels. With nowhere to write, it is built each time.
    """
    status, folder = source.stat(), folder_for(build.__module__)
    version = f"{name} {source} {status.st_size} {status.st_mtime_ns}"
    path = folder and folder / f"{xxh3_64_hexdigest(version.encode(errors='replace'))}.table"
    if path:
        with suppress(OSError, ValueError), path.open("rb") as file:
            return WordTable(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    data = _encoded(build())
    if path:
        with suppress(OSError), completed(path) as draft:
            draft.write_bytes(data)
    return WordTable(data)


def _encoded(table: Mapping[str, float]) -> bytes:
    hashes = np.fromiter(map(_hash, table), np.uint64, len(table))
    order, values = hashes.argsort(), np.fromiter(table.values(), np.float64, len(table))
    return len(table).to_bytes(8, "little") + hashes[order].tobytes() + values[order].tobytes()


def _hash(word: str) -> int:
    return xxh3_64_intdigest(word.encode(errors="surrogatepass"))
