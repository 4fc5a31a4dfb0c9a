"""One worker's state, and the work behind the routes."""

import math
import time
from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

import numpy as np

from multispan.errors import ConflictError, InputError, LimitError, MultispanError
from multispan.formats.corpora.examples import read_examples
from multispan.formats.inputs import OldModel
from multispan.formats.lattices.writers import slf_text
from multispan.formats.matrices import greedy_text, parse_matrix
from multispan.formats.phrases import read_phrases
from multispan.formats.reading import parse_lattice
from multispan.formats.source import ReadOptions
from multispan.formats.symbols import read_symbols
from multispan.lm.semantic.inference import Classifier
from multispan.model import Model
from multispan.options import Options
from multispan.ranking.outcome import Outcome
from multispan.records import (
    HYPOTHESIS_FIELDS,
    Correction,
    Hypothesis,
    Lattice,
    unknown_fields_warning,
)
from multispan.server import schemas
from multispan.server.admission import Admission
from multispan.server.answers import NextWords, Rescored
from multispan.server.bodies import BodyReader, past_limit, time_limit
from multispan.server.lanes import Lane
from multispan.server.metrics import Metrics
from multispan.server.reloading import Reloader
from multispan.server.settings import ServerSettings
from multispan.server.stores.changes import Changes
from multispan.server.stores.manager import SessionManager
from multispan.server.stores.opening import open_store
from multispan.session import Session, SessionSettings
from multispan.text.language import is_foreign
from multispan.text.lattices.best_paths import best_sentences
from multispan.text.letters import lowered
from multispan.text.log import Log
from multispan.text.recent import Recent
from multispan.text.sentence import Sentence
from multispan.text.tokeniser import has_more_words, words_in

Scoring: TypeAlias = schemas.ListScoring | schemas.LatticeScoring | schemas.MatrixScoring

_PROBE_SECONDS = 0.2


class Service:
    def __init__(
        self, settings: ServerSettings, on_warm: Callable[[], None] = lambda: None
    ) -> None:
        self.settings, self.on_warm = settings, on_warm
        if settings.model is None:
            raise InputError("name a bundle as `model`, or in MULTISPAN_MODEL", field="model")
        self.reloader = Reloader(settings.model, settings)
        model = Model(
            settings.model,
            weights=settings.weights,
            engine=settings.engine,
            neural=settings.neural,
            neural_budget=settings.neural_budget,
            neural_threads=settings.neural_threads or (1 if settings.workers > 1 else None),
        )
        model.recent = Recent(settings.session_cache_bytes)
        if settings.phrases:
            model.standing_phrases = tuple(read_phrases(settings.phrases, None))
            model.phrases(model.standing_phrases)  # A list that cannot be read stops the start.
        self.classifier = (
            Classifier(read_examples(settings.examples)) if settings.examples else None
        )
        self._symbols = read_symbols(settings.words) if settings.words else None
        self._old_model = OldModel(settings.old_lm) if settings.old_lm else None
        self.admission = Admission(settings)
        self.metrics, self.bodies = Metrics(self._is_foreign), BodyReader(settings)
        self._store = open_store(settings.store, settings.session_ttl)
        self.sessions = SessionManager(
            model,
            self._store,
            settings.max_sessions,
            self.metrics.store,
        )
        self.changes = Changes(self.sessions)
        self.short, self.watch = Lane("short", 4), Lane("watch", 2)
        self.long = Lane(
            "long", settings.max_long_requests, time_limit("max_work_seconds", settings)
        )
        self.neural = Lane("neural", settings.max_neural_requests)
        self.is_warm = False
        """Until every kernel is compiled, nothing runs on the event loop."""
        self._probed: tuple[float, str | None] = (-1.0, None)

    @property
    def model(self) -> Model:
        return self.sessions.model

    def close(self) -> None:
        for threads in (self.short, self.long, self.neural, self.watch, self.changes):
            threads.close()
        self.sessions.close()
        self._store.close()

    def store_fault(self) -> str | None:
        """Return why the store cannot take writes, if it cannot. It is rarely tried, as anyone may
        ask.
        """
        if time.monotonic() > self._probed[0]:
            try:
                self.sessions.probe()
                fault = None
            except MultispanError as error:
                fault = str(error)
            self._probed = time.monotonic() + _PROBE_SECONDS, fault
        return self._probed[1]

    def _is_foreign(self, text: str) -> bool:
        """Tell whether a text is in another language than the model."""
        return is_foreign(words_in(lowered(text)), self.model.vocabulary.normaliser.language)

    def check_words(self, texts: Sequence[str], field: str, limit: str = "max_words") -> None:
        """Refuse texts that together are past a limit of words."""
        most = getattr(self.settings, limit)
        if sum(map(len, texts)) > most and has_more_words(" ".join(texts), most):
            raise past_limit(f"the number of words in {field}", limit, self.settings, field)

    def check_sentences(self, texts: Sequence[str], field: str, exact: bool) -> None:
        """Refuse a list with too many sentences or words, or too long a sentence."""
        if len(texts) > self.settings.max_hypotheses:
            raise past_limit(f"the number of {field}", "max_hypotheses", self.settings, field)
        self.check_words(texts, field, "max_exact_words" if exact else "max_words")
        if max(map(len, texts)) > self.settings.max_sentence_words:
            for sentence in texts:
                self.check_words([sentence], f"one of the {field}", "max_sentence_words")

    def check_phrases(self, phrases: Sequence[str]) -> None:
        """Refuse too long a list of phrases."""
        if len(phrases) > self.settings.max_phrases:
            raise past_limit("the number of phrases", "max_phrases", self.settings, "phrases")
        self.check_words(phrases, "phrases")

    def check_corrections(self, corrections: Sequence[Correction]) -> None:
        """Refuse too many corrections."""
        if len(corrections) > self.settings.max_utterances:
            what = "the number of corrections"
            raise past_limit(what, "max_utterances", self.settings, "corrections")
        self.check_words([f"{c.old} {c.new}" for c in corrections], "corrections")

    def check_growth(self, before: Log, after: Log) -> None:
        """Refuse a change that takes a session past a limit. One that is past it may shrink."""
        if after.room > max(before.room, self.settings.max_session_words):
            raise past_limit("the session's number of words", "max_session_words", self.settings)
        if len(after.commits) > max(len(before.commits), self.settings.max_utterances):
            raise past_limit("the session's number of utterances", "max_utterances", self.settings)

    def start(
        self,
        body: schemas.Context,
        phrases: Sequence[str] = (),
        corrections: Sequence[Correction] = (),
    ) -> Session:
        """Make a document from a request's settings and context."""
        self.check_words([body.context], "context")
        self.check_phrases(phrases)
        self.check_corrections(corrections)
        settings = SessionSettings(
            body.method, body.forgetting, phrases, body.profile, tuple(corrections)
        )
        return Session(self.model, settings, body.context)

    def rescore(self, session: Session, body: Scoring, neural: bool) -> Rescored:
        """Answer a request. `neural` is whether it has a place with the neural model."""
        return self.ranked(session, body, neural)[0]

    def ranked(self, session: Session, body: Scoring, neural: bool) -> tuple[Rescored, Sentence]:
        """Do as `rescore`, and also return the winner as a commit takes it."""
        if body.phrases:
            self.check_phrases(body.phrases)
        options = body.asked
        options.neural = neural
        options.neural_budget = min(options.neural_budget or math.inf, self.settings.neural_budget)
        if isinstance(body, schemas.ListScoring):
            outcome = self._rank_list(session, body, options)
        elif isinstance(body, schemas.LatticeScoring):
            outcome = self._rank_lattice(session, body, options)
        else:
            outcome = self._decode(session, body, options)
        ranking = outcome.ranking
        if body.neural and not neural:
            ranking.neural = "overload"
        self.metrics.rescoring(ranking)
        wants_lattice = isinstance(body, schemas.LatticeScoring) and body.return_lattice
        lattice = outcome.candidates.lattice
        answer = Rescored(
            ranking.hypotheses,
            ranking.normalized,
            ranking.words_scored,
            ranking.unknown_words,
            ranking.warnings,
            ranking.words,
            ranking.confusion_network,
            ranking.consensus,
            slf_text("rescored", lattice) if wants_lattice and lattice else None,
            session.topics() if body.topics else None,
            scores=ranking.scores,
            trust=ranking.trust,
            first_pass=ranking.first_pass,
            weights=ranking.weights,
            neural=ranking.neural,
        )
        return answer, outcome.winner

    def _rank_list(self, session: Session, body: schemas.ListScoring, options: Options) -> Outcome:
        """Check a request's hypotheses against the limits, and rank them."""
        given = cast(list[Hypothesis], body.hypotheses)
        self.check_sentences([h.text for h in given], "hypotheses", options.normalize)
        outcome = session.rank(given, options)
        if unknown := set().union(*map(vars, given)) - HYPOTHESIS_FIELDS:
            outcome.ranking.input_warnings = (unknown_fields_warning(unknown),)
        return outcome

    def _decode(self, session: Session, body: schemas.MatrixScoring, options: Options) -> Outcome:
        """Read a request's matrix, check it against the limits, and decode it."""
        try:
            matrix = parse_matrix(body.file, body.tokens, body.blank, self.model.recent)
            if len(matrix.values) > self.settings.max_matrix_frames:
                raise past_limit("the number of frames", "max_matrix_frames", self.settings, "file")
            if options.normalize:
                self.check_words([greedy_text(matrix)] * options.n_best, "file", "max_exact_words")
            options.ctc_beam, options.ctc_states = body.beam, self.settings.max_search_states
            return session.rank(matrix, options)
        except InputError as error:
            error.field = "file" if error.field == "log_probs" else error.field
            raise

    def _rank_lattice(
        self, session: Session, body: schemas.LatticeScoring, options: Options
    ) -> Outcome:
        """Parse a request's lattice, check it against the limits, and rank its paths."""
        lattice = self._lattice(body)
        favourite = best_sentences(lattice, 1)[0]
        paths = [favourite.text] * options.n_best
        self.check_sentences(paths, "lattice's paths", options.normalize)
        return session.rank(lattice, options)

    def _lattice(self, body: schemas.LatticeScoring) -> Lattice:
        """Parse a request's lattice, within the limits."""
        most = self.settings.max_lattice_links
        options = ReadOptions(
            symbols=self._symbols,
            acoustic_scale=body.acoustic_scale,
            frame_shift=body.frame_shift,
            max_links=most,
            files_allowed=False,
        )
        try:
            lattice = parse_lattice(body.lattice, body.format, options)
        except LimitError:
            raise past_limit(
                "the number of links", "max_lattice_links", self.settings, "lattice"
            ) from None
        except InputError as error:
            error.field = "lattice"
            raise
        # A label of several words becomes several links.
        if np.array([len(label) for label in lattice.labels])[lattice.label].sum() > 20 * most:
            raise past_limit(
                "the number of words in the lattice", "max_lattice_links", self.settings
            )
        self.check_words(lattice.labels, "lattice")
        return self._old_model.applied(lattice, most) if self._old_model else lattice

    def next_words(self, session: Session, body: schemas.Next) -> NextWords:
        """Answer a request for next words."""
        self.check_sentences([body.prefix], "prefix", body.normalize)
        if body.candidates:
            self.check_sentences(body.candidates, "candidates", False)
            if body.normalize:
                self.check_words(body.candidates, "candidates", "max_exact_words")
        found = session.next_words(
            body.prefix,
            candidates=body.candidates,
            top_k=body.top_k or 10,
            starts_with=body.starts_with,
            normalize=body.normalize,
        )
        if body.candidates and body.top_k:
            found = sorted(found, key=lambda word: -word.logprob)[: body.top_k]
        return NextWords(found, body.normalize)


def check_revision(session: Session, wanted: int | None, is_repeat: bool = False) -> None:
    """Refuse a change unless the session is at the wanted revision, or it is a repeat."""
    if wanted not in (None, session.revision) and not is_repeat:
        raise ConflictError(f"the session is at revision {session.revision}, not {wanted}")
