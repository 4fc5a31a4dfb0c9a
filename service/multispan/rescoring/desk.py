"""The usual request, a short list with no extras, ranked in arrays that are used again.

The kernels are those of `nbest.score_list`. Making their arrays afresh would take a third of
the time.
"""

import struct
from collections.abc import Sequence

import numpy as np

from multispan.arrays import Ints
from multispan.jit import lean_kernel
from multispan.paths import NODE, Paths, grow_tree
from multispan.records import Hypothesis, Ranking, Scored
from multispan.rescoring.nbest import FIRST_PASS, NO_BOOST, add_up, best_first
from multispan.rescoring.scorer import Scorer
from multispan.rescoring.weights import Weights
from multispan.vocabulary import encode_into

_BYTES, _HYPOTHESES = 8192, 64
_PACKERS = [struct.Struct(f"{count}d").pack_into for count in range(_HYPOTHESES + 1)]


class Desk:
    """For one method and one thread at a time."""

    def __init__(self) -> None:
        room = _BYTES // 2 + _HYPOTHESES + 2
        self._paths = Paths(np.empty(room, NODE), np.empty(room, np.int64))
        self._keys, self._slots = np.empty(room, np.int64), np.empty(4 * room, NODE)
        self._states, self._units = np.zeros(room, np.int32), np.zeros(room, np.float32)
        self._features = np.empty((_HYPOTHESES, FIRST_PASS + 1))
        self._results = np.empty((3, _HYPOTHESES))
        self._writable = self._results.data
        self._views = [(self._keys[:n], self._results[:, :n]) for n in range(_HYPOTHESES + 1)]

    def rank(
        self, scorer: Scorer, hypotheses: Sequence[Hypothesis], weights: Weights
    ) -> Ranking | None:
        """None if the list is too long, or is at fault."""
        texts, paths, table = [h.text for h in hypotheses], self._paths, scorer.vocabulary.table
        count, joined = len(texts), "\n".join(texts)
        if not (0 < count <= _HYPOTHESES and len(joined) <= _BYTES):
            return None
        size = joined.isascii() and _read(
            joined.encode(), table, count, self._keys, paths.parent, paths.word, self._slots
        )
        if not size:
            if len(data := scorer.vocabulary.normalised(texts)) > _BYTES:
                return None
            size = _read(data, table, 0, self._keys, paths.parent, paths.word, self._slots)
        paths.texts = texts
        scorer.engine.extend(paths, 1, size)
        scorer.method.extend(scorer.memory, paths, 1, size)
        if scorer.phrases:
            scorer.phrases.extend(paths, self._states, self._units, 1, size)
        _PACKERS[count](self._writable, 0, *[h.score for h in hypotheses])
        _PACKERS[count](self._writable, 8 * _HYPOTHESES, *[h.language for h in hypotheses])
        leaves, results = self._views[count]
        words, unknown, faulty = add_up(
            paths.parent, paths.known, paths.ngram, paths.ratio,
            self._units if scorer.phrases else NO_BOOST,
            leaves, weights.vector, True, self._features, self._results,
        )  # fmt: skip
        scored = best_first(map(Scored, range(count), texts, *results.tolist()))
        return Ranking(scored, False, words, unknown) if faulty < 0 else None


@lean_kernel
def _read(
    data: bytes, table: Ints, plain_lines: int, keys: Ints, parent: Ints, word: Ints, slots: Ints
) -> int:
    count, used = encode_into(data, table, plain_lines, keys), 16
    while used < 2 * count:
        used *= 2
    for slot in range(used):
        slots[slot] = 0
    return grow_tree(keys[:count], parent, word, slots[:used])[0] if count else 0
