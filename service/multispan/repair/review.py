"""One sentence's repair: propose edits, judge each, and accept the best that do not overlap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multispan.lm.neural.opinion import Change, SecondOpinion
from multispan.lm.scorer import Scorer
from multispan.repair.draft import Draft
from multispan.repair.edits import SUREST, Edit
from multispan.repair.evidence import NAMES, evidence
from multispan.repair.judge import Judge, shipped_judge
from multispan.repair.listening import Hearing, audio_gains, with_audio
from multispan.repair.proposals import Sources, propose
from multispan.repair.restraint import has_grounds, take_whole
from multispan.text.kernels.arrays import Flags, Floats

_MARGIN = 0.6
"""An edit must be likelier to help than to harm, by this share of the threshold."""
_NEURAL_ODDS_FACTOR = 1.6
"""The factor by which the neural model commonly moves an edit's odds, on ESPnet's dev lists."""
_NO_EVIDENCE = np.zeros((0, len(NAMES)), np.float32)


@dataclass(frozen=True)
class Repairer:
    """What repair works with in one document."""

    sources: Sources
    judge: Judge
    threshold: float
    previous: str = ""
    """The utterance that was committed last, which a spoken mark may follow on from."""


@dataclass(frozen=True)
class Review:
    """Every edit that was considered for a sentence, and what became of it."""

    draft: Draft
    edits: list[Edit]
    """Those that the judge saw come first."""
    evidence: Floats
    """A row for each of those."""
    helps: Floats
    harms: Floats
    accepted: list[int]
    """The numbers of the edits to make, in the sentence's order."""
    neural: Floats | None = None
    """Each judged edit's gain under the neural model, or NaN if it was not asked about."""
    audio: Floats | None = None
    """Likewise, its gain against the audio."""


def review(
    scorer: Scorer,
    repairer: Repairer,
    draft: Draft,
    opinion: SecondOpinion | None,
    hearing: Hearing | None = None,
) -> Review:
    """Decide which edits to make in a sentence, from its text and any neural model or audio."""
    hearing = None if draft.is_foreign else hearing
    proposals = propose(scorer, draft, repairer.sources, hearing is not None)
    judged, rows, gains, heard = proposals.judged, _NO_EVIDENCE, None, None
    helps = harms = np.zeros(0)
    if judged and proposals.scores:
        rows = evidence(scorer, draft, judged, proposals.scores, repairer.sources)
        helps, harms = _probabilities(repairer.judge, judged, rows, None)
        if opinion:
            words, changes = (
                draft.sentence.words,
                [Change(e.start, e.stop, e.words) for e in judged],
            )
            opinion.ask(
                words, [changes[n] for n in _low_margin_edits(helps, harms, repairer.threshold)]
            )
            gains = opinion.gains(words, changes)
            helps, harms = _probabilities(repairer.judge, judged, rows, gains)
        if hearing:
            if (heard := audio_gains(hearing, draft, judged, helps, repairer.threshold)) is None:
                # The looser edits were proposed only for the audio to check.
                return review(scorer, repairer, draft, opinion)
            helps, harms = with_audio(hearing.is_own, judged, rows, np.array([helps, harms]), heard)
            helps = np.minimum(helps, SUREST)
    if proposals.spelled:
        given = np.array([edit.probability for edit in proposals.spelled])
        # The other reading of the same letters is no graver an error than this one.
        helps, harms = np.append(helps, given), np.append(harms, (1 - given) / 2)
    edits = judged + proposals.spelled
    if any(edit.weight != 1 for edit in edits):
        helps = _weighted(helps, harms, np.array([edit.weight for edit in edits]))
    for number in _passes(helps, harms, repairer.threshold).nonzero()[0].tolist():
        edit = edits[number]
        # A judge that is tuned to a recogniser knows which real words it confuses.
        is_learned = repairer.sources.is_wide and edit.source != "phrase"
        is_checked = number >= len(judged) or hearing or is_learned or edit.source == "correction"
        if not (is_checked or has_grounds(draft, edit)) or not take_whole(draft, edit):
            helps[number] = 0
    chosen = accepted(edits, helps, harms, repairer.threshold)
    return Review(draft, edits, rows, helps, harms, chosen, gains, heard)


def accepted(edits: Sequence[Edit], helps: Floats, harms: Floats, threshold: float) -> list[int]:
    """Choose the good edits that do not overlap, the surest first."""
    good = _passes(helps, harms, threshold).nonzero()[0].tolist()
    good.sort(key=lambda n: (harms[n] - helps[n], _tie_order(edits[n])))
    chosen: list[int] = []
    taken: set[int] = set()
    for number in good:
        if taken.isdisjoint(words := range(edits[number].start, edits[number].stop)):
            taken.update(words)
            chosen.append(number)
    return sorted(chosen, key=lambda number: edits[number].start)


def _weighted(helps: Floats, harms: Floats, weights: Floats) -> Floats:
    """Multiply each edit's odds of helping by its term's weight.

    Its chance of harming stays, so no weight outbids words that are likely to be right.
    """
    most = np.maximum(helps, np.minimum(1 - harms, SUREST))
    weighted: Floats = np.minimum(_with_odds_times(helps, weights), most)
    return weighted


def _with_odds_times(chances: Floats, factor: Floats | float) -> Floats:
    changed: Floats = chances * factor / (chances * factor + 1 - chances)
    return changed


def _tie_order(edit: Edit) -> int:
    """Break a tie: the longer of two rules or spellings comes first, and the shorter guess."""
    return edit.stop - edit.start if edit.probability is None else edit.start - edit.stop


def _probabilities(
    judge: Judge, edits: Sequence[Edit], rows: Floats, neural: Floats | None
) -> tuple[Floats, Floats]:
    """Return each edit's probability of removing errors, and that of adding them."""
    helps, harms = judge.probabilities(rows, neural)
    # A judge from a weights file of release 83cad4e left the user's corrections to a fixed rule.
    if "taught_name" not in judge.features and (
        taught := [n for n, edit in enumerate(edits) if edit.source == "correction"]
    ):
        helps[taught], harms[taught] = shipped_judge().probabilities(rows[taught])
    return np.minimum(helps, SUREST), harms


def _low_margin_edits(helps: Floats, harms: Floats, threshold: float) -> list[int]:
    """Find the edits whose fate a usual second opinion would change, one way or the other."""
    at_best, at_worst = (
        _passes(_with_odds_times(helps, odds), _with_odds_times(harms, 1 / odds), threshold)
        for odds in (_NEURAL_ODDS_FACTOR, 1 / _NEURAL_ODDS_FACTOR)
    )
    close: list[int] = np.flatnonzero(at_best & ~at_worst).tolist()
    return close


def _passes(helps: Floats, harms: Floats, threshold: float) -> Flags:
    """Tell, for each edit, whether it reaches the threshold and clearly beats its risk."""
    return (helps >= threshold) & (helps - harms > _MARGIN * threshold)
