"""New sentences from the parts of several hypotheses.

An N-best list spends its places on a few of the ways to combine independent doubts. Each
hypothesis is aligned to the first pass's favourite, and ridge regression shares its difference
in score among the regions where it differs. Each such edit is then judged alone, by that share
and by the language model, and the best sets of edits that do not touch become new hypotheses.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multispan.kernels.arrays import Floats
from multispan.records import Hypothesis
from multispan.rescoring.first_pass import Candidates
from multispan.rescoring.nbest import ScoredList
from multispan.rescoring.scorer import Scorer
from multispan.rescoring.weights import Weights
from multispan.text import letters
from multispan.text.alignment import differences

_RIDGE = 0.05
_CANDIDATES = 16
_MOST_HYPOTHESES, _MOST_EDITS = 100, 200


@dataclass(frozen=True)
class _Edit:
    start: int
    stop: int
    pieces: tuple[str, ...]

    def touches(self, other: "_Edit") -> bool:
        return self.start <= other.stop and other.start <= self.stop


def recombined(scorer: Scorer, candidates: Candidates, weights: Weights) -> Candidates:
    """Promising sentences that are not in the list, with estimates of their given numbers."""
    forms_of = scorer.vocabulary.normaliser.forms_of_each
    texts = [hypothesis.text for hypothesis in candidates.hypotheses]
    distinct: dict[tuple[str, ...], int] = {}
    for place in np.argsort(-candidates.scores, kind="stable")[:_MOST_HYPOTHESES].tolist():
        if any(forms := tuple(forms_of(letters.pieces(texts[place])))):
            distinct.setdefault(forms, place)
    if len(distinct) < 2:
        return candidates.some([])
    (base_forms, *other_forms), (base, *others) = distinct, distinct.values()
    base_pieces, base_given = letters.pieces(texts[base]), candidates.given[:, [base]]
    uses = [
        _edits(base_forms, forms, letters.pieces(texts[distinct[forms]])) for forms in other_forms
    ]
    edits = list(dict.fromkeys(edit for used in uses for edit in used))[:_MOST_EDITS]
    design = np.array([[edit in used for edit in edits] for used in uses], float)
    differences = (candidates.given[:, others] - base_given).T
    shares = design.T @ np.linalg.solve(design @ design.T + _RIDGE * np.eye(len(uses)), differences)
    joiner = " " if any(" " in texts[n] or texts[n].isascii() for n in distinct.values()) else ""

    def sentence(chosen: Sequence[int]) -> Hypothesis:
        pieces = list(base_pieces)
        for edit in sorted((edits[number] for number in chosen), key=lambda e: -e.start):
            pieces[edit.start : edit.stop] = edit.pieces
        return Hypothesis(joiner.join(pieces))

    def mixtures(sets: Sequence[Sequence[int]]) -> Candidates:
        changes = np.array([shares[list(chosen)].sum(axis=0) for chosen in sets]).T
        return Candidates([sentence(chosen) for chosen in sets], base_given + changes)

    singles = ScoredList.of(scorer, mixtures([(), *((number,) for number in range(len(edits)))]))
    singles.weigh(weights)
    found = mixtures(_best_sets(edits, singles.totals[1:] - singles.totals[0]))
    forms_found = (tuple(forms_of(letters.pieces(h.text))) for h in found.hypotheses)
    return found.some(
        [n for n, forms in enumerate(forms_found) if any(forms) and forms not in distinct]
    )


def _edits(base: Sequence[str], other: Sequence[str], pieces: Sequence[str]) -> list[_Edit]:
    return [_Edit(old.start, old.stop, tuple(pieces[new])) for old, new in differences(base, other)]


def _best_sets(edits: Sequence[_Edit], gains: Floats) -> list[tuple[int, ...]]:
    beam: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    for number in np.argsort(gains)[::-1].tolist():
        beam += [
            (gain + gains[number], (*chosen, number))
            for gain, chosen in beam
            if not any(edits[number].touches(edits[other]) for other in chosen)
        ]
        beam = sorted(beam, reverse=True)[:_CANDIDATES]
    return [chosen for _, chosen in beam]
