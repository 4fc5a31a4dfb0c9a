"""What goes in and what comes out, whatever the file format or route."""

from dataclasses import dataclass, field
from typing import TypeAlias

Seconds: TypeAlias = float

_MANY_UNKNOWN = 0.25


@dataclass(slots=True)
class Hypothesis:
    text: str
    score: float = 0.0
    """The first pass's whole score, as a natural log. Higher is better."""
    language: float = 0.0
    """The part of `score` that came from the first pass's language model, if known."""
    times: tuple[tuple[Seconds, Seconds], ...] | None = None
    """The start and end of each space-separated word, if known."""


@dataclass(slots=True)
class Word:
    word: str
    confidence: float
    start: Seconds | None = None
    end: Seconds | None = None


@dataclass(slots=True)
class WordScore:
    word: str
    ngram: float
    semantic: float
    unknown: bool


@dataclass(slots=True)
class Scored:
    index: int | None
    """Its place in the input, or None if it was recombined."""
    text: str
    total: float
    lm_logprob: float
    posterior: float
    recombined: bool = False
    explanation: list[WordScore] | None = None


@dataclass(slots=True)
class Slot:
    """Rivals for one place in a confusion network, likeliest first. `""` is no word."""

    words: dict[str, float]
    start: Seconds | None = None
    end: Seconds | None = None


@dataclass(slots=True)
class Ranking:
    hypotheses: list[Scored]
    """Best first."""
    normalized: bool
    words_scored: int
    unknown_words: int
    words: list[Word] | None = None
    """The best hypothesis's words, when confidence was asked for."""
    confusion_network: list[Slot] | None = None
    consensus: str | None = None
    lattice: str | None = field(default=None, repr=False)
    """The rescored lattice as HTK SLF, when it was asked for."""

    @property
    def best(self) -> Scored:
        return self.hypotheses[0]

    @property
    def warnings(self) -> list[str]:
        usual = max(_MANY_UNKNOWN * self.words_scored, len(self.hypotheses))
        if self.unknown_words <= usual:
            return []
        return [unknown_words_warning(self.unknown_words, self.words_scored)]


@dataclass(slots=True)
class NextWord:
    word: str
    logprob: float


@dataclass(slots=True)
class Topic:
    words: list[str]
    closeness: float


def unknown_words_warning(unknown: int, words: int) -> str:
    return (
        f"{unknown / words:.0%} of the words are unknown to the model. Check that the corpus is "
        "in the same language, and spells numbers and abbreviations as the recogniser does"
    )
