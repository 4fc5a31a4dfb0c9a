"""An index's arrays as `.npy` files, written a few rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from pathlib import Path

import numpy as np
from numpy.lib.format import write_array_header_1_0

from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.rows import Listing, Rows

ARRAYS = [field.name for field in fields(NgramIndex)]


@contextmanager
def index_writer(
    file_of: Callable[[str], Path], sizes: Sequence[int]
) -> Iterator[Callable[[Rows], None]]:
    """Yield a function that appends rows. `file_of` names each array's file."""
    nodes, histories, next_child = sum(sizes), sum(sizes[:-1]), sizes[0]
    shapes = {
        "word": ("<i4", nodes),
        "logprob": ("<f4", nodes),
        "backoff": ("<f4", histories),
        "children": ("<u4", histories + 1),
    }
    np.save(file_of("bounds"), np.cumsum([0, *sizes]))
    with ExitStack() as stack:
        files = {name: stack.enter_context(file_of(name).open("wb")) for name in shapes}
        for name, (kind, length) in shapes.items():
            header = {"descr": kind, "fortran_order": False, "shape": (length,)}
            write_array_header_1_0(files[name], header)
        files["children"].write(np.array(next_child, "<u4").tobytes())

        def write(rows: Rows) -> None:
            nonlocal next_child
            children = next_child + np.cumsum(rows.successors, dtype=np.int64)
            next_child = int(children.max(initial=next_child))
            arrays = rows.words[:, -1], rows.logprob, rows.backoff, children
            for name, array in zip(shapes, arrays, strict=True):
                files[name].write(np.ascontiguousarray(array, shapes[name][0]).data)

        yield write


def index_from(listing: Listing, scratch: Path) -> NgramIndex:
    """Read a listing into memory, by way of files in the folder `scratch`."""

    def file_of(key: str) -> Path:
        return scratch / f"{key}.npy"

    with index_writer(file_of, listing.sizes) as write:
        for rows in listing.rows():
            write(rows)
    return NgramIndex(*(np.load(file_of(key), allow_pickle=False) for key in ARRAYS))
