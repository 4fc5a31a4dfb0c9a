"""What is derived from a document's text: the scorer's memory, and repair's knowledge of words."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from multispan.lm.look_ahead import Beginnings
from multispan.lm.scorer import ECHO_WORDS, Scorer
from multispan.ranking.own_text import RECENT_WORDS, OwnText
from multispan.records import Correction
from multispan.repair.document_words import DocumentWords
from multispan.text.frequency import Frequencies
from multispan.text.kernels.arrays import Ints
from multispan.text.log import Commit, Log
from multispan.text.sentence import Sentence
from multispan.text.word_keys import END

_NEGLIGIBLE = 1e-6
"""Below the precision of a 32-bit score."""
_SLACK = 1.5
"""Trades memory against how often it is rebuilt. Set by hand."""


class Context:
    """The scorer and the word counts that follow a document's log.

    Words whose influence has decayed to `_NEGLIGIBLE` are beyond the horizon.

    A method's memory is rebuilt from the words within it after a correction, and whenever it has
    outgrown it by `_SLACK`. That bounds the memory's size and the cost of any change.
    """

    def __init__(
        self, scorer: Scorer, known: Frequencies, corrections: Sequence[Correction]
    ) -> None:
        self.scorer, self._known, self._corrections = scorer, known, corrections
        rate = scorer.memory.forgetting
        self._horizon = max(math.log(_NEGLIGIBLE, rate), ECHO_WORDS) if rate < 1 else math.inf
        self._remembered = 0
        self._keys: tuple[Any, ...] = ()
        """Those of the words in the memory, as a chain of (earlier, latest) pairs."""
        self.words: DocumentWords | None = None
        """Kept from the first time that repair is asked for."""
        self.beginnings: Beginnings | None = None
        """Kept from the first search."""
        self._own_text: OwnText | None = None

    def follow(
        self, log: Log, old: Sequence[Commit], new: Sequence[tuple[Commit, Sentence]]
    ) -> None:
        """Take up a change: `log` has lost the commits `old`, and gained those of `new`."""
        scorer, self._own_text = self.scorer, None
        for commit in old:
            self._count(commit, scorer.vocabulary.sentence(commit.text), -1)
        for commit, sentence in new:
            self._count(commit, sentence, 1)
        if old:
            texts = log.latest_texts(self._horizon)
            self.remember_only(scorer.vocabulary.encode(texts)[: None if texts else 0])
            return
        for _, sentence in new:
            keys = sentence.keys
            self._remembered += len(keys)
            self._keys = self._keys, keys.tobytes()
            if self._remembered > _SLACK * self._horizon:
                self.remember_only(self._remembered_keys())
            else:
                scorer.remember(keys)

    def remember_only(self, keys: Ints) -> None:
        """Replace the method's memory by one of these words, as far as the horizon."""
        self.scorer.forget()
        words = np.flatnonzero(keys != END)
        first = words[-math.ceil(self._horizon)] if len(words) > self._horizon else 0
        self.scorer.remember(keys[first:])
        self._remembered = min(len(words), len(keys) - first)
        self._keys = (), keys[first:].tobytes()

    def count(self, sentence: Sentence, times: int) -> None:
        """Add a sentence to the counts, or with -1 take it out, leaving the memory as it is."""
        self._count(Commit(sentence.text, 0), sentence, times)

    def words_of(self, log: Log) -> DocumentWords:
        """Return what repair knows of the document, which is worked out on first use."""
        # Threads that score at once may each do this. They get the same, so any may be kept.
        if not (words := self.words):
            vocabulary = self.scorer.vocabulary
            words = DocumentWords(vocabulary, self._known)
            for correction in self._corrections:
                words.learn(correction)
            for _, commit in log.kept():
                words.count(vocabulary.sentence(commit.text), 1, commit.heard, commit.is_context)
            self.words = words
        return words

    def beginnings_of(self, log: Log) -> Beginnings:
        """Return the beginnings of the document's words, which are worked out on first use."""
        if not (beginnings := self.beginnings):
            beginnings, scorer = Beginnings(), self.scorer
            for _, commit in log.kept() if scorer.memory.cache else ():
                beginnings.count(scorer.vocabulary.sentence(commit.text), scorer.log_unigram, 1)
            self.beginnings = beginnings
        return beginnings

    def own_text_of(self, log: Log) -> OwnText:
        """Return a summary of the latest commits, which is kept until the next change."""
        if not (own := self._own_text):
            texts = log.latest_texts(RECENT_WORDS, with_context=False)
            own = self._own_text = OwnText.of(self.scorer, texts)
        return own

    def copy(self) -> "Context":
        """Return a context that can change without changing this one."""
        twin = copy.copy(self)
        twin.scorer = self.scorer.copy()
        twin.words = self.words and self.words.copy()
        twin.beginnings = self.beginnings and self.beginnings.copy()
        return twin

    @property
    def nbytes(self) -> int:
        scorer = self.scorer
        parts = scorer.memory, scorer.phrases, self.words, self.beginnings
        history = len(scorer.history.keys) + 16 * self._remembered + scorer.history.names.nbytes
        return history + sum(part.nbytes for part in parts if part)

    def _remembered_keys(self) -> Ints:
        """Return the keys of all the remembered words, in order."""
        parts, chain = [], self._keys
        while chain:
            chain, latest = chain
            parts.append(latest)
        return np.frombuffer(bytearray().join(reversed(parts)), np.int64)

    def _count(self, commit: Commit, sentence: Sentence, times: int) -> None:
        """Count a commit's words in, or with negative `times` out of, the document's tallies."""
        self.scorer.count(sentence, times)
        if self.beginnings and self.scorer.memory.cache:
            self.beginnings.count(sentence, self.scorer.log_unigram, times)
        if self.words:
            self.words.count(sentence, times, commit.heard, commit.is_context)
