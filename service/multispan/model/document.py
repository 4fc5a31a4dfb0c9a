"""One document's text and context. Scoring never changes it; only a commit does.

The library's `Session`, the server and the batch code all work through this class.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from multispan.errors import ConflictError, InputError, UnknownUtteranceError
from multispan.lm import next_words
from multispan.lm.bundle.loaded import LoadedBundle
from multispan.lm.methods import DEFAULT
from multispan.lm.neural.cascade import cascaded
from multispan.lm.phrases import taught_terms
from multispan.lm.scorer import Scorer
from multispan.lm.semantic import pseudodocument
from multispan.lm.semantic.space import unit_rows
from multispan.model.options import Options
from multispan.ranking.features import Kind
from multispan.ranking.outcome import Outcome, joined, rank
from multispan.ranking.weights_file import Tuning
from multispan.records import Committed, Correction, Hypothesis, Lattice, Matrix, NextWord, Topic
from multispan.repair.corrections import corrections_between
from multispan.repair.judge import shipped_judge
from multispan.repair.proposals import Sources
from multispan.repair.review import Repairer
from multispan.repair.terms import TermList
from multispan.search.candidates import score_lattice, score_list
from multispan.search.context import Context
from multispan.search.matrices import Emissions
from multispan.search.searcher import Searcher
from multispan.text.letters import folded
from multispan.text.log import Commit, Log
from multispan.text.sentence import Sentence

_RECENT_WORDS = 6000


@dataclass(frozen=True)
class DocumentSettings:
    """What a session is created with."""

    method: str = DEFAULT
    forgetting: float | None = None
    """None follows the bundle, also when the bundle is replaced."""
    phrases: Sequence[str] = ()
    profile: str | None = None
    corrections: Sequence[Correction] = ()
    """Learned in other sessions."""

    def __post_init__(self) -> None:
        # Copied, since a caller may change its list and pass it again. A string is refused later.
        if not isinstance(self.phrases, str):
            object.__setattr__(self, "phrases", tuple(self.phrases or ()))


class Document:
    """The log of one document, its settings, and the context that follows from them."""

    settings: DocumentSettings
    context: Context
    _terms: TermList | None
    _taught: list[str] | None
    """The names that corrections have put in. Like `_terms`, they are worked out on first use."""

    def __init__(self, bundle: LoadedBundle, settings: DocumentSettings, context: str = "") -> None:
        self.bundle, self.log = bundle, Log()
        self.touched: set[int] = set()
        """The places in the log that have changed since this copy was made."""
        self._begin(settings)
        if context:
            self._put(0, Commit(context, 0, is_context=True), 0)

    @property
    def scorer(self) -> Scorer:
        return self.context.scorer

    @property
    def forgetting(self) -> float:
        return self.scorer.memory.forgetting

    @property
    def nbytes(self) -> int:
        return 1500 + 300 * len(self.log.commits) + 16 * self.log.room + self.context.nbytes

    def rank(self, given: Sequence[Hypothesis] | Lattice | Matrix, options: Options) -> Outcome:
        """Rank a list or a lattice, or decode a CTC matrix, in this context."""
        if not isinstance(given, Matrix):
            return self._rank(given, options)
        first, *others = Emissions.of(given).sentences()
        outcomes, later = [self._rank(first, options)], self.copy() if others else self
        for sentence in others:
            later.commit(outcomes[-1].ranking.best.text, winner=outcomes[-1].winner)
            outcomes.append(later._rank(sentence, options))
        return joined(outcomes, options.n_best, self._read) if others else outcomes[0]

    def searcher(self, options: Options) -> Searcher:
        """Return what a search needs."""
        scorer, tuning = self._scorer_for(options), self._tuning("ctc", options)
        beginnings, own = self.context.beginnings_of(self.log), self.context.own_text_of(self.log)
        return Searcher(self.bundle, scorer, beginnings, tuning, own)

    def _rank(self, given: Sequence[Hypothesis] | Lattice | Emissions, options: Options) -> Outcome:
        neural = self.bundle.neural_for(options.neural)
        if isinstance(given, Emissions):
            searcher = self.searcher(options)
            scorer, tuning = searcher.scorer, searcher.tuning
            scored = searcher.decode(given, options)
        else:
            scorer = self._scorer_for(options)
            if isinstance(given, Lattice):
                scored = score_lattice(
                    scorer, given, tuning := self._tuning(given.kind, options), options
                )
            else:
                scored = score_list(
                    scorer, given, tuning := self._tuning("nbest", options), options
                )
        repairer = self._repairer(tuning, options) if options.rewrites else None
        if neural:
            ranked = partial(rank, scorer, scored, tuning, options, repairer)
            return cascaded(ranked, neural, self.log, self.bundle.vocabulary, options)
        return rank(scorer, scored, tuning, options, repairer, None)

    def next_words(
        self,
        prefix: str,
        candidates: Sequence[str] | None,
        top_k: int,
        starts_with: str,
        normalize: bool,
    ) -> list[NextWord]:
        """Score the candidates for the word after a prefix, or list the likeliest."""
        scorer = self._scorer_for(Options())
        if candidates is not None:
            wanted = [c for c in candidates if folded(c).startswith(folded(starts_with))]
            return next_words.score_candidates(scorer, prefix, wanted, normalize)
        if top_k < 1:
            raise InputError("top_k must be at least 1", field="top_k")
        said = self.log.latest_texts(_RECENT_WORDS)
        return next_words.likeliest(scorer, prefix, top_k, starts_with, normalize, said)

    def topics(self, count: int = 3) -> list[Topic]:
        """Return the training topics nearest to the pseudodocument, by their most typical words."""
        common, vocabulary = self.bundle.common.arrays, self.bundle.vocabulary
        vector = np.zeros(common["increments"].shape[1], np.float32)
        said = vocabulary.encode(self.log.latest_texts(_RECENT_WORDS))
        pseudodocument.absorb(vector, common["increments"], self.forgetting, said)
        closeness = common["topic_centroids"] @ unit_rows(vector[1:])
        return [
            Topic(self.bundle.topic_words(int(topic)), float(value))
            for topic in np.argsort(-closeness, kind="stable")[:count]
            if (value := min(closeness[topic], 1)) > 0
        ]

    def utterances(self) -> list[Committed]:
        """List the utterances that have not been removed."""
        return [
            Committed(
                self.log.id_at(place), commit.text, commit.heard is not None, commit.is_context
            )
            for place, commit in self.log.kept()
        ]

    def corrections(self) -> list[Correction]:
        """List all that this session was given or has learned, oldest first."""
        found, vocabulary = list(self.settings.corrections), self.bundle.vocabulary
        for _, commit in self.log.kept():
            if commit.heard is not None:
                heard, meant = vocabulary.read([commit.heard, commit.text])
                found += corrections_between(heard, meant, vocabulary.normaliser.language)
        return found

    def is_repeat(self, text: str, utterance_id: str | None) -> bool:
        """Whether this commit has been made before, whatever has become of it since."""
        place = self.log.place_of(utterance_id)
        return place is not None and self.log.commits[place].was_sent_as(text)

    def is_taken(self, utterance_id: str | None) -> bool:
        """Whether an utterance has this id. That of a removed one is free for other text."""
        place = self.log.place_of(utterance_id)
        return place is not None and not self.log.commits[place].erased

    def commit(
        self,
        text: str,
        utterance_id: str | None = None,
        heard: str | None = None,
        winner: Sentence | None = None,
    ) -> None:
        """Append an utterance. The `winner` of a ranking is not read or scored again."""
        if utterance_id is not None:
            if self.is_repeat(text, utterance_id):
                return
            if self.is_taken(utterance_id):
                raise ConflictError("this utterance_id was already committed with other text")
        sentence = winner if winner and winner.text == text else self._read(text)
        commit = Commit(text, len(sentence.keys) - 1, utterance_id, False, heard)
        self._change({len(self.log.commits): commit}, self.log.revision + 1, [(commit, sentence)])

    def correct(self, utterance_id: str, text: str) -> None:
        """Replace an utterance with the user's own text."""
        place = self.log.place_of(utterance_id)
        if place is None or (old := self.log.commits[place]).erased:
            raise _no_such_utterance()
        if old.text != text or old.heard is None:
            new = old._replace(text=text, heard=old.text if old.heard is None else old.heard)
            self._put(place, new, self.log.revision + 1)

    def remove(self, utterance_id: str) -> None:
        """Remove an utterance. Removing it again changes nothing."""
        if (place := self.log.place_of(utterance_id)) is None:
            raise _no_such_utterance()
        if not (old := self.log.commits[place]).erased:
            self.catch_up({place: old.removed()}, self.log.revision + 1)

    def undo(self) -> None:
        """Remove the latest utterance, unless it is the starting context."""
        place, latest = next(self.log.kept(latest_first=True), (0, None))
        if latest is None or latest.is_context:
            raise ConflictError("there is no commit to undo")
        self.catch_up({place: latest.removed()}, self.log.revision + 1)

    def reset(self) -> None:
        """Forget all of the text, and keep the settings."""
        self.log, self.touched = Log(revision=self.log.revision + 1), set()
        self._begin(self.settings)

    def configure(self, settings: DocumentSettings) -> None:
        """Change the settings, and work out again whatever depends on them."""
        if replace(settings, phrases=()) == replace(self.settings, phrases=()):
            if list(settings.phrases) == list(self.settings.phrases):
                return
            self.scorer.phrases = self.bundle.phrases(settings.phrases)
            self.settings, self._terms = settings, None
        else:
            self._begin(settings)
            kept = [(commit, self._read(commit.text)) for _, commit in self.log.kept()]
            self.context.follow(self.log, [], kept)
        self.log = replace(self.log, revision=self.log.revision + 1)

    def catch_up(self, changes: Mapping[int, Commit], revision: int) -> None:
        """Put commits, whose words have been counted, at their places in the log."""
        new = [
            (commit, self._read(commit.text)) for commit in changes.values() if not commit.erased
        ]
        self._change(changes, revision, new)

    def copy(self) -> "Document":
        """Return a document that can change without changing this one."""
        twin = copy.copy(self)
        twin.context, twin.touched = self.context.copy(), set()
        return twin

    def before(self, utterance_id: str | None) -> "Document":
        """Return the context that an utterance was first scored in, so a retry gets the same
        answer.
        """
        if (first := self.log.place_of(utterance_id)) is None:
            return self
        earlier, commits = self.copy(), self.log.commits
        later = {place: commits[place].removed() for place in range(first, len(commits))}
        earlier.catch_up(later, self.log.revision)
        return earlier

    def _begin(self, settings: DocumentSettings) -> None:
        """Take these settings, and a context that is empty."""
        bundle, method = self.bundle, self.bundle.method(settings.method)
        rate = method.forgetting if settings.forgetting is None else settings.forgetting
        if not 0 < rate <= 1:
            raise InputError("forgetting (λ) must be above 0 and at most 1", field="forgetting")
        bundle.check_profile(settings.profile)
        memory, phrases = method.start(float(rate)), bundle.phrases(settings.phrases)
        models = bundle.vocabulary, bundle.engine, bundle.index, bundle.log_unigram, method
        self.context = Context(
            Scorer(*models, memory, phrases), bundle.frequencies, settings.corrections
        )
        self.settings, self._terms, self._taught = settings, None, None

    def _read(self, text: str) -> Sentence:
        return self.bundle.vocabulary.sentence(text)

    def _put(self, place: int, commit: Commit, revision: int) -> None:
        """Put a commit at its place in the log, with its words counted."""
        sentence = self._read(commit.text)
        commit = commit._replace(words=len(sentence.keys) - 1)
        self._change({place: commit}, revision, [(commit, sentence)])

    def _change(
        self,
        changes: Mapping[int, Commit],
        revision: int,
        new: Sequence[tuple[Commit, Sentence]],
    ) -> None:
        """Write some commits into the log, and have the context follow."""
        before, self.log = self.log.commits, self.log.changed(changes, revision)
        self.touched.update(changes)
        old = [before[place] for place in changes if place in before]
        if old or any(commit.heard is not None for commit, _ in new):
            self._taught = None
        self.context.follow(self.log, old, new)

    def _repairer(self, tuning: Tuning, options: Options) -> Repairer:
        """Gather what repair needs: the word sources, the judge and the threshold."""
        bundle, listed = self.bundle, self.settings.phrases
        if options.phrases:
            terms: TermList | None = bundle.terms((*listed, *options.phrases))
        else:
            terms = self._terms = self._terms or (bundle.terms(tuple(listed)) if listed else None)
        judge = tuning.judge or shipped_judge()
        threshold = (
            judge.threshold if options.repair_threshold is None else options.repair_threshold
        )
        sources = Sources(
            bundle.lexicon,
            bundle.frequencies,
            self.context.words_of(self.log),
            terms,
            judge.is_wide,
        )
        latest = (c for _, c in self.log.kept(latest_first=True) if c.text and not c.is_context)
        return Repairer(sources, judge, threshold, next((c.text for c in latest), ""))

    def _tuning(self, kind: Kind, options: Options) -> Tuning:
        profile = options.profile or self.settings.profile
        return options.tuning or self.bundle.tuning(profile, self.settings.method, kind)

    def _scorer_for(self, options: Options) -> Scorer:
        """Return the scorer with a request's own terms, and those that corrections have taught."""
        scorer, bundle = self.scorer, self.bundle
        if self._taught is None:
            self._taught = taught_terms(self.corrections(), bundle.vocabulary, bundle.frequencies)
        if self._taught or options.phrases:
            # A term takes its last weight, so the user's own list can still suppress a taught one.
            terms = (*self._taught, *self.settings.phrases, *options.phrases)
            scorer = replace(scorer, phrases=bundle.phrases(terms))
        return replace(scorer, is_partial=True) if options.partial else scorer


class DocumentStart:
    """Makes any number of documents with the same settings and context, which it reads once."""

    def __init__(self, bundle: LoadedBundle, settings: DocumentSettings, context: str = "") -> None:
        self._given = bundle, settings, context
        self._first = Document(*self._given)

    def __call__(self) -> Document:
        if self._given[2]:
            self._first.context.words_of(self._first.log)
        return self._first.copy()

    def __reduce__(self) -> tuple[type["DocumentStart"], tuple[object, ...]]:
        """Send a worker process the text, and not what was derived from it."""
        return DocumentStart, self._given


def _no_such_utterance() -> UnknownUtteranceError:
    return UnknownUtteranceError("the session has no such utterance", field="utterance_id")
