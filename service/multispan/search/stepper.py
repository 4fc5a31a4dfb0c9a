"""Scoring a word at a time, for use inside a decoder's own beam search."""

from functools import cache

import numpy as np

from multispan.errors import InputError
from multispan.lm.ngram.prefix_tree import ROWS
from multispan.lm.scorer import Scorer
from multispan.search.prefixes import Prefixes
from multispan.text.kernels.locking import OwnLock, locked
from multispan.text.normaliser import SENTENCE_END


class Stepper:
    """Scores one word at a time, from a state that is a plain number.

    `Session.stepper` makes one, for one utterance. Scores are natural logs: the
    n-gram's, plus the gain from the document as it was at the start.

    Example:
        >>> import multispan
        >>> stepper = multispan.Model().session().stepper()
        >>> state, _ = stepper.score(stepper.start(), "thank")
        >>> stepper.score(state, "you")[1] > stepper.score(state, "ewe")[1]
        True
    """

    def __init__(self, scorer: Scorer) -> None:
        self._prefixes = Prefixes(scorer, np.zeros(len(ROWS)))
        self._keys = cache(lambda word: scorer.vocabulary.encode([word]))
        self.lock = OwnLock()
        self._steps: dict[tuple[int, str], tuple[int, float]] = {}

    def start(self) -> int:
        """Return the state before any word."""
        return 0

    @locked
    def score(self, state: int, word: str) -> tuple[int, float]:
        """Return the state after one more word, and that word's log probability.

        Args:
            state: From `start` or an earlier `score`. It stays valid, so a beam may branch.
            word: The next word, in any letter case. `</s>` scores as `finish` does.
        """
        if found := self._steps.get((state, word)):
            return found
        prefixes = self._prefixes
        if not 0 <= state < len(prefixes):
            raise InputError("this state did not come from this stepper", field="state")
        prefixes.texts.append(word)
        node = prefixes.add(self._keys(word), state, word.lower() == SENTENCE_END).item(0)
        logprobs = prefixes.sums["logprob"]
        found = self._steps[state, word] = node, logprobs.item(node) - logprobs.item(state)
        return found

    def finish(self, state: int) -> float:
        """Return the log probability that the sentence ends at `state`."""
        return self.score(state, SENTENCE_END)[1]
