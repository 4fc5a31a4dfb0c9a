"""One worker's state, and the work behind the routes."""

import time
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import TypeVar, cast

import numpy as np

from multispan import text
from multispan.api import schemas
from multispan.api.answers import NextWords, Rescored
from multispan.api.bodies import BodyReader, past_limit
from multispan.api.lanes import Lane
from multispan.api.metrics import Metrics
from multispan.api.settings import ServerSettings
from multispan.errors import ConflictError, InputError, LimitError, MultispanError
from multispan.formats.base import ReadOptions
from multispan.formats.examples import read_examples
from multispan.formats.lattice_writers import slf_text
from multispan.formats.reading import parse_lattice
from multispan.formats.symbols import read_symbols
from multispan.model import Model, Session
from multispan.ngram.kenlm_engine import Kenlm
from multispan.records import Hypothesis, Ranking
from multispan.rescoring.best_paths import best_sentences
from multispan.rescoring.lattice import Lattice
from multispan.rescoring.old_model import with_old_model
from multispan.rescoring.ranking import Options
from multispan.rescoring.search import Pruning
from multispan.semantic.inference import Classifier
from multispan.sessions.keeper import Keeper
from multispan.sessions.opening import open_store

Result = TypeVar("Result")

_PROBE_SECONDS = 0.2
_SCORE = attrgetter("score")


class Service:
    def __init__(self, settings: ServerSettings) -> None:
        self.settings = settings
        self.model = Model(str(settings.model), weights=settings.weights, engine=settings.engine)
        self.classifier = (
            Classifier(read_examples(settings.examples)) if settings.examples else None
        )
        self._symbols = read_symbols(settings.words) if settings.words else None
        self._old_model = Kenlm.from_any(settings.old_lm) if settings.old_lm else None
        self.metrics, self.bodies = Metrics(), BodyReader(settings)
        self._store = open_store(settings.store, settings.session_ttl)
        self.keeper = Keeper(
            self.model, self._store, settings.max_sessions, settings.session_cache_bytes,
            self.metrics.store,
        )  # fmt: skip
        self.short, self.watch = Lane("short", 4), Lane("watch", 2)
        self.long = Lane("long", 2, settings.max_long_requests)
        self.is_warm = False
        """Until every kernel is compiled, nothing runs on the event loop."""
        self._probed: tuple[float, str | None] = (-1.0, None)

    def close(self) -> None:
        for lane in (self.short, self.long, self.watch):
            lane.close()
        self._store.close()

    def store_fault(self) -> str | None:
        """Why the store cannot take writes, if it cannot. Anyone may ask, so it is rarely tried."""
        if time.monotonic() > self._probed[0]:
            try:
                self.keeper.probe()
                fault = None
            except MultispanError as error:
                fault = str(error)
            self._probed = time.monotonic() + _PROBE_SECONDS, fault
        return self._probed[1]

    async def with_session(
        self, key: str, is_long: bool, work: Callable[[Session], Result]
    ) -> Result:
        """Short work on a session at hand runs at once: a thread would cost more than it does."""
        if is_long:
            return await self.long.run(lambda: work(self.keeper.load(key)))
        session = self.keeper.peek(key) if self.is_warm else None
        if session and session._toolkit.method.is_quick:
            return work(session)
        return await self.short.run(lambda: work(session or self.keeper.load(key)))

    async def run(self, is_long: bool, work: Callable[[], Result]) -> Result:
        return await (self.long if is_long else self.short).run(work)

    def check_words(self, texts: Sequence[str], field: str, limit: str = "max_words") -> None:
        most = getattr(self.settings, limit)
        if sum(map(len, texts)) > most and text.has_more_words(" ".join(texts), most):
            raise past_limit(f"the number of words in {field}", limit, self.settings, field)

    def check_sentences(self, texts: Sequence[str], field: str, exact: bool) -> None:
        if len(texts) > self.settings.max_hypotheses:
            raise past_limit(f"the number of {field}", "max_hypotheses", self.settings, field)
        self.check_words(texts, field, "max_exact_words" if exact else "max_words")
        if max(map(len, texts)) > self.settings.max_sentence_words:
            for sentence in texts:
                self.check_words([sentence], f"one of the {field}", "max_sentence_words")

    def check_phrases(self, phrases: Sequence[str]) -> None:
        if len(phrases) > self.settings.max_phrases:
            raise past_limit("the number of phrases", "max_phrases", self.settings, "phrases")
        self.check_words(phrases, "phrases")

    def start(self, body: schemas.Context, phrases: Sequence[str] = ()) -> Session:
        self.check_words([body.context], "context")
        self.check_phrases(phrases)
        return self.model.session(
            method=body.method, forgetting=body.forgetting, context=body.context, phrases=phrases
        )

    def rescore(
        self, session: Session, body: schemas.ListScoring | schemas.LatticeScoring
    ) -> Rescored:
        if body.phrases:
            self.check_phrases(body.phrases)
        weights = cast(dict[str, float] | None, body.weights)
        if isinstance(body, schemas.ListScoring):
            ranking, favourite = self._rank_list(session, body, weights)
        else:
            ranking, favourite = self._rank_lattice(session, body, weights)
        self.metrics.rescoring(ranking, ranking.best.text != favourite.text)
        return Rescored(
            ranking.hypotheses, ranking.normalized, ranking.words_scored, ranking.unknown_words,
            ranking.warnings, ranking.words, ranking.confusion_network, ranking.consensus,
            ranking.lattice, session.topics() if body.topics else None,
        )  # fmt: skip

    def _rank_list(
        self, session: Session, body: schemas.ListScoring, weights: dict[str, float] | None
    ) -> tuple[Ranking, Hypothesis]:
        """The ranking, and the first pass's favourite."""
        given = cast(list[Hypothesis], body.hypotheses)
        self.check_sentences([h.text for h in given], "hypotheses", body.normalize)
        ranking = session.rescore(
            given, weights=weights, phrases=body.phrases, normalize=body.normalize,
            explain=body.explain, confidence=body.confidence, recombine=body.recombine,
        )  # fmt: skip
        return ranking, max(given, key=_SCORE)

    def _rank_lattice(
        self, session: Session, body: schemas.LatticeScoring, weights: dict[str, float] | None
    ) -> tuple[Ranking, Hypothesis]:
        lattice = self._lattice(body)
        favourite = best_sentences(lattice, 1)[0]
        self.check_sentences([favourite.text] * body.n_best, "lattice's paths", body.normalize)
        options = Options(
            body.normalize, body.explain, body.confidence, False, body.n_best,
            body.confusion_network, Pruning(body.beam),
        )  # fmt: skip
        outcome = session._rank(lattice, options, weights, body.phrases)
        if body.return_lattice and outcome.lattice:
            outcome.ranking.lattice = slf_text("rescored", outcome.lattice)
        return outcome.ranking, favourite

    def _lattice(self, body: schemas.LatticeScoring) -> Lattice:
        most = self.settings.max_lattice_links
        options = ReadOptions(
            symbols=self._symbols, acoustic_scale=body.acoustic_scale,
            frame_shift=body.frame_shift, max_links=most, files_allowed=False,
        )  # fmt: skip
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
        if self._old_model and lattice.kind == "graph":
            return with_old_model(lattice, self._old_model, most)
        return lattice

    def next_words(self, session: Session, body: schemas.Next) -> NextWords:
        self.check_sentences([body.prefix], "prefix", body.normalize)
        if body.candidates:
            self.check_sentences(body.candidates, "candidates", False)
            if body.normalize:
                self.check_words(body.candidates, "candidates", "max_exact_words")
        found = session.next_words(
            body.prefix, candidates=body.candidates, top_k=body.top_k or 10,
            starts_with=body.starts_with, normalize=body.normalize,
        )  # fmt: skip
        if body.candidates and body.top_k:
            found = sorted(found, key=lambda word: -word.logprob)[: body.top_k]
        return NextWords(found, body.normalize)


def check_revision(session: Session, wanted: int | None, utterance_id: str | None = None) -> None:
    """A repeat of a commit that has applied succeeds, though the revision has moved on."""
    if wanted not in (None, session.revision) and session._place_of(utterance_id) is None:
        raise ConflictError(f"the session is at revision {session.revision}, not {wanted}")
