"""The records that the stages of ranking hand on. No stage changes one that it is given."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from multispan.lm.scorer import Scorer
from multispan.ranking.scored_list import ScoredList, Weighed
from multispan.ranking.weights import Weights
from multispan.records import Lattice, Ranking, ScoreKind
from multispan.repair.review import Review
from multispan.text.sentence import Sentence

if TYPE_CHECKING:
    from multispan.ranking.confidence import Evidence
    from multispan.ranking.repairing import Repaired


@dataclass(slots=True)
class Candidates:
    """What a search found: scored sentences, and how they are to be weighed."""

    scorer: Scorer
    table: ScoredList
    weights: Weights
    trust: float | None
    """What the untuned weights were scaled by."""
    first_pass: str
    """The decoder's own answer."""
    clear_lead: float | None = None
    """In the scores' own units: see `guard`. None if there is no answer left to guard."""
    score_kind: ScoreKind | None = None
    lattice: Lattice | None = None
    """The one that the sentences are paths of, with the gains of rescoring on its links."""


@dataclass(slots=True)
class Outcome:
    """A ranking, with the working that a commit uses and tuning learns from."""

    ranking: Ranking
    winner: Sentence
    candidates: Candidates
    listed: Weighed
    """The sentences of `ranking`, before any repair."""
    repaired: "Repaired | None" = None
    evidence: "Evidence | None" = None

    @property
    def review(self) -> Review | None:
        """Every edit that repair considered, and what became of it."""
        return self.repaired.review if self.repaired else None
