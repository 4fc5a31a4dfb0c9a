"""Semantic inference: from an utterance to the nearest action (Bellegarda 2000, section IV).

All the examples of an action make one document, whose place in an LSA space is the action's
anchor. The rows are tuples of one to three successive words, so that word order counts.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from multispan.errors import InputError
from multispan.lm.semantic.space import decompose, unit_rows, weighted_matrix
from multispan.text.normaliser import WrittenNormaliser

_RANK = 200
"""At most: a space has no more dimensions than there are actions."""
_LONGEST_TUPLE = 3
"""Words in the longest run that is a row of the space."""
_NORMALISER = WrittenNormaliser()


@dataclass(slots=True)
class Action:
    """An action, and its cosine with an utterance."""

    action: str
    closeness: float


class Classifier:
    """Finds the action that an utterance asks for.

    Args:
        examples: Pairs of an action and one way of asking for it, for at least two actions.

    Example:
        >>> examples = [("mail", "read my new mail"), ("time", "what time is it")]
        >>> Classifier(examples).classify("any new mail")[0].action
        'mail'
    """

    def __init__(self, examples: Iterable[tuple[str, str]]) -> None:
        from scipy.sparse import csr_array

        actions: dict[str, int] = {}
        self.actions: list[str] = []
        """As each was first written. Case does not tell them apart."""
        self._rows: dict[tuple[str, ...], int] = {}
        self._ways: list[list[list[str]]] = []
        cells = Counter[tuple[int, int]]()
        for action, sentence in examples:
            number = actions.setdefault(action.strip().casefold(), len(actions))
            if number == len(self.actions):
                self.actions.append(action)
                self._ways.append([_NORMALISER.forms(action.replace("_", " "))])
            self._ways[number].append(words := _NORMALISER.forms(sentence))
            cells.update(
                (number, self._rows.setdefault(t, len(self._rows))) for t in _tuples(words)
            )
        if not cells:
            raise InputError("the examples have no words", field="examples")
        if len(actions) < 2:
            raise InputError("give examples of at least two actions", field="examples")
        shape = len(actions), len(self._rows)
        counts = csr_array((list(cells.values()), np.array(list(cells), np.int32).T), shape)
        space = decompose(counts, _RANK, "log", seed=0)
        self._increments = space.vectors * space.confidence[:, None]
        self._anchors = unit_rows(weighted_matrix(counts, space.confidence, "log") @ space.vectors)

    def classify(self, utterance: str) -> list[Action]:
        """Return every action, nearest to `utterance` first; or none, if it is like none."""
        words = _NORMALISER.forms(utterance)
        counts = Counter(self._rows[t] for t in _tuples(words) if t in self._rows)
        vector = np.log1p(list(counts.values())) @ self._increments[list(counts)]
        if np.linalg.norm(vector) < 1e-5:
            return []
        closeness = np.clip(self._anchors @ unit_rows(vector), -1, 1)
        order = np.argsort(-closeness, kind="stable")
        # Closeness cannot see the words that no example has, and dictation is mostly those.
        if _share(words, {word for word in words if (word,) in self._rows}) < 0.5 and not any(
            _share(way, set(words)) > 0.5 for way in self._ways[order[0]]
        ):
            return []
        return [Action(self.actions[number], float(closeness[number])) for number in order]


def _share(words: list[str], among: set[str]) -> float:
    """Return the share of the words' letters that are in `among`, so short ones count little."""
    return sum(len(word) for word in words if word in among) / max(sum(map(len, words)), 1)


def _tuples(words: list[str]) -> list[tuple[str, ...]]:
    """List every run of one to three successive words."""
    return [
        tuple(words[start : start + length])
        for length in range(1, _LONGEST_TUPLE + 1)
        for start in range(len(words) - length + 1)
    ]
