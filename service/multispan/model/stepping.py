"""Scoring a word at a time, for use inside a decoder's own beam search."""

import numpy as np

from multispan.errors import InputError
from multispan.ngram.prefix_tree import NGRAM, NODE, RATIO, PrefixTree
from multispan.rescoring.scorer import Scorer
from multispan.text.word_keys import END, START

_FIRST_ROOM = 1024


class Stepper:
    """Made by `Session.stepper`, for one utterance and one thread. A state is a plain number.

    Scores are natural logs: the n-gram's, plus the gain from the document as it was at the start.
    """

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._size = scorer, 1
        self._tree = PrefixTree(np.full(1, -1, NODE), np.full(1, START, np.int64))
        self._steps: dict[tuple[int, str | None], tuple[int, float]] = {}
        self._keys: dict[str | None, list[int]] = {None: [END]}

    def start(self) -> int:
        """The state before any word."""
        return 0

    def score(self, state: int, word: str) -> tuple[int, float]:
        """The state after `word`, and the word's log probability."""
        return self._step(state, word)

    def finish(self, state: int) -> float:
        """The log probability that the sentence ends here."""
        return self._step(state, None)[1]

    def _step(self, state: int, word: str | None) -> tuple[int, float]:
        if found := self._steps.get((state, word)):
            return found
        if not 0 <= state < self._size:
            raise InputError("this state did not come from this stepper", field="state")
        if word not in self._keys:
            self._keys[word] = self._scorer.vocabulary.encode([word or ""])[:-1].tolist()
        if not (keys := self._keys[word]):
            return state, 0.0
        first, stop = self._size, self._size + len(keys)
        scored = first if stop <= len(self._tree) else self._grow(2 * stop)
        tree, self._size = self._tree, stop
        tree.parent[first:stop], tree.word[first:stop] = [state, *range(first, stop - 1)], keys
        self._scorer.extend(tree, scored, stop)
        logprob = sum(
            tree.scores[NGRAM, first:stop].tolist() + tree.scores[RATIO, first:stop].tolist()
        )
        found = self._steps[state, word] = stop - 1, logprob
        return found

    def _grow(self, room: int) -> int:
        """A larger tree must be scored again from its first node, which is returned."""
        old, more = self._tree, (0, max(room, _FIRST_ROOM) - len(self._tree))
        self._tree = PrefixTree(np.pad(old.parent, more), np.pad(old.word, more))
        self._tree.caches_itself = False
        return 1
