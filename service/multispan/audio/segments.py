"""What any recogniser is asked for, and what it gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from multispan.audio.steering import Steering
from multispan.records import Hypothesis, Seconds
from multispan.repair.listening import Hearing
from multispan.text.heard_words import HeardWord

if TYPE_CHECKING:
    from multispan.audio.decoding import Audio

HUB_PREFIX = "hf://"
"""Marks a model's name as one to download."""
DICTATION_PROMPT = (
    "Dictation, with the words comma, period, full stop, question mark, colon, new line and new "
    "paragraph."
)
"""Whisper seldom heard those words in training, and writes `common` or `come a` unless told."""


@dataclass(frozen=True)
class Decoding:
    """How a recording is to be decoded."""

    beam: int | None = None
    """Default: the recogniser's usual one."""
    languages: Sequence[str] = ()
    """The codes that its language is detected among. Default: all."""
    is_hasty: bool = False
    """Whether it is for interim results, which are better soon than right."""
    is_dictated: bool = False
    """Whether to expect spoken punctuation."""


@dataclass(frozen=True, kw_only=True)
class Segment:
    """A stretch of speech, with one word at least."""

    words: list[HeardWord]
    """The recogniser's own."""
    first_pass: str
    """Their text."""
    hypotheses: list[Hypothesis]
    """The search's answer, and then any rivals."""
    tokens: list[int]
    language: str
    window_start: Seconds
    """Of the sound that was decoded at once, which the next four figures are also of."""
    mean_logprob: float
    no_speech: float | None = None
    compression_ratio: float | None = None
    temperature: float = 0
    hearing: Hearing | None = None
    """Its sound, if repair can listen to it."""

    @property
    def span(self) -> tuple[Seconds, Seconds]:
        return self.words[0].start, self.words[-1].end


class SpeechModel(Protocol):
    """A recogniser of either kind: faster-whisper's, or one for transformers."""

    def known_languages(self, tags: Sequence[str], field: str = "language") -> list[str]:
        """Return the codes of those languages that the model has. It must have one, of any."""

    def segments(
        self, audio: "Audio", decoding: Decoding, steering: Steering | None
    ) -> Iterator[Segment]:
        """Yield a recording's segments. Each is searched in the context as it is by then."""
