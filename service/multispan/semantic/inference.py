"""Semantic inference: from an utterance to the nearest action (Bellegarda 2000, section IV).

All the examples of an action make one document, whose place in an LSA space is the action's
anchor. The rows are tuples of one to three successive words, so that word order counts.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from multispan import text
from multispan.errors import InputError
from multispan.semantic.space import decompose, unit_rows, weighted_matrix

_RANK, _LONGEST_TUPLE = 200, 3


@dataclass(slots=True)
class Action:
    action: str
    closeness: float


class Classifier:
    """Built from pairs of an action and one way of asking for it."""

    def __init__(self, examples: Iterable[tuple[str, str]]) -> None:
        from scipy.sparse import csr_array

        actions: dict[str, int] = {}
        self._rows: dict[tuple[str, ...], int] = {}
        cells = Counter(
            (actions.setdefault(action, len(actions)), self._rows.setdefault(t, len(self._rows)))
            for action, sentence in examples
            for t in _tuples(sentence)
        )
        if len(actions) < 2:
            raise InputError("give examples of at least two actions", field="examples")
        self.actions = list(actions)
        counts = csr_array((list(cells.values()), np.array(list(cells), np.int32).T))
        space = decompose(counts, _RANK, "log", seed=0)
        self._increments = space.vectors * space.confidence[:, None]
        self._anchors = unit_rows(weighted_matrix(counts, space.confidence, "log") @ space.vectors)

    def classify(self, utterance: str) -> list[Action]:
        """Every action, nearest first; or none, if no word of the utterance tells them apart."""
        counts = Counter(self._rows[t] for t in _tuples(utterance) if t in self._rows)
        vector = np.log1p(list(counts.values())) @ self._increments[list(counts)]
        if np.linalg.norm(vector) < 1e-5:
            return []
        closeness = np.clip(self._anchors @ unit_rows(vector), -1, 1)
        order = np.argsort(-closeness, kind="stable")
        return [Action(self.actions[number], float(closeness[number])) for number in order]


def _tuples(sentence: str) -> list[tuple[str, ...]]:
    words = [word.casefold() for word in text.words(sentence)]
    return [
        tuple(words[start : start + length])
        for length in range(1, _LONGEST_TUPLE + 1)
        for start in range(len(words) - length + 1)
    ]
