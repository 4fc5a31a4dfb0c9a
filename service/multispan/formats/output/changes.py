"""What became of an utterance's text, as a list of changes with their reasons."""

from bisect import bisect_left
from dataclasses import dataclass

from multispan.formats.output.copies import before_repair
from multispan.records import Ranking, Repair, RepairSource
from multispan.text import letters
from multispan.text.alignment import differences
from multispan.text.normaliser import Normaliser

REASONS: dict[RepairSource, str] = {
    "vocabulary": "a likelier word that sounds alike",
    "list": "from another of the recogniser's guesses",
    "document": "as this document spells it",
    "phrase": "from your phrases",
    "correction": "as you corrected it before",
    "rule": "by one of your rules",
    "context": "as your context spells it",
    "repetition": "the recogniser repeated itself",
    "silence": "a stock phrase written over silence",
    "filler": "a hesitation",
    "punctuation": "spoken punctuation",
}
_PREFERRED = "preferred to the first pass"


@dataclass
class Change:
    start: int
    end: int
    """The characters of `old`, in the text before any change."""
    old: str
    new: str
    reason: str


def changes_of(ranking: Ranking, normaliser: Normaliser) -> tuple[str, list[Change]]:
    """Return a text, and the changes that turn it into the winner's.

    Repairs know their places. Where another hypothesis or recogniser won, the places are found by
    aligning it with the first pass, and differences of case and punctuation alone are not listed.
    """
    draft, repairs = before_repair(ranking), ranking.best.repairs or []
    if ranking.first_pass in (None, draft):
        return draft, [Change(r.start, r.end, r.old, r.new, _reason(r)) for r in repairs]
    text, first_pass = ranking.best.text, ranking.first_pass or ""
    old, new = letters.piece_spans(first_pass), letters.piece_spans(text)
    old_forms, new_forms = (
        normaliser.forms_of_each(letters.pieces(own)) for own in (first_pass, text)
    )
    # A repair counts even if it changes no more than a capital.
    shift, reasons, ends = 0, dict[int, str](), [end for _, end in new]
    for repair in repairs:
        at = bisect_left(ends, repair.start + shift + 1)
        shift += len(repair.new) - len(repair.old)
        stop = bisect_left(ends, repair.end + shift) + bool(repair.new)
        reasons |= dict.fromkeys(range(at, max(stop, at + 1)), _reason(repair))
        new_forms[at:stop] = [f"{form}*" for form in new_forms[at:stop]]
    pieces, changes, reached, length = [], [], 0, 0
    for gone, came in differences(old_forms, new_forms):
        if not (any(old_forms[gone]) or any(new_forms[came])):
            continue
        (start, end), (was, until) = (
            _span(new, came, not old[gone]),
            _span(old, gone, not new[came]),
        )
        why = (reasons[at] for at in range(came.start, came.stop + (start == end)) if at in reasons)
        before, length = first_pass[was:until], length + start - reached
        changes.append(
            Change(length, length + len(before), before, text[start:end], next(why, _PREFERRED))
        )
        pieces += [text[reached:start], before]
        reached, length = end, length + len(before)
    return "".join([*pieces, text[reached:]]), changes


def _span(spans: list[tuple[int, int]], part: slice, with_space: bool) -> tuple[int, int]:
    """Return the span of some pieces. Those that stand for nothing take a space with them."""
    before = spans[part.start - 1][1] if part.start else None
    if part.start == part.stop:
        return before or 0, before or 0
    start, end = spans[part.start][0], spans[part.stop - 1][1]
    if not with_space:
        return start, end
    if before is not None:
        return before, end
    return start, spans[part.stop][0] if part.stop < len(spans) else end


def _reason(repair: Repair) -> str:
    return f"{REASONS[repair.source]}, probability {repair.probability:.0%}"
