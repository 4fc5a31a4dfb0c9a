"""One sentence's repair: propose edits, judge each, and accept the best that do not overlap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multispan.kernels.arrays import Flags, Floats
from multispan.neural.opinion import Change, SecondOpinion
from multispan.repair.edits import Edit
from multispan.repair.evidence import NAMES, evidence
from multispan.repair.judge import Judge
from multispan.repair.proposals import Sources, propose
from multispan.repair.rivals import Rivals
from multispan.repair.sentence import Sentence
from multispan.rescoring.scorer import Scorer
from multispan.text.critical import alters_meaning

_MARGIN = 0.6
"""An edit must be likelier to help than to harm, by this share of the threshold."""
_SWAY = 1.6
"""The factor by which the neural model commonly moves an edit's odds."""


@dataclass(frozen=True)
class Repairer:
    sources: Sources
    judge: Judge
    threshold: float


@dataclass(frozen=True)
class Review:
    sentence: Sentence
    edits: list[Edit]
    evidence: Floats
    helps: Floats
    harms: Floats
    accepted: list[int]
    """The numbers of the edits to make, in the sentence's order."""
    neural: Floats | None = None
    """Each edit's gain under the neural model, or NaN if it was not asked about."""


def review(
    scorer: Scorer,
    repairer: Repairer,
    sentence: Sentence,
    rivals: Rivals,
    confidences: Sequence[float] | None,
    opinion: SecondOpinion | None,
) -> Review:
    language = scorer.vocabulary.normaliser.language
    edits = [
        edit
        for edit in propose(scorer, sentence, rivals, repairer.sources)
        if edit.is_as_told
        or not alters_meaning(sentence.words[edit.start : edit.stop], edit.words, language)
    ]
    if not edits:
        return Review(
            sentence, [], np.zeros((0, len(NAMES)), np.float32), np.zeros(0), np.zeros(0), []
        )
    rows = evidence(scorer, sentence, edits, rivals, repairer.sources, confidences)
    (helps, harms), gains = repairer.judge.probabilities(rows), None
    if opinion:
        changes = [Change(edit.start, edit.stop, edit.words) for edit in edits]
        close = _close_calls(edits, helps, harms, repairer.threshold)
        opinion.ask(sentence.words, [changes[number] for number in close])
        gains = opinion.gains(sentence.words, changes)
        helps, harms = repairer.judge.probabilities(rows, gains)
    for number, edit in enumerate(edits):
        if edit.is_as_told:
            helps[number], harms[number] = 1, 0
        else:
            helps[number] = min(max(helps[number], edit.bounds[0]), edit.bounds[1])
            harms[number] = min(harms[number], 1 - helps[number])
    return Review(
        sentence,
        edits,
        rows,
        helps,
        harms,
        accepted(edits, helps, harms, repairer.threshold),
        gains,
    )


def _close_calls(
    edits: Sequence[Edit], helps: Floats, harms: Floats, threshold: float
) -> list[int]:
    """The edits whose fate a usual second opinion would change, one way or the other."""

    def swayed(chance: Floats, odds: float) -> Floats:
        return chance * odds / (chance * odds + 1 - chance)

    at_best, at_worst = (
        _is_good(swayed(helps, odds), swayed(harms, 1 / odds), threshold)
        for odds in (_SWAY, 1 / _SWAY)
    )
    close = np.flatnonzero(at_best & ~at_worst).tolist()
    return [n for n in close if not (edits[n].is_as_told or edits[n].is_settled)]


def _is_good(helps: Floats, harms: Floats, threshold: float) -> Flags:
    return (helps >= threshold) & (helps - harms > _MARGIN * threshold)


def accepted(edits: Sequence[Edit], helps: Floats, harms: Floats, threshold: float) -> list[int]:
    gains = helps - harms + [edit.is_settled for edit in edits]
    is_good = _is_good(helps, harms, threshold)
    chosen: list[int] = []
    taken: set[int] = set()
    for number in np.argsort(-gains, kind="stable").tolist():
        edit = edits[number]
        if (is_good[number] or edit.is_settled) and taken.isdisjoint(range(edit.start, edit.stop)):
            taken.update(range(edit.start, edit.stop))
            chosen.append(number)
    return sorted(chosen, key=lambda number: edits[number].start)
