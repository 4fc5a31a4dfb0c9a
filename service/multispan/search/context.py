"""A document's log, and all that is derived from it: the scorer's memory, and tables of words."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from multispan.lm.bundle.loaded import LoadedBundle
from multispan.lm.look_ahead import Beginnings
from multispan.lm.phrases import Phrases, taught_terms
from multispan.lm.scorer import ECHO_WORDS, Scorer
from multispan.options import Options, check_phrases
from multispan.ranking.untuned.own_text import RECENT_WORDS, OwnText
from multispan.ranking.untuned.trust import trust_in_terms
from multispan.records import Correction
from multispan.repair.corrections import corrections_between
from multispan.repair.document_words import DocumentWords
from multispan.repair.proposals import Sources
from multispan.repair.terms import TermList
from multispan.search.prefix_scorer import SPARE_BYTES, PrefixScorer
from multispan.text.kernels.arrays import Ints
from multispan.text.log import Commit, Log
from multispan.text.sentence import Sentence
from multispan.text.word_keys import END

_NO_TERMS = None, 1.0
_NEGLIGIBLE = 1e-6
"""Below the precision of a 32-bit score."""
_SLACK = 1.5
"""Trades memory against how often it is rebuilt."""


class _Widened(NamedTuple):
    """A session's terms with those that were `taught`, and the latest request's."""

    taught: list[str]
    more: tuple[str, ...]
    terms: Phrases | None


class Context:
    """What scoring and repair know of one document. Tables are built on first use.

    Words whose influence has decayed to `_NEGLIGIBLE` are beyond the horizon. A method's memory is
    rebuilt from the words within it after a correction, and whenever it has outgrown it by
    `_SLACK`. That bounds the memory's size and the cost of any change.
    """

    def __init__(
        self,
        bundle: LoadedBundle,
        scorer: Scorer,
        log: Log,
        phrases: Sequence[str],
        corrections: Sequence[Correction],
    ) -> None:
        self.bundle, self.scorer, self.log, self._given = bundle, scorer, log, corrections
        rate = scorer.memory.forgetting
        self._horizon = max(math.log(_NEGLIGIBLE, rate), ECHO_WORDS) if rate < 1 else math.inf
        self._remembered = 0
        self._keys: tuple[Any, ...] = ()
        """Those of the words in the memory, as a chain of (earlier, latest) pairs."""
        self._words: DocumentWords | None = None
        self._beginnings: Beginnings | None = None
        self._term_trust: tuple[Phrases | None, float] = _NO_TERMS
        self.take_phrases(phrases)
        self._follow([], [(own, scorer.vocabulary.sentence(own.text)) for _, own in log.kept()])

    def take_phrases(self, phrases: Sequence[str]) -> None:
        """Replace the session's terms."""
        check_phrases(phrases)
        standing = self.bundle.standing_phrases
        self._phrases = (*standing, *phrases) if phrases else standing
        self.scorer.phrases = self.bundle.phrases(self._phrases)
        self._term_list: TermList | None = None
        self._widened = _Widened([], (), None)
        self.searched_terms: list[Phrases | None] = []
        """Those of the latest prefixes that were scored, if any were."""
        self.spare: list[PrefixScorer] = []
        """The latest one, while no thread has it and the document is unchanged."""

    def scorer_for(self, options: Options) -> Scorer:
        """Return the scorer with a request's own terms, and those that corrections have taught."""
        scorer, taught, more = self.scorer, self._taught, tuple(options.phrases)
        if taught or more:
            if (widened := self._widened)[:2] != (taught, more):
                # A term takes its last weight, so the user's list can still suppress a taught one.
                terms = self.bundle.phrases((*taught, *self._phrases, *more))
                widened = self._widened = _Widened(taught, more, terms)
            scorer = replace(scorer, phrases=widened.terms)
        return replace(scorer, is_partial=True) if options.partial else scorer

    def is_prepared(self, phrases: Sequence[str], to_search: bool = False) -> bool:
        """Tell whether scoring with a request's `phrases` would build no large table."""
        if (taught := vars(self).get("_taught")) is None:
            return False
        terms = self.scorer.phrases
        if taught or phrases:
            if self._widened[:2] != (taught, tuple(phrases)):
                return False
            terms = self._widened.terms
        return not to_search or self.searched_terms == [terms]

    def term_list(self, more: Sequence[str]) -> TermList | None:
        """Return the session's terms and some `more`, compiled for repair."""
        if more:
            return self.bundle.compiled(TermList, (*self._phrases, *more))
        if self._phrases and not self._term_list:
            self._term_list = self.bundle.compiled(TermList, self._phrases)
        return self._term_list

    def sources(self, phrases: Sequence[str], is_wide: bool) -> Sources:
        """Return where repair finds new words, given a request's own `phrases`."""
        bundle = self.bundle
        return Sources(
            bundle.lexicon, bundle.frequencies, self.words, self.term_list(phrases), is_wide
        )

    def corrections(self) -> list[Correction]:
        """List the corrections that the session was given or has learned, oldest first."""
        found, vocabulary = list(self._given), self.bundle.vocabulary
        for _, commit in self.log.kept():
            if commit.heard is not None:
                heard, meant = vocabulary.read([commit.heard, commit.text])
                found += corrections_between(heard, meant, vocabulary.normaliser.language)
        return found

    def term_trust(self, scorer: Scorer) -> float:
        """Return the trust in a scorer's terms, kept until the text or the terms change."""
        known = self._term_trust if scorer.phrases else _NO_TERMS
        if known[0] is not scorer.phrases:
            known = self._term_trust = scorer.phrases, trust_in_terms(scorer)
        return known[1]

    @cached_property
    def own_text(self) -> OwnText:
        """A summary of the latest commits, which stand for what the decoder writes."""
        return OwnText.of(self.scorer, self.log.latest_texts(RECENT_WORDS, with_context=False))

    @property
    def words(self) -> DocumentWords:
        """What repair knows of the document's words."""
        # Threads that score at once may each do this. They get the same, so any may be kept.
        if not (words := self._words):
            vocabulary = self.scorer.vocabulary
            words = DocumentWords(vocabulary, self.bundle.frequencies)
            for correction in self._given:
                words.learn(correction)
            for _, commit in self.log.kept():
                words.count(vocabulary.sentence(commit.text), 1, commit.heard, commit.is_context)
            self._words = words
        return words

    @property
    def beginnings(self) -> Beginnings:
        """The beginnings of the document's words, for a search's look-ahead."""
        if not (beginnings := self._beginnings):
            beginnings, scorer = Beginnings(), self.scorer
            for _, commit in self.log.kept() if scorer.memory.cache else ():
                beginnings.count(scorer.vocabulary.sentence(commit.text), scorer.log_unigram, 1)
            self._beginnings = beginnings
        return beginnings

    @property
    def nbytes(self) -> int:
        """An estimate of the memory that this takes, with its log."""
        scorer, log = self.scorer, self.log
        parts: list[Any] = [scorer.memory, self._words, self._beginnings, self._widened.terms]
        if self._phrases is not self.bundle.standing_phrases:  # Or all sessions share them.
            parts += scorer.phrases, self._term_list
        history = len(scorer.history.keys) + 16 * self._remembered + scorer.history.names.nbytes
        text = 4000 + 300 * (len(log.commits) + len(self._given)) + 16 * log.room
        spare = SPARE_BYTES * len(self.searched_terms)
        return text + history + spare + sum(int(part.nbytes) for part in parts if part)

    def change(
        self, changes: Mapping[int, Commit], revision: int, new: Sequence[tuple[Commit, Sentence]]
    ) -> None:
        """Write commits into the log. `new` has those that are not removals, with their words."""
        before, self.log = self.log.commits, self.log.changed(changes, revision)
        old = [before[place] for place in changes if place in before]
        if old or any(commit.heard is not None for commit, _ in new):
            vars(self).pop("_taught", None)
        vars(self).pop("own_text", None)
        self.spare = []
        self._follow(old, new)

    def remember_only(self, keys: Ints) -> None:
        """Replace the method's memory by one of these words, as far as the horizon."""
        self.scorer.forget()
        words = np.flatnonzero(keys != END)
        first = words[-math.ceil(self._horizon)] if len(words) > self._horizon else 0
        self.scorer.remember(keys[first:])
        self._remembered = min(len(words), len(keys) - first)
        self._keys, self._term_trust = ((), keys[first:].tobytes()), _NO_TERMS

    def count(self, sentence: Sentence, times: int, commit: Commit | None = None) -> None:
        """Add a sentence to the tallies, or with -1 take it out. The memory stays as it is."""
        self.scorer.count(sentence, times)
        if self._beginnings and self.scorer.memory.cache:
            self._beginnings.count(sentence, self.scorer.log_unigram, times)
        if self._words:
            commit = commit or Commit(sentence.text, 0)
            self._words.count(sentence, times, commit.heard, commit.is_context)

    def copy(self) -> "Context":
        """Return a context that can change without changing this one."""
        twin = copy.copy(self)
        twin.scorer, twin.spare = self.scorer.copy(), []
        twin._words = self._words and self._words.copy()
        twin._beginnings = self._beginnings and self._beginnings.copy()
        return twin

    @cached_property
    def _taught(self) -> list[str]:
        """The names that corrections have put in."""
        return taught_terms(self.corrections(), self.bundle.vocabulary, self.bundle.frequencies)

    def _follow(self, old: Sequence[Commit], new: Sequence[tuple[Commit, Sentence]]) -> None:
        """Bring the tallies and the memory up to a log that has lost `old` and gained `new`."""
        scorer, self._term_trust = self.scorer, _NO_TERMS
        for commit in old:
            self.count(scorer.vocabulary.sentence(commit.text), -1, commit)
        for commit, sentence in new:
            self.count(sentence, 1, commit)
        if old:
            texts = self.log.latest_texts(self._horizon)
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

    def _remembered_keys(self) -> Ints:
        """Return the keys of all the remembered words, in order."""
        parts, chain = [], self._keys
        while chain:
            chain, latest = chain
            parts.append(latest)
        return np.frombuffer(bytearray().join(reversed(parts)), np.int64)
