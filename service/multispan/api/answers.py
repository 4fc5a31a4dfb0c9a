"""The bodies of responses. Every score is a natural log."""

from dataclasses import dataclass
from typing import Any

from multispan.records import NextWord, Scored, Slot, Topic, Word
from multispan.semantic.inference import Action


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


@dataclass(slots=True)
class NextWords:
    words: list[NextWord]
    normalized: bool


@dataclass(slots=True)
class Changed:
    revision: int
    words: int


@dataclass(slots=True)
class SessionState:
    id: str
    revision: int
    words: int
    method: str
    forgetting: float
    phrases: int
    topics: list[Topic]


@dataclass(slots=True)
class Classified:
    action: str | None
    actions: list[Action]


@dataclass(slots=True)
class ModelFacts:
    id: str
    format_version: int
    order: int
    engine: str
    exact: bool
    vocabulary: int
    rank: int
    default_method: str
    methods: list[str]
    tuned: list[str]
    corpus: dict[str, Any]
    settings: dict[str, Any]
    limits: dict[str, int]


@dataclass(slots=True)
class Health:
    status: str
