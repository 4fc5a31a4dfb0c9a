"""The public face of a document."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, Unpack

from numpy.typing import ArrayLike

from multispan.errors import InputError
from multispan.model.document import Document
from multispan.model.options import Options
from multispan.options import (
    USUAL_CTC_BEAM,
    LatticeOptions,
    ListOptions,
    MatrixOptions,
    RankingOptions,
    takes_options,
)
from multispan.records import (
    Committed,
    Correction,
    Decoder,
    Hypothesis,
    Lattice,
    Matrix,
    NextWord,
    Ranking,
    Topic,
)
from multispan.search.fusion import Fusion
from multispan.search.stepper import Stepper
from multispan.text.alphabet import Alphabet, Tokens
from multispan.text.sentence import Sentence


class Transcribing(Protocol):
    """A `multispan.Recogniser`, which lives in a layer above this one."""

    def rankings(
        self, audio: Any, document: Document, options: Options, beam: int | None, language: str
    ) -> list[Ranking]: ...


class Session:
    """One document, in whose context utterances are ranked. `Model.session` makes it.

    Threads may score with one at once, but not while it changes.
    """

    def __init__(self, document: Document) -> None:
        self._document = document
        self._winner: Sentence | None = None
        """Of the latest ranking, since that is what is usually committed next."""

    @property
    def method(self) -> str:
        """The name of the method that uses the document so far."""
        return self._document.settings.method

    @property
    def forgetting(self) -> float:
        """λ: the share of its weight that the history keeps at each word."""
        return self._document.forgetting

    @property
    def revision(self) -> int:
        """Goes up by one with each change."""
        return self._document.log.revision

    @property
    def words(self) -> int:
        """The number of words in the document."""
        return self._document.log.words

    @takes_options(neural=None)
    def rescore(self, hypotheses: Sequence[Hypothesis], **options: Unpack[ListOptions]) -> Ranking:
        """Rank an N-best list, best first, or repair one hypothesis. The session stays as it is."""
        return self._ranked(hypotheses, Options(**options))

    @takes_options(confidence=True, neural=None)
    def rescore_lattice(self, lattice: Lattice, **options: Unpack[LatticeOptions]) -> Ranking:
        """Search a lattice from `read_utterances` for its best sentences."""
        return self._ranked(lattice, Options(**options))

    @takes_options(confidence=True, neural=None)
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
            tokens: The model's, as a list, a mapping to ids, `vocab.json` or `tokens.txt`.
            blank: The blank's column. Default: recognised.
            beam: How many hypotheses the search keeps. More is slower, and may be better.
        """
        return self._ranked(Matrix(log_probs, tokens, blank), Options(ctc_beam=beam, **options))

    @takes_options(repair=True, confidence=True, neural=None)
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
        self._winner = None
        return recogniser.rankings(audio, self._document, Options(**options), beam, language)

    def fusion(
        self,
        tokens: Tokens,
        *,
        decoder: Decoder = "transducer",
        weights: Mapping[str, float] | None = None,
    ) -> Fusion:
        """Return a scorer for one utterance of your own beam search, in the present context.

        Args:
            tokens: The decoder's, as a list, a mapping to ids, `vocab.json` or `tokens.txt`.
            decoder: `"transducer"`, `"attention"` or `"ctc"`, which sets the untuned weights.
            weights: Changes to those, by name. With `ngram` among them, none are untuned.
        """
        searcher = self._document.searcher(Options()).frozen()
        return searcher.fusion(Alphabet.of(tokens), decoder, weights)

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
        return self._document.next_words(prefix, candidates, top_k, starts_with, normalize)

    def stepper(self) -> Stepper:
        """Return a scorer of one word at a time, for a beam search, in the present context."""
        return Stepper(replace(self._document.context.copy().scorer, phrases=None))

    def topics(self, count: int = 3) -> list[Topic]:
        """Return the `count` training topics nearest to the document, by their telling words."""
        return self._document.topics(count)

    def commit(self, text: str, *, utterance_id: str | None = None) -> None:
        """Add text to the document. Repeating an `utterance_id` with its text changes nothing."""
        self._document.commit(text, utterance_id, None, self._winner)

    def utterances(self) -> list[Committed]:
        """Return the document. An utterance that was committed with no id has been given one."""
        return self._document.utterances()

    def correct(self, utterance_id: str, text: str) -> None:
        """Replace the utterance `utterance_id` with the user's `text`, which repair learns from."""
        self._document.correct(utterance_id, text)

    def remove(self, utterance_id: str) -> None:
        """Take the utterance `utterance_id` out of the document."""
        self._document.remove(utterance_id)

    def corrections(self) -> list[Correction]:
        """Return what has been learned, to give to a new session."""
        return self._document.corrections()

    def update(
        self, *, phrases: Sequence[str] | None = None, forgetting: float | None = None
    ) -> None:
        """Replace the session's `phrases`, or its `forgetting`. A `None` changes nothing."""
        old = self._document.settings
        self._document.configure(
            replace(
                old,
                phrases=old.phrases if phrases is None else phrases,
                forgetting=old.forgetting if forgetting is None else forgetting,
            )
        )

    def undo(self) -> None:
        """Take back the latest commit."""
        self._document.undo()

    def reset(self) -> None:
        """Forget all text, the starting context too. The settings stay."""
        self._document.reset()

    def _ranked(self, given: Sequence[Hypothesis] | Lattice | Matrix, options: Options) -> Ranking:
        """Rank what a decoder gave, and keep the winner's scores for its commit."""
        outcome = self._document.rank(given, options)
        self._winner = None if options.partial else outcome.winner
        return outcome.ranking


def document_of(session: Session) -> Document:
    """Return a session's document, for the package's own use."""
    if not isinstance(session, Session):
        raise InputError("this needs a session from Model.session", field="session")
    return session._document
