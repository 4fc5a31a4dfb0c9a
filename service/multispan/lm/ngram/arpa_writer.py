"""An n-gram as an ARPA file that KenLM loads."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.rows import Rows, listing_of
from multispan.text.kernels.arrays import LN_10, Bytes, Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel
from multispan.text.vocabulary import Vocabulary

_TAB, _NEWLINE, _SPACE, _MINUS, _POINT, _ZERO = b"\t\n -.0"


def write_arpa(path: Path, index: NgramIndex, vocabulary: Vocabulary) -> None:
    """Write an index that is in memory as an ARPA file."""
    listing = listing_of(index)
    with arpa_writer(path, listing.sizes, vocabulary) as write:
        for rows in listing.rows():
            write(rows)


@contextmanager
def arpa_writer(
    path: Path, sizes: Sequence[int], vocabulary: Vocabulary
) -> Iterator[Callable[[Rows], None]]:
    """Yield a function that appends rows to an ARPA file, whose orders have these `sizes`."""
    lengths, begun = np.diff(vocabulary.starts), 0
    with path.open("wb") as file:

        def begin(order: int) -> None:
            """Pruning may leave an order empty, and it still needs its heading."""
            nonlocal begun
            file.writelines(b"\n\\%d-grams:\n" % n for n in range(begun + 1, order + 1))
            begun = order

        def write(rows: Rows) -> None:
            words, backoff = rows.words, rows.backoff.astype(np.float32)
            begin(words.shape[1])
            out = np.empty(int(lengths[words].sum()) + 64 * len(words), np.uint8)
            used = _format(words, rows.logprob, backoff, vocabulary.letters, vocabulary.starts, out)
            file.write(out[:used].data)

        file.write(b"\\data\\\n")
        file.writelines(b"ngram %d=%d\n" % pair for pair in enumerate(sizes, 1))
        yield write
        begin(len(sizes))
        file.write(b"\n\\end\\\n")


@inlined
def _put_number(out: Bytes, at: int, natural_log: float) -> int:
    """Write a score in base 10 with seven decimals, less any trailing zeros."""
    scaled = int(abs(natural_log) / LN_10 * 1e7 + 0.5)
    if natural_log < 0 and scaled:
        out[at] = _MINUS
        at += 1
    digits = 8
    while scaled >= 10**digits:
        digits += 1
    for place in range(digits, -1, -1):
        if place == digits - 7:
            out[at + place] = _POINT
        else:
            out[at + place] = _ZERO + scaled % 10
            scaled //= 10
    at += digits + 1
    while out[at - 1] == _ZERO:
        at -= 1
    return at - 1 if out[at - 1] == _POINT else at


@kernel
def _format(
    words: Ints, logprob: Floats, backoff: Floats, letters: Bytes, starts: Ints, out: Bytes
) -> int:
    """Write a line of ARPA text for each n-gram to `out`, and return the number of bytes."""
    at = 0
    for line in range(len(words)):
        at = _put_number(out, at, logprob[line])
        for place in range(words.shape[1]):
            out[at] = _SPACE if place else _TAB
            at += 1
            for letter in range(starts[words[line, place]], starts[words[line, place] + 1] - 1):
                out[at] = letters[letter]
                at += 1
        if len(backoff):
            out[at] = _TAB
            at = _put_number(out, at + 1, backoff[line])
        out[at] = _NEWLINE
        at += 1
    return at
