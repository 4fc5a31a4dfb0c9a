"""Finding each sentence of another recogniser's transcript in its recording."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, groupby, pairwise

from rapidfuzz import fuzz

from multispan.audio.decoding import Recording
from multispan.audio.passages import MARGIN, Passage
from multispan.audio.segments import Decoding
from multispan.audio.timing import times_of
from multispan.audio.whisper import WINDOW, Sound, Whisper
from multispan.audio.windows import segments_of
from multispan.errors import InputError
from multispan.records import Hypothesis, Seconds, Utterance
from multispan.text import letters
from multispan.text.alignment import matching_blocks
from multispan.text.lattices.best_paths import best_sentences
from multispan.text.letters import bare_words

_LONGEST: Seconds = WINDOW - 2 * MARGIN
_PROBES = 3
"""So many sentences are decoded, to check a transcript's own times."""
_RUN = 3
_LEAST_IN_RUNS = 0.2
"""Two transcripts of one speech have this share of their words in common runs of `_RUN`."""
_FEW_WORDS = 25
_LEAST_LIKENESS = 65
"""For fewer words than that, the percentage of letters that must be alike instead."""

Span = tuple[Seconds, Seconds]


class Track:
    """One recording, with the window of it that was encoded last.

    `on_use` is called whenever its audio is needed.
    """

    def __init__(
        self,
        recording: Recording,
        whisper: Whisper,
        on_use: Callable[["Track"], None] = lambda _: None,
    ) -> None:
        self._recording, self._whisper, self._on_use = recording, whisper, on_use
        self._window: Sound | None = None
        self._language = ""

    def passages(self, utterances: Sequence[Utterance]) -> list[Passage | None]:
        """Return the audio of each utterance, or None for one that is longer than a window.

        Their own times are used if a few sentences are heard there. Otherwise the whole recording
        is decoded quickly, and aligned with the text.

        Raises:
            InputError: If the recording is not of this text.
        """
        answers = list(map(_answer, utterances))
        texts = [answer.text.strip() for answer in answers]
        if not any(map(letters.bare, texts)):
            return [None] * len(texts)
        stated = list(map(_stated_span, utterances, answers))
        cues = [(span, [*own]) for span, own in groupby(range(len(texts)), stated.__getitem__)]
        timed = [(span, " ".join(texts[n] for n in own)) for span, own in cues if span]
        is_timed = 2 * stated.count(None) < len(stated) and self._is_said_at(timed)
        if not is_timed:
            cues = [(span, [n]) for n, span in enumerate(self._found_spans(texts))]
        return [
            Passage(
                self._whisper,
                partial(self._sound, span),
                is_own=False,
                before=" ".join(texts[own[0] : number]),
                after=" ".join(texts[number + 1 : own[-1] + 1]),
            )
            if span
            else None
            for span, own in cues
            for number in own
        ]

    def release(self) -> None:
        """Close the file, and drop the encoded window."""
        self._window = None
        self._recording.rewind()

    def _sound(self, span: Span) -> tuple[Sound, str]:
        """Return the encoded sound of a span and its language, encoding a window if need be."""
        self._on_use(self)
        start, end = max(span[0] - MARGIN, 0), span[1] + MARGIN
        window = self._window
        if not (window and window.start <= start and end <= window.start + WINDOW):
            samples = self._recording.between(start, start + WINDOW)
            if not len(samples):
                return Sound(samples, start, start), self._language
            window = self._window = self._whisper.encode(samples, start)
            self._language = next(iter(self._whisper.languages_in(window)))
        return window.between(start, end), self._language

    def _is_said_at(self, cues: Sequence[tuple[Span, str]]) -> bool:
        """Whether the longest text of each part of the transcript is heard at its time."""
        size = math.ceil(len(cues) / _PROBES)
        parts = (cues[at : at + size] for at in range(0, len(cues), size))
        for span, text in (max(part, key=lambda cue: len(cue[1])) for part in parts):
            sound, language = self._sound(span)
            if sound.end <= sound.start:
                return False
            tokenizer = self._whisper.tokenizer(language)
            # With no silence after it to end on, Whisper may say a sentence over and over.
            most = 2 * len(tokenizer.encode(text.encode(errors="replace").decode()))
            beam = self._whisper.greedy(sound, language, most, has_times=False)
            if not are_alike(text, tokenizer.decode(beam.tokens)):
                return False
        return True

    def _found_spans(self, texts: Sequence[str]) -> list[Span | None]:
        """Find each text's time by decoding the recording and aligning with what is heard."""
        segments = segments_of(self._recording, self._whisper, Decoding(beam=1))
        heard = [word for segment in segments for word in segment.words]
        self.release()
        if not are_alike(" ".join(texts), said := " ".join(word.text for word in heard)):
            what = f"begins {said[:60]!r}" if said else "has no speech"
            raise InputError(
                f"{self._recording.name} is not the audio of this transcript: as Whisper hears "
                f"it, it {what}, and the transcript begins {' '.join(texts)[:60]!r}",
                field="audio",
            )
        pieces = list(map(letters.pieces, texts))
        times = times_of([piece for own in pieces for piece in own], heard)
        return [
            _usable(times[first][0], times[stop - 1][1]) if first < stop else None
            for first, stop in pairwise(accumulate(map(len, pieces), initial=0))
        ]


def are_alike(one: str, other: str) -> bool:
    """Whether two texts could be transcripts of the same speech, or one of a part of the other."""
    shorter, longer = sorted((bare_words(one), bare_words(other)), key=len)
    if len(shorter) < _FEW_WORDS:
        # A word or two would be found in any long text.
        is_comparable = len(longer) <= (len(shorter) + 1) ** 2
        likeness = fuzz.partial_ratio(" ".join(shorter), " ".join(longer))
        return is_comparable and likeness >= _LEAST_LIKENESS
    in_runs = sum(size for _, _, size in matching_blocks(shorter, longer) if size >= _RUN)
    return in_runs >= _LEAST_IN_RUNS * len(shorter)


def _answer(utterance: Utterance) -> Hypothesis:
    """Return the decoder's own answer for an utterance."""
    if utterance.lattice:
        return best_sentences(utterance.lattice, 1)[0]
    return utterance.hypotheses[0] if utterance.hypotheses else Hypothesis("")


def _stated_span(utterance: Utterance, answer: Hypothesis) -> Span | None:
    """Return the start and end that the transcript gives an utterance, if usable."""
    if answer.times:
        return _usable(
            utterance.offset + answer.times[0][0], utterance.offset + answer.times[-1][1]
        )
    if utterance.start is None or utterance.end is None:
        return None
    return _usable(utterance.start, utterance.end)


def _usable(start: Seconds, end: Seconds) -> Span | None:
    """Return the span, or None if it is empty or too long for one of Whisper's windows."""
    return (start, end) if 0 < end - start <= _LONGEST else None
