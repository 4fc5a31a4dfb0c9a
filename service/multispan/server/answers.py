"""The bodies of responses. Every score is a natural log."""

from dataclasses import dataclass
from typing import Any

from multispan.lm.semantic.inference import Action
from multispan.records import (
    Committed,
    Correction,
    NeuralUse,
    NextWord,
    Repair,
    Scored,
    ScoreKind,
    Slot,
    Topic,
    Word,
)


@dataclass(slots=True)
class Rescored:
    hypotheses: list[Scored]
    normalized: bool
    words_scored: int
    unknown_words: int
    warnings: list[str]
    words: list[Word] | None = None
    confusion_network: list[Slot] | None = None
    consensus: str | None = None
    lattice: str | None = None
    topics: list[Topic] | None = None
    revision: int | None = None
    utterance_id: str | None = None
    scores: ScoreKind | None = None
    trust: float | None = None
    first_pass: str | None = None
    weights: dict[str, float] | None = None
    neural: NeuralUse | None = None


@dataclass(slots=True)
class Segment:
    text: str
    first_pass: str | None
    start: float | None
    end: float | None
    speaker: str | None
    repairs: list[Repair] | None
    words: list[Word] | None
    neural: NeuralUse | None


@dataclass(slots=True)
class Transcript:
    text: str
    utterances: list[Segment]
    warnings: list[str]


@dataclass(slots=True)
class NextWords:
    words: list[NextWord]
    normalized: bool


@dataclass(slots=True)
class PrefixScore:
    score: float
    """Weighted, with the look-ahead: what a decoder adds to the text's own score."""
    logprob: float
    """The hybrid model's, of the finished words."""


@dataclass(slots=True)
class PrefixScores:
    prefixes: list[PrefixScore]
    weights: dict[str, float]
    revision: int


@dataclass(slots=True)
class Changed:
    revision: int
    words: int


@dataclass(slots=True)
class Utterances:
    utterances: list[Committed]
    revision: int


@dataclass(slots=True)
class Corrections:
    corrections: list[Correction]


@dataclass(slots=True)
class SessionState:
    id: str
    revision: int
    words: int
    method: str
    forgetting: float
    phrases: int
    topics: list[Topic]
    profile: str | None


@dataclass(slots=True)
class Classified:
    action: str | None
    actions: list[Action]


@dataclass(slots=True)
class ModelFacts:
    id: str
    format_version: int
    language: str
    order: int
    engine: str
    exact: bool
    vocabulary: int
    rank: int
    default_method: str
    methods: list[str]
    tuned: list[str]
    profiles: list[str]
    neural: str | None
    corpus: dict[str, Any]
    settings: dict[str, Any]
    limits: dict[str, int]


@dataclass(slots=True)
class Health:
    status: str
