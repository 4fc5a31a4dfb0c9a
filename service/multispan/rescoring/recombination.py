"""New sentences from the parts of several hypotheses.

An N-best list spends its places on a few of the ways to combine independent doubts. Each
hypothesis is aligned to the first pass's favourite, and ridge regression shares its difference
in score among the regions where it differs. Each such edit is then judged alone, by that share
and by the language model, and the best sets of edits that do not touch become new hypotheses.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from multispan import text
from multispan.arrays import Floats
from multispan.records import Hypothesis
from multispan.rescoring.nbest import score_list
from multispan.rescoring.scorer import Scorer
from multispan.rescoring.weights import Weights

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


def recombined(
    scorer: Scorer, hypotheses: Sequence[Hypothesis], weights: Weights
) -> list[Hypothesis]:
    """Promising sentences that are not in the list, with estimated first-pass scores."""
    distinct: dict[tuple[str, ...], Hypothesis] = {}
    for hypothesis in sorted(hypotheses, key=lambda h: -h.score)[:_MOST_HYPOTHESES]:
        if forms := _forms(text.pieces(hypothesis.text)):
            distinct.setdefault(forms, hypothesis)
    if len(distinct) < 2:
        return []
    base, *others = distinct.values()
    base_pieces = text.pieces(base.text)
    uses = [_edits(base_pieces, text.pieces(other.text)) for other in others]
    edits = list(dict.fromkeys(edit for used in uses for edit in used))[:_MOST_EDITS]
    design = np.array([[edit in used for edit in edits] for used in uses], float)
    differences = [(h.score - base.score, h.language - base.language) for h in others]
    shares = design.T @ np.linalg.solve(design @ design.T + _RIDGE * np.eye(len(uses)), differences)
    joiner = " " if any(" " in h.text or h.text.isascii() for h in distinct.values()) else ""

    def sentence(chosen: Sequence[int]) -> Hypothesis:
        pieces = list(base_pieces)
        for edit in sorted((edits[number] for number in chosen), key=lambda e: -e.start):
            pieces[edit.start : edit.stop] = edit.pieces
        score, language = shares[list(chosen)].sum(axis=0).tolist()
        return Hypothesis(joiner.join(pieces), base.score + score, base.language + language)

    singles = [base, *(sentence([number]) for number in range(len(edits)))]
    totals = score_list(scorer, singles, weights).results[0]
    found = [sentence(chosen) for chosen in _best_sets(edits, totals[1:] - totals[0])]
    return [h for h in found if h.text and _forms(text.pieces(h.text)) not in distinct]


def _forms(pieces: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(text.comparable, pieces))


def _edits(base: Sequence[str], other: Sequence[str]) -> list[_Edit]:
    found, at, other_at = [], 0, 0
    for block in Levenshtein.editops(_forms(base), _forms(other)).as_matching_blocks():
        if (block.a, block.b) != (at, other_at):
            found.append(_Edit(at, block.a, tuple(other[other_at : block.b])))
        at, other_at = block.a + block.size, block.b + block.size
    return found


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
