"""CTC decoding of frames as they come. A whole matrix is decoded in the same way."""

from collections.abc import Iterator
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from multispan.errors import ConflictError, InputError
from multispan.options import Options
from multispan.ranking.joining import Part, joined
from multispan.ranking.outcome import Outcome
from multispan.ranking.scored_list import ScoredList
from multispan.records import Matrix, Ranking
from multispan.search import ctc
from multispan.search.emissions import Emissions
from multispan.search.matrices import TELLING_FRAMES, checked_matrix, frames_of, needs_frames
from multispan.search.searcher import Searcher
from multispan.search.window import FIRST_WINDOW, Window
from multispan.text.alphabet import Alphabet, Tokens
from multispan.text.kernels.arrays import Floats
from multispan.text.kernels.locking import OwnLock, locked
from multispan.text.sentence import Sentence


class Ranker(Protocol):
    """A `Session`, which lives in a layer above this one."""

    def rank(self, given: Window, options: Options) -> Outcome: ...
    def searcher(self, options: Options) -> Searcher: ...
    def append(self, text: str, *, winner: Sentence | None) -> None: ...
    def copy(self) -> Self: ...


class MatrixDecoder:
    """Fills one window after another with a matrix's frames, and ranks each when it is full."""

    def __init__(self, session: Ranker, matrix: Matrix, options: Options, room: int) -> None:
        limits = ctc.Limits.of(options.ctc_beam, options.n_best)
        self._session, self._options = session, options
        self._window = Window(Emissions(matrix.alphabet, room), limits, matrix.frame_shift)
        self._searcher: Searcher | None = None
        self._parts: list[Part] = []
        self._settled = ""

    def take(self, values: Floats) -> bool:
        """Add some frames. Returns whether the best text may have changed."""
        emissions, is_spoken = self._window.emissions, False
        while len(values) > (room := len(emissions.room[0]) - emissions.frames):
            emissions.add(values[:room])
            emissions, values, is_spoken = self._settle().emissions, values[room:], True
        return emissions.add(values) or is_spoken

    def best_text(self) -> str:
        """Return the settled text, and what leads in the window after it."""
        self._searcher = self._searcher or self._session.searcher(self._options)
        text = self._window.best_text(self._searcher, self._options)
        return f"{self._settled}{self._gap()}{text}" if text else self._settled

    def outcome(self) -> Outcome:
        """Rank the last window, and join it to the others."""
        last = self._session.rank(self._window, self._options)
        if not self._parts:
            return last
        return joined([*self._parts, Part.of(last, self._gap())], last, self._options.n_best)

    def _settle(self) -> Window:
        """Rank the full window up to its cut, and go on in the context of that text."""
        self._window.is_last = False
        outcome = self._session.rank(self._window, self._options)
        self._session = self._session if self._parts else self._session.copy()
        self._session.append(text := outcome.ranking.best.text, winner=outcome.winner)
        self._parts.append(Part.of(outcome, self._gap()))
        self._settled += self._gap() + text if text else ""
        assert self._window.rest
        self._window, self._searcher = self._window.rest, None
        return self._window

    def _gap(self) -> str:
        """Return what goes between the settled text and the window's."""
        return " " if self._settled and self._window.is_spaced else ""


def decode(session: Ranker, matrix: Matrix, options: Options) -> Outcome:
    """Decode a whole matrix."""
    decoder = MatrixDecoder(session, matrix, options, min(len(matrix.values), FIRST_WINDOW))
    decoder.take(matrix.values)
    return decoder.outcome()


class Stream:
    """Decodes a CTC model's frames as they come. `Session.stream` makes one.

    It works in the document's context as it was at the start, and commits nothing.

    Example:
        >>> import numpy as np, multispan
        >>> stream = multispan.Model().session().stream(["<blk>", "▁thank", "▁you"])
        >>> stream.feed(np.eye(3)[[1, 0]]), stream.feed(np.eye(3)[[2]])
        ('thank', 'thank you')
        >>> stream.finish().best.text
        'thank you'
    """

    def __init__(
        self, session: Ranker, tokens: Tokens, blank: int | None, options: Options
    ) -> None:
        ctc.Limits.of(options.ctc_beam, options.n_best)
        self._session, self._options = session.copy(), options
        self._alphabet, self._blank = Alphabet.of(tokens), blank
        self._decoder: MatrixDecoder | None = None
        self._held: Floats | None = None
        """The frames so far, until they show which column is the blank."""
        self._shape: tuple[int, ...] = ()
        self._text, self.lock = "", OwnLock()
        self._ranking: Ranking | None = None

    @locked
    def feed(self, log_probs: ArrayLike) -> str:
        """Take the next frames, and return the best text so far. Its last words may yet change."""
        values: Any = log_probs
        is_usual = type(values) is np.ndarray and values.dtype.char == "f"
        is_usual = is_usual and self._shape and values.shape[1:] == self._shape
        if not is_usual:
            values = self._checked(values)
        if self._decoder is None:
            return self._begin(values)
        if self._decoder.take(values):
            self._text = self._decoder.best_text()
        return self._text

    @locked
    def finish(self) -> Ranking:
        """Return what `Session.decode` gives for all the frames. No more may be fed."""
        if self._ranking is None:
            held = np.zeros((0, len(self._alphabet) + 1)) if self._held is None else self._held
            blank = 0 if self._held is None else self._blank
            self._ranking = (
                self._decoder.outcome()
                if self._decoder
                else decode(
                    self._session, checked_matrix(held, self._alphabet, blank), self._options
                )
            ).ranking
            self._decoder, self._shape = None, ()
        return self._ranking

    def _checked(self, given: Any) -> Floats:
        """Return some frames as an array, if they may follow those before."""
        if self._ranking is not None:
            raise ConflictError("this stream has finished; begin another")
        values = frames_of(given)
        if self._shape and values.shape[1:] != self._shape:
            message = (
                f"these frames have {values.shape[1]} columns, and the first had {self._shape[0]}"
            )
            raise InputError(message, field="log_probs")
        return values

    def _begin(self, values: Floats) -> str:
        """Begin the search, once it is known what each column writes."""
        held = values if self._held is None else np.concatenate([self._held, values])
        matrix = checked_matrix(held, self._alphabet, self._blank)
        decoder = MatrixDecoder(self._session, matrix, self._options, FIRST_WINDOW)
        decoder.take(held)
        self._shape, self._text = values.shape[1:], decoder.best_text()
        if len(held) < TELLING_FRAMES and needs_frames(self._alphabet, held.shape[1], self._blank):
            self._held = np.array(held)
        else:
            self._decoder, self._held = decoder, None
        return self._text


def each_window(
    matrix: Matrix, searcher: Searcher, options: Options, limits: ctc.Limits, before: str = ""
) -> Iterator[tuple[ScoredList, str]]:
    """Yield each window's texts, with what goes before them. Nothing is ranked or committed."""
    values, room = matrix.values, min(len(matrix.values), FIRST_WINDOW)
    emissions = Emissions(matrix.alphabet, room, limits.least)
    window: Window | None = Window(emissions, limits, matrix.frame_shift, before)
    while window:
        room = len(window.emissions.room[0]) - window.emissions.frames
        window.emissions.add(values[:room])
        window.is_last = not len(values := values[room:])
        yield window.candidates(searcher, options, times_all=True).table, " " * window.is_spaced
        window = window.rest
