"""An index as an ARPA file that KenLM loads."""

from pathlib import Path

import numpy as np

from multispan.kernels.arrays import LN_10, Bytes, Floats, Ints
from multispan.kernels.compiler import inlined, kernel
from multispan.ngram.index import NgramIndex
from multispan.text.vocabulary import Vocabulary

_LINES_AT_ONCE = 200_000
_TAB, _NEWLINE, _SPACE, _MINUS, _POINT, _ZERO = b"\t\n -.0"


def write_arpa(path: Path, index: NgramIndex, vocabulary: Vocabulary) -> None:
    parents = index.parents()
    bounds = index.bounds.tolist()
    with path.open("wb") as file:
        file.write(b"\\data\\\n")
        for order in range(1, index.order + 1):
            file.write(b"ngram %d=%d\n" % (order, bounds[order] - bounds[order - 1]))
        for order in range(1, index.order + 1):
            file.write(b"\n\\%d-grams:\n" % order)
            for first in range(bounds[order - 1], bounds[order], _LINES_AT_ONCE):
                nodes = np.arange(first, min(first + _LINES_AT_ONCE, bounds[order]))
                logprob, backoff = index.logprob[nodes], index.backoff[first : nodes[-1] + 1]
                words = np.empty((len(nodes), order), np.int32)
                for place in reversed(range(order)):
                    words[:, place], nodes = index.word[nodes], parents[nodes]
                room = int(np.diff(vocabulary.starts)[words].sum()) + 64 * len(words)
                out = np.empty(room, np.uint8)
                used = _format(words, logprob, backoff, vocabulary.letters, vocabulary.starts, out)
                file.write(out[:used].data)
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
