"""One document's context. Scoring never changes it; only a commit does."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from multispan.errors import ConflictError, InputError
from multispan.methods.base import Method, Part
from multispan.model.log import LOG_LONGEST, Commit, Log, latest, room
from multispan.ngram.index import NgramIndex
from multispan.ngram.kenlm_engine import Engine
from multispan.records import Hypothesis, NextWord, Ranking, Topic
from multispan.rescoring import next_words
from multispan.rescoring.desk import Desk
from multispan.rescoring.lattice import Lattice
from multispan.rescoring.phrases import Phrases
from multispan.rescoring.ranking import Options, Outcome, rank_lattice, rank_list
from multispan.rescoring.scorer import Scorer
from multispan.rescoring.search import Pruning
from multispan.rescoring.weights import Kind, Tuning
from multispan.semantic import pseudodocument
from multispan.semantic.space import unit_rows
from multispan.text import folded
from multispan.vocabulary import Vocabulary


@dataclass
class Toolkit:
    """What all sessions of one method share."""

    name: str
    vocabulary: Vocabulary
    engine: Engine
    index: NgramIndex | None
    method: Method
    common: Part
    tunings: dict[Kind, Tuning]
    desks: list[Desk] = field(default_factory=list)

    def __post_init__(self) -> None:
        # Clients send the same list with every request.
        self._compiled = lru_cache(16)(lambda phrases: Phrases(phrases, self.vocabulary))

    def compile(self, phrases: Sequence[str]) -> Phrases:
        if isinstance(phrases, str):
            raise InputError("phrases must be a list of strings", field="phrases")
        return self._compiled(tuple(phrases))


class Session:
    """Made by `Model.session`. Threads may score with one at once, but not while it changes."""

    def __init__(
        self, toolkit: Toolkit, forgetting: float, phrases: Phrases | None, context: str
    ) -> None:
        self._toolkit, self._log = toolkit, Log()
        memory = toolkit.method.start(forgetting)
        self._scorer = Scorer(
            toolkit.vocabulary, toolkit.engine, toolkit.index, toolkit.method, memory, phrases
        )
        if context:
            self._append(context, None, is_context=True)

    @property
    def method(self) -> str:
        return self._toolkit.name

    @property
    def forgetting(self) -> float:
        return self._scorer.memory.forgetting

    @property
    def revision(self) -> int:
        """Goes up by one with each commit, undo and reset."""
        return self._log.revision

    @property
    def words(self) -> int:
        return self._log.words

    def rescore(
        self,
        hypotheses: Sequence[Hypothesis],
        *,
        weights: Mapping[str, float] | None = None,
        phrases: Sequence[str] = (),
        normalize: bool = False,
        explain: bool = False,
        confidence: bool = False,
        recombine: bool = False,
    ) -> Ranking:
        """Rank an N-best list. `weights` overrides the model's; `phrases` adds to the session's."""
        if not (normalize or explain or confidence or recombine):
            toolkit = self._toolkit
            try:
                desk = toolkit.desks.pop()
            except IndexError:
                desk = Desk()
            scorer = self._favouring(phrases) if phrases else self._scorer
            chosen = toolkit.tunings["nbest"].weights
            ranking = desk.rank(scorer, hypotheses, chosen.updated(weights) if weights else chosen)
            toolkit.desks.append(desk)
            if ranking:
                return ranking
        options = Options(normalize, explain, confidence, recombine)
        return self._rank(hypotheses, options, weights, phrases).ranking

    def rescore_lattice(
        self,
        lattice: Lattice,
        *,
        weights: Mapping[str, float] | None = None,
        phrases: Sequence[str] = (),
        n_best: int = 10,
        beam: float = Pruning.beam,
        confidence: bool = True,
        confusion_network: bool = False,
    ) -> Ranking:
        """Search a lattice from `read_utterances` for its `n_best` distinct sentences."""
        if n_best < 1:
            raise InputError("n_best must be at least 1", field="n_best")
        options = Options(
            confidence=confidence, n_best=n_best, confusion_network=confusion_network,
            pruning=Pruning(beam),
        )  # fmt: skip
        return self._rank(lattice, options, weights, phrases).ranking

    def next_words(
        self,
        prefix: str = "",
        *,
        candidates: Sequence[str] | None = None,
        top_k: int = 10,
        starts_with: str = "",
        normalize: bool = False,
    ) -> list[NextWord]:
        """Score `candidates`, in the order given, or list the likeliest words after `prefix`."""
        if candidates is not None:
            wanted = [c for c in candidates if folded(c).startswith(folded(starts_with))]
            return next_words.score_candidates(self._scorer, prefix, wanted, normalize)
        if top_k < 1:
            raise InputError("top_k must be at least 1", field="top_k")
        said = [commit.text for commit in self._log.commits]
        return next_words.likeliest(self._scorer, prefix, top_k, starts_with, normalize, said)

    def topics(self, count: int = 3) -> list[Topic]:
        """The training topics nearest to the pseudodocument, by their most telling words."""
        common, vocabulary = self._toolkit.common.arrays, self._toolkit.vocabulary
        vector = np.zeros(common["increments"].shape[1], np.float32)
        said = vocabulary.encode([commit.text for commit in self._log.commits])
        pseudodocument.absorb(vector, common["increments"], self.forgetting, said)
        closeness = common["topic_centroids"] @ unit_rows(vector[1:])
        return [
            Topic([vocabulary.spelling(w) for w in common["topic_words"][topic] if w], float(value))
            for topic in np.argsort(-closeness, kind="stable")[:count]
            if (value := min(closeness[topic], 1)) > 0
        ]

    def commit(self, text: str, *, utterance_id: str | None = None) -> None:
        """Add text to the document. Repeating an `utterance_id` with its text changes nothing."""
        place = None if utterance_id is None else self._place_of(utterance_id)
        if place is None:
            self._append(text, utterance_id)
            self._log.revision += 1
        elif self._log.commits[place].text != text:
            raise ConflictError("this utterance_id was already committed with other text")

    def undo(self) -> None:
        """Take back the latest commit."""
        log = self._log
        if not log.commits or log.commits[-1].is_context:
            raise ConflictError("there is no commit to undo")
        self._restore(log.commits[:-1], log.revision + 1, log.words - log.commits[-1].words)

    def reset(self) -> None:
        """Forget all text, the starting context too. The settings stay."""
        self._restore([], self._log.revision + 1, 0)

    def _rank(
        self,
        given: Sequence[Hypothesis] | Lattice,
        options: Options,
        weights: Mapping[str, float] | None = None,
        phrases: Sequence[str] = (),
    ) -> Outcome:
        scorer = self._favouring(phrases) if phrases else self._scorer
        tuning = self._toolkit.tunings[given.kind if isinstance(given, Lattice) else "nbest"]
        if weights:
            tuning = replace(tuning, weights=tuning.weights.updated(weights))
        if isinstance(given, Lattice):
            return rank_lattice(scorer, given, tuning, options)
        return rank_list(scorer, given, tuning, options)

    def _favouring(self, phrases: Sequence[str]) -> Scorer:
        own = self._scorer
        both = self._toolkit.compile((*own.phrases.texts, *phrases) if own.phrases else phrases)
        return Scorer(own.vocabulary, own.engine, own.index, own.method, own.memory, both)

    def _place_of(self, utterance_id: str | None) -> int | None:
        if utterance_id is None:
            return None
        known = [commit.utterance_id for commit in self._log.commits]
        return known.index(utterance_id) if utterance_id in known else None

    def _append(self, text: str, utterance_id: str | None, is_context: bool = False) -> None:
        log, scorer = self._log, self._scorer
        keys = scorer.vocabulary.encode([text])
        scorer.method.absorb(scorer.memory, keys)
        commit = Commit(text, len(keys) - 1, utterance_id, is_context)
        log.commits.append(commit)
        log.words += commit.words
        log.held += room(commit)
        if log.held > LOG_LONGEST:
            self._restore(latest(log.commits), log.revision, log.words)

    def _restore(self, commits: list[Commit], revision: int, words: int) -> None:
        self._scorer.memory = self._scorer.method.start(self.forgetting)
        self._log = Log()
        self._catch_up(commits, revision, words)

    def _catch_up(self, commits: list[Commit], revision: int, words: int) -> None:
        """Take in commits that were made, and logged, by another copy of this session."""
        scorer, log = self._scorer, self._log
        scorer.method.absorb(scorer.memory, scorer.vocabulary.encode([c.text for c in commits]))
        self._log = Log(log.commits + commits, revision, words, log.held + sum(map(room, commits)))

    def _copy(self) -> "Session":
        twin = copy.copy(self)
        twin._log = replace(self._log, commits=list(self._log.commits))
        twin._scorer = replace(self._scorer, memory=self._scorer.memory.copy())
        return twin

    def _before(self, utterance_id: str | None) -> "Session":
        """The context that an utterance was first scored in, so a retry gets the same answer."""
        place = self._place_of(utterance_id)
        if place is None:
            return self
        earlier = self._copy()
        earlier._restore(self._log.commits[:place], self.revision, self.words)
        return earlier

    def _nbytes(self) -> int:
        scorer = self._scorer
        log = 200 * len(self._log.commits) + 8 * self._log.held
        return 1500 + log + scorer.memory.nbytes + (scorer.phrases.nbytes if scorer.phrases else 0)
