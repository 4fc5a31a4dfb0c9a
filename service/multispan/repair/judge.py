"""Gradient-boosted trees that say how likely an edit is to remove errors, and to add them."""

import base64
import gzip
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from multispan.repair.evidence import NAMES
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel

SHIPPED_FILE = Path(__file__).with_name("judge.json.gz")
LEAF = -1
NODE = np.dtype([("feature", "<i4"), ("value", "<f4"), ("right", "<i4")])
"""Trees lie end to end, each node before its children. A row whose feature is at most `value` goes
on to the next node, and any other jumps by `right`. A leaf's `value` is added to the log odds."""
USUAL_NEURAL = ((0.11, -0.09, 0.1), (-0.09, 0.07, -0.05))
_STRONGEST = 10


@dataclass(frozen=True, eq=False)
class Judge:
    """Two sets of trees over the columns named in `features`, and a threshold."""

    features: tuple[str, ...]
    helps: Ints
    harms: Ints
    threshold: float
    """The least probability of helping at which an edit is made, unless the user sets another."""
    neural: Sequence[Sequence[float]] = USUAL_NEURAL
    """For helping and for harming, the coefficients of `neural_terms` in the log odds."""
    is_wide: bool = True
    """Whether it is shown weak edits too: see `proposals`. One that is tuned to a recogniser's
    habits can use them, and the shipped one cannot."""

    def log_odds(self, evidence: Floats) -> Floats:
        """Return the trees' log odds that each edit helps, and that it harms."""
        odds = np.zeros((2, len(evidence)))
        for nodes, roots, sums in zip(self._trees, self._roots, odds, strict=True):
            _add_leaves(nodes, roots, evidence, sums)
        return odds

    def probabilities(
        self, evidence: Floats, neural: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return each edit's chances of helping and of harming, given any `neural` gains."""
        odds = self.log_odds(evidence)
        if neural is not None:
            odds += np.array(self.neural) @ neural_terms(evidence, neural).T
        helps, harms = 0.5 + 0.5 * np.tanh(odds / 2)
        both = np.maximum(helps + harms, 1)  # They are fitted apart, and cannot both happen.
        return helps / both, harms / both

    def on_all_features(self) -> "Judge":
        """Return the same trees, numbering features as `NAMES` does."""
        helps, harms = self._trees
        return replace(self, features=tuple(NAMES), helps=helps, harms=harms)

    def as_json(self) -> dict[str, Any]:
        """Return the judge as a weights file keeps it."""
        trees = {
            n: base64.b64encode(getattr(self, n).tobytes()).decode() for n in ("helps", "harms")
        }
        return {
            "features": list(self.features),
            "threshold": self.threshold,
            "neural": self.neural,
            "wide": self.is_wide,
            **trees,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Judge":
        """Read a stored judge. Raises `ValueError` unless every walk down the trees stays inside
        them.
        """
        features, threshold = tuple(stored["features"]), float(stored["threshold"])
        helps, harms = (
            np.frombuffer(base64.b64decode(stored[n]), NODE).copy() for n in ("helps", "harms")
        )
        if not (set(features) <= set(NAMES) and 0 <= threshold <= 1):
            raise ValueError("the judge has an unknown feature, or a threshold outside 0 to 1")
        for nodes in (helps, harms):
            is_split, room = nodes["feature"] != LEAF, np.arange(len(nodes))[::-1]
            is_sound = (nodes["feature"] >= 0) & (nodes["feature"] < len(features))
            is_sound &= (nodes["right"] > 1) & (nodes["right"] <= room)
            if not (is_sound[is_split].all() and np.isfinite(nodes["value"]).all()):
                raise ValueError("the judge's trees are damaged")
        neural = np.array(stored.get("neural", USUAL_NEURAL), float)
        if neural.shape != np.shape(USUAL_NEURAL) or not np.isfinite(neural).all():
            raise ValueError("the judge's neural coefficients are damaged")
        return cls(
            features, helps, harms, threshold, neural.tolist(), bool(stored.get("wide", True))
        )

    @cached_property
    def _trees(self) -> list[Ints]:
        numbers = np.array([*map(NAMES.index, self.features), LEAF])
        trees = [self.helps.copy(), self.harms.copy()]
        for nodes in trees:
            nodes["feature"] = numbers[nodes["feature"]]
        return trees

    @cached_property
    def _roots(self) -> list[Ints]:
        """Find where each tree begins. One is complete when its leaves outnumber its splits."""
        surpluses = (
            np.cumsum(np.where(n["feature"] == LEAF, 1, -1)) for n in (self.helps, self.harms)
        )
        ends = (
            np.searchsorted(np.maximum.accumulate(s), np.arange(1, s.max(initial=0) + 1))
            for s in surpluses
        )
        return [np.append(0, last + 1)[:-1] for last in ends]


def neural_terms(evidence: Floats, neural: Floats) -> Floats:
    """Return each edit's neural gain, the hybrid's, and 1; or zeros, if it was not asked about."""
    terms = np.column_stack([neural, evidence[:, NAMES.index("gain")], np.ones(len(neural))])
    return np.where(np.isnan(neural)[:, None], 0, terms.clip(-_STRONGEST, _STRONGEST))


@cache
def shipped_judge() -> Judge:
    """Load the judge that `models/judge.py` fits. Its file says what it was fitted on."""
    return Judge.from_json(json.loads(gzip.decompress(SHIPPED_FILE.read_bytes())))


@kernel
def _add_leaves(nodes: Ints, roots: Ints, rows: Floats, sums: Floats) -> None:
    """Add the leaf that each row reaches in each tree to its sum."""
    for root in roots:
        for row in range(len(rows)):
            at = root
            while nodes[at]["feature"] != LEAF:
                at += (
                    1
                    if rows[row, nodes[at]["feature"]] <= nodes[at]["value"]
                    else nodes[at]["right"]
                )
            sums[row] += nodes[at]["value"]
