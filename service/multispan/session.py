"""One document, and the journey of each utterance through it: see `Session.rank`."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol, Unpack

from numpy.typing import ArrayLike

from multispan.errors import ConflictError, InputError
from multispan.lm import next_words
from multispan.lm.methods import DEFAULT
from multispan.lm.neural.cascade import Cascade
from multispan.options import (
    USUAL_CTC_BEAM,
    LatticeOptions,
    ListOptions,
    MatrixOptions,
    Options,
    RankingOptions,
    takes_options,
)
from multispan.ranking.choosing import choose
from multispan.ranking.confidence import with_confidence
from multispan.ranking.features import Kind, kind_of
from multispan.ranking.outcome import Outcome
from multispan.ranking.repairing import NO_CLUES, Clues, repair
from multispan.ranking.weights_file import Tuning
from multispan.records import (
    Committed,
    Correction,
    Decoder,
    DecoderOutput,
    Hypothesis,
    Lattice,
    Matrix,
    NextWord,
    Ranking,
    Topic,
)
from multispan.search.candidates import search
from multispan.search.context import Context
from multispan.search.fusion import Fusion
from multispan.search.matrices import checked_matrix
from multispan.search.searcher import Searcher
from multispan.search.stepper import Stepper
from multispan.search.stream import Stream, decode
from multispan.search.window import Window
from multispan.text.alphabet import Alphabet, Tokens
from multispan.text.kernels.interruption import give_way
from multispan.text.kernels.locking import OwnLock, locked
from multispan.text.letters import folded
from multispan.text.log import Commit, Log
from multispan.text.sentence import Sentence

if TYPE_CHECKING:
    from multispan.model import Model

_RECENT_WORDS = 6000


@dataclass(frozen=True)
class SessionSettings:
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


class Transcribing(Protocol):
    """A `multispan.Recogniser`, which lives in a layer above this one."""

    def rankings(
        self, audio: Any, session: "Session", options: Options, beam: int | None, language: str
    ) -> list[Ranking]: ...


class Session:
    """One document, in whose context utterances are ranked. `Model.session` makes it.

    Threads may rank with one at once, and changes take turns. To rank while it changes, use `copy`.
    """

    settings: SessionSettings
    context: Context

    def __init__(self, model: "Model", settings: SessionSettings, context: str = "") -> None:
        self.model, self.lock = model, OwnLock()
        self.tuning: Tuning | None = None
        """The weights that `tune` is trying, in place of the model's."""
        self.touched: set[int] = set()
        """The places in the log that have changed since this copy was made."""
        self._winner: Sentence | None = None
        """Of the latest ranking, since that is what is usually committed next."""
        self._begin(settings, Log())
        if context:
            self._put(0, Commit(context, 0, is_context=True), 0)

    def rank(
        self, given: DecoderOutput | Window, options: Options, clues: Clues = NO_CLUES
    ) -> Outcome:
        """Search, choose, repair and add confidence. Every front ranks by this method."""
        if isinstance(given, Matrix):
            return decode(self, given, options)  # Which ranks it here, a window at a time.
        give_way()
        searcher = self.searcher(options, "ctc" if isinstance(given, Window) else kind_of(given))
        cascade = Cascade(
            self.model.neural_for(options.neural), self.model.vocabulary, self.log, options
        )
        candidates = search(given, searcher, options)
        for opinion in cascade:  # Once, and again if a neural model has judged a close call.
            outcome = choose(candidates, options, opinion)
            if options.rewrites:
                outcome = repair(outcome, searcher.repairer(options), options, clues, opinion)
        outcome.ranking.neural = cascade.use
        return with_confidence(outcome, searcher.tuning, options)

    @property
    def method(self) -> str:
        """The name of the method that uses the document so far."""
        return self.settings.method

    @property
    def forgetting(self) -> float:
        """λ: the share of its weight that the history keeps at each word."""
        return self.context.scorer.memory.forgetting

    @property
    def revision(self) -> int:
        """Goes up by one with each change."""
        return self.log.revision

    @property
    def words(self) -> int:
        """The number of words in the document."""
        return self.log.words

    @takes_options(ListOptions)
    def rescore(self, hypotheses: Sequence[Hypothesis], **options: Unpack[ListOptions]) -> Ranking:
        """Rank an N-best list, best first, or repair one hypothesis. The session stays as it is."""
        return self._ranking(hypotheses, Options(**options))

    @takes_options(LatticeOptions, confidence=True)
    def rescore_lattice(self, lattice: Lattice, **options: Unpack[LatticeOptions]) -> Ranking:
        """Search a lattice from `read_utterances` for its best sentences."""
        return self._ranking(lattice, Options(**options))

    @takes_options(MatrixOptions, confidence=True)
    def decode(
        self,
        log_probs: ArrayLike,
        tokens: Tokens,
        *,
        blank: int | None = None,
        beam: int = USUAL_CTC_BEAM,
        **options: Unpack[MatrixOptions],
    ) -> Ranking:
        """Decode a CTC model's output. Words' `start` and `end` are in frames.

        Args:
            log_probs: Log probabilities, logits or probabilities, with a row for each frame.
            tokens: The model's folder or one of its token files; a list; or a mapping to ids.
            blank: The blank's column. Default: recognised.
            beam: How many hypotheses the search keeps. More is slower, and may be better.
        """
        matrix = checked_matrix(log_probs, tokens, blank)
        return self._ranking(matrix, Options(ctc_beam=beam, **options))

    @takes_options(MatrixOptions, confidence=True)
    def stream(
        self,
        tokens: Tokens,
        *,
        blank: int | None = None,
        beam: int = USUAL_CTC_BEAM,
        **options: Unpack[MatrixOptions],
    ) -> Stream:
        """Begin to decode a CTC model's frames as they come. The arguments are `decode`'s."""
        return Stream(self, tokens, blank, Options(ctc_beam=beam, **options))

    @takes_options(RankingOptions, repair=True, confidence=True)
    def transcribe(
        self,
        audio: str | os.PathLike[str] | ArrayLike,
        recogniser: Transcribing,
        *,
        beam: int | None = None,
        language: str = "auto",
        **options: Unpack[RankingOptions],
    ) -> list[Ranking]:
        """Transcribe a recording, and commit each stretch of speech before the next is searched.

        Each stretch gets a ranking, whose `first_pass` is the recogniser's own text. Its words'
        `start` and `end` are in seconds.

        Args:
            audio: A file that FFmpeg reads, or 16 kHz mono samples.
            recogniser: A `Recogniser`.
            beam: How many hypotheses the search keeps. 1 is the recogniser's own greedy search.
            language: A code such as `de`. Default: detected.
        """
        if not hasattr(recogniser, "rankings"):
            raise InputError("recogniser must be a multispan.Recogniser", field="recogniser")
        return recogniser.rankings(audio, self, Options(**options), beam, language)

    def fusion(
        self,
        tokens: Tokens,
        *,
        decoder: Decoder = "transducer",
        weights: Mapping[str, float] | None = None,
    ) -> Fusion:
        """Return a scorer for one utterance of your own beam search, in the present context.

        Args:
            tokens: The decoder's folder or one of its token files; a list; or a mapping to ids.
            decoder: `"transducer"`, `"attention"` or `"ctc"`, which sets the untuned weights.
            weights: Changes to those, by name. With `ngram` among them, none are untuned.
        """
        return self.searcher(Options()).fusion(Alphabet.of(tokens), decoder, weights)

    def next_words(
        self,
        prefix: str = "",
        *,
        candidates: Sequence[str] | None = None,
        top_k: int = 10,
        starts_with: str = "",
        normalize: bool = False,
    ) -> list[NextWord]:
        """Score `candidates`, in the order given, or list the likeliest words after `prefix`.

        Args:
            prefix: The sentence so far.
            candidates: Words or phrases to score. `</s>` ends the sentence.
            top_k: Return only so many, the likeliest first.
            starts_with: Keep only the words that begin with these letters.
            normalize: Give exact probabilities, at far greater cost.
        """
        scorer = self.context.scorer_for(Options())
        if candidates is not None:
            wanted = [c for c in candidates if folded(c).startswith(folded(starts_with))]
            return next_words.score_candidates(scorer, prefix, wanted, normalize)
        if top_k < 1:
            raise InputError("top_k must be at least 1", field="top_k")
        said = self.log.latest_texts(_RECENT_WORDS)
        return next_words.likeliest(scorer, prefix, top_k, starts_with, normalize, said)

    def stepper(self) -> Stepper:
        """Return a scorer of one word at a time, for a beam search, in the present context."""
        return Stepper(replace(self.context.scorer.copy(), phrases=None))

    def topics(self, count: int = 3) -> list[Topic]:
        """Return the `count` training topics nearest to the document, by their telling words."""
        said = self.log.latest_texts(_RECENT_WORDS)
        return self.model.nearest_topics(said, self.forgetting, count)

    def commit(self, text: str, *, utterance_id: str | None = None) -> None:
        """Add text to the document. Repeating an `utterance_id` with its text changes nothing."""
        self.append(text, utterance_id, winner=self._winner)

    def utterances(self) -> list[Committed]:
        """Return the document. An utterance that was committed with no id has been given one."""
        return [
            Committed(self.log.id_at(place), own.text, own.heard is not None, own.is_context)
            for place, own in self.log.kept()
        ]

    @locked
    def correct(self, utterance_id: str, text: str) -> None:
        """Replace the utterance `utterance_id` with the user's `text`, which repair learns from."""
        place, old = self.log.find(utterance_id)
        if old.text != text or old.heard is None:
            new = old._replace(text=text, heard=old.text if old.heard is None else old.heard)
            self._put(place, new, self.revision + 1)

    @locked
    def remove(self, utterance_id: str) -> None:
        """Take the utterance `utterance_id` out of the document. Doing so again changes nothing."""
        if not self.log.is_removed(utterance_id):
            place, old = self.log.find(utterance_id)
            self.catch_up({place: old.removed()}, self.revision + 1)

    def corrections(self) -> list[Correction]:
        """Return all that was given or has been learned, oldest first, for a new session."""
        return self.context.corrections()

    def update(
        self, *, phrases: Sequence[str] | None = None, forgetting: float | None = None
    ) -> None:
        """Replace the session's `phrases`, or its `forgetting`. A `None` changes nothing."""
        phrases = self.settings.phrases if phrases is None else phrases
        forgetting = self.settings.forgetting if forgetting is None else forgetting
        self.configure(replace(self.settings, phrases=phrases, forgetting=forgetting))

    @locked
    def undo(self) -> None:
        """Take back the latest commit. The starting context is not one."""
        place, latest = next(self.log.kept(latest_first=True), (0, None))
        if latest is None or latest.is_context:
            raise ConflictError("there is no commit to undo")
        self.catch_up({place: latest.removed()}, self.revision + 1)

    @locked
    def reset(self) -> None:
        """Forget all text, the starting context too. The settings stay."""
        self.touched = set()
        self._begin(self.settings, Log(revision=self.revision + 1))

    # The rest is for the package's own fronts.

    @property
    def log(self) -> Log:
        return self.context.log

    def searcher(self, options: Options, kind: Kind = "ctc") -> Searcher:
        """Return the context with a request's terms, and the weights for a `kind` of input."""
        profile = options.profile or self.settings.profile
        tuning = self.tuning or self.model.tuning(profile, self.settings.method, kind)
        return Searcher(self.context, self.context.scorer_for(options), tuning)

    @locked
    def append(
        self,
        text: str,
        utterance_id: str | None = None,
        *,
        heard: str | None = None,
        winner: Sentence | None = None,
    ) -> None:
        """Do as `commit`. The `winner` of a ranking is not read or scored again."""
        if utterance_id is not None:
            if self.log.is_repeat(text, utterance_id):
                return
            if self.log.is_taken(utterance_id):
                raise ConflictError("this utterance_id was already committed with other text")
        sentence = winner if winner and winner.text == text else self._read(text)
        commit = Commit(text, len(sentence.keys) - 1, utterance_id, False, heard)
        self.touched.add(place := len(self.log.commits))
        self.context.change({place: commit}, self.revision + 1, [(commit, sentence)])

    @locked
    def configure(self, settings: SessionSettings) -> None:
        """Change the settings, and work out again whatever depends on them."""
        if settings == self.settings:
            return
        if replace(settings, phrases=self.settings.phrases) == self.settings:
            self.context.take_phrases(settings.phrases)
            self.settings = settings
        else:
            self._begin(settings, self.log)
        self.context.log = replace(self.log, revision=self.revision + 1)

    @locked
    def catch_up(self, changes: Mapping[int, Commit], revision: int) -> None:
        """Put commits, whose words have been counted, at their places in the log."""
        self.touched.update(changes)
        new = [(own, self._read(own.text)) for own in changes.values() if not own.erased]
        self.context.change(changes, revision, new)

    @locked
    def copy(self) -> "Session":
        """Return a session that can change without changing this one."""
        twin = copy.copy(self)
        twin.context, twin.touched, twin.lock = self.context.copy(), set(), OwnLock()
        return twin

    def before(self, utterance_id: str | None) -> "Session":
        """Return the session as it was before an utterance, so that a retry gets its answer."""
        if (first := self.log.place_of(utterance_id)) is None:
            return self
        earlier, commits = self.copy(), self.log.commits
        later = {place: commits[place].removed() for place in range(first, len(commits))}
        earlier.catch_up(later, self.revision)
        return earlier

    def _ranking(self, given: DecoderOutput, options: Options) -> Ranking:
        """Rank what a decoder gave, and keep the winner's scores for its commit."""
        outcome = self.rank(given, options)
        self._winner = None if options.partial else outcome.winner
        return outcome.ranking

    def _begin(self, settings: SessionSettings, log: Log) -> None:
        """Take these settings, and build the context of a log."""
        self.model.check_profile(settings.profile)
        scorer = self.model.scorer(settings.method, settings.forgetting)
        self.context = Context(self.model, scorer, log, settings.phrases, settings.corrections)
        self.settings = settings

    def _read(self, text: str) -> Sentence:
        return self.model.vocabulary.sentence(text)

    @locked
    def _put(self, place: int, commit: Commit, revision: int) -> None:
        """Count a commit's words, and put it at its place in the log."""
        sentence = self._read(commit.text)
        commit = commit._replace(words=len(sentence.keys) - 1)
        self.touched.add(place)
        self.context.change({place: commit}, revision, [(commit, sentence)])
