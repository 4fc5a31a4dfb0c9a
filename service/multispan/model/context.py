"""What is derived from a document's text: the scorer's memory, and repair's knowledge of words."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from multispan.kernels.arrays import Ints
from multispan.model.log import Commit, Log
from multispan.records import Correction
from multispan.repair.document_words import DocumentWords
from multispan.rescoring.scorer import ECHO_WORDS, Scorer
from multispan.text.word_keys import END

_NEGLIGIBLE, _SLACK = 1e-6, 1.5


class Context:
    """Words whose influence has decayed to `_NEGLIGIBLE` are beyond the horizon.

    A method's memory is rebuilt from the words within it after a correction, and whenever it has
    outgrown it by `_SLACK`. That bounds the memory's size and the cost of any change.
    """

    def __init__(self, scorer: Scorer, corrections: Sequence[Correction]) -> None:
        self.scorer, self._corrections = scorer, corrections
        rate = scorer.memory.forgetting
        self._horizon = max(math.log(_NEGLIGIBLE, rate), ECHO_WORDS) if rate < 1 else math.inf
        self._remembered = 0
        self.words: DocumentWords | None = None
        """Kept from the first time that repair is asked for."""

    def follow(self, log: Log, old: Sequence[Commit], new: Sequence[Commit], keys: Ints) -> None:
        """`log` has gained the commits `new`, whose words are `keys`, and lost those of `old`."""
        scorer = self.scorer
        if gone := [commit.text for commit in old]:
            scorer.count(scorer.vocabulary.encode(gone), gone, -1)
        if new:
            scorer.count(keys, [commit.text for commit in new])
        if self.words:
            _count(self.words, old, -1)
            _count(self.words, new, 1)
        self._remembered += len(keys)
        if old or self._remembered > _SLACK * self._horizon:
            self._rebuild(log)
        else:
            scorer.remember(keys)

    def words_of(self, log: Log) -> DocumentWords:
        # Threads that score at once may each do this. They get the same, so any may be kept.
        if not (words := self.words):
            words = DocumentWords(self.scorer.vocabulary, self.scorer.log_unigram)
            for correction in self._corrections:
                words.learn(correction)
            _count(words, (commit for _, commit in log.kept()), 1)
            self.words = words
        return words

    def copy(self) -> "Context":
        twin = copy.copy(self)
        twin.scorer = replace(self.scorer, memory=self.scorer.memory.copy())
        twin.words = self.words and self.words.copy()
        return twin

    @property
    def nbytes(self) -> int:
        scorer, parts = self.scorer, (self.scorer.memory, self.scorer.phrases, self.words)
        history = len(scorer.history.keys) + scorer.history.names.nbytes
        return history + sum(part.nbytes for part in parts if part)

    def _rebuild(self, log: Log) -> None:
        self.scorer.forget()
        self._remembered = 0
        if texts := log.latest_texts(self._horizon):
            keys = self.scorer.vocabulary.encode(texts)
            words = np.flatnonzero(keys != END)
            first = words[-math.ceil(self._horizon)] if len(words) > self._horizon else 0
            self.scorer.remember(keys[first:])
            self._remembered = min(len(words), len(keys) - first)


def _count(words: DocumentWords, commits: Iterable[Commit], times: int) -> None:
    for commit in commits:
        typed = commit.text if commit.is_context else None
        words.count(commit.text, times, typed if commit.heard is None else commit.heard)
