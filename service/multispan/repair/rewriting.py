"""Writing accepted edits into a text by offset, in its own case, and carrying its times over."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from multispan.records import Hypothesis, Repair, share_of
from multispan.repair.edits import Edit
from multispan.repair.proposals import Sources
from multispan.repair.review import Review
from multispan.repair.spelling import writes_marks
from multispan.text.letters import capitalised, joined
from multispan.text.sentence import Sentence

_TOKEN = re.compile(r"\S+")


class Origin(NamedTuple):
    """Where a token of the repaired text came from."""

    old: range
    """The numbers of the old tokens."""
    repair: Repair | None


def replacements(review: Review, sources: Sources) -> list[Repair]:
    """Return a repair for each accepted edit that has new words."""
    sentence, found = review.draft.sentence, list[Repair]()
    edits = [review.edits[number] for number in review.accepted]
    for edit, probability in zip(edits, review.helps[review.accepted].tolist(), strict=True):
        if not (edit.words or edit.written) or writes_marks(edit):
            continue
        span, new = (
            edit.span or sentence.span(edit.start, edit.stop),
            _written(sentence, edit, sources),
        )
        if (match := edit.term) and match.kept_keys and sources.terms and sources.terms.is_cased:
            # The words of the name that were right take the user's spelling too.
            is_alone = sum(e.start < match.span[1] and match.span[0] < e.stop for e in edits) == 1
            if is_alone and match.span[1] <= sentence.runs[match.span[0]]:
                whole = sentence.span(*match.span)
                kept = sentence.text[whole[0] : span[0]] + new + sentence.text[span[1] : whole[1]]
                if (
                    match.written not in (kept, kept[0].lower() + kept[1:])
                    and not match.written.islower()
                ):
                    span, new = whole, match.written
        if (old := sentence.text[span[0] : span[1]]) != new and not (
            found and found[-1].end > span[0]
        ):
            found.append(Repair(*span, old, new, edit.source, probability))
    return found


def applied(text: str, repairs: Sequence[Repair]) -> str:
    """Return the text with some repairs made. They are in order, and do not overlap."""
    parts, at = [], 0
    for repair in repairs:
        parts += [text[at : repair.start], repair.new]
        at = repair.end
    return "".join([*parts, text[at:]])


def composed(text: str, first: Sequence[Repair], then: Sequence[Repair]) -> list[Repair]:
    """Return the repairs of a text that do as `first`, and then `then` on the result.

    Those that overlap become one, which has the source and the probability of the least sure.
    """
    between, shift = applied(text, first), 0
    spans = [(repair.start, repair.end, False, repair) for repair in then]  # In `between`.
    for repair in first:
        spans.append((start := repair.start + shift, start + len(repair.new), True, repair))
        shift += len(repair.new) - len(repair.old)
    groups: list[list[tuple[int, int, bool, Repair]]] = []
    reached = 0
    for span in sorted(spans, key=lambda span: span[:2]):
        if not groups or span[0] >= reached:
            groups.append([])
        groups[-1].append(span)
        reached = max(reached, span[1])
    found, shift = [], 0
    for group in groups:
        start, end = group[0][0], max(span[1] for span in group)
        later = [repair for *_, is_first, repair in group if not is_first]
        moved = [replace(r, start=r.start - start, end=r.end - start) for r in later]
        begin = start - shift
        shift += sum(len(r.new) - len(r.old) for *_, is_first, r in group if is_first)
        old, new = text[begin : end - shift], applied(between[start:end], moved)
        weakest = min((span[3] for span in group), key=lambda repair: repair.probability)
        if old != new:
            found.append(replace(weakest, start=begin, end=end - shift, old=old, new=new))
    return found


def rewritten(hypothesis: Hypothesis, old_text: str, repairs: Sequence[Repair]) -> Hypothesis:
    """Return the repaired hypothesis. New words share the time of those that they replace."""
    text = applied(old_text, repairs)
    if not hypothesis.times:
        return Hypothesis(text)
    old, new = ([token.span() for token in _TOKEN.finditer(t)] for t in (old_text, text))
    if len(times := hypothesis.times) != len(old):
        return Hypothesis(text)
    shared = [
        share_of((times[tokens.start][0], times[tokens.stop - 1][1]), part, len(run))
        for tokens, group in groupby(origin.old for origin in origins(old, new, repairs))
        for run in [list(group)]
        for part in range(len(run))
    ]
    return Hypothesis(text, times=tuple(shared))


def origins(
    old: Sequence[tuple[int, int]], new: Sequence[tuple[int, int]], repairs: Sequence[Repair]
) -> list[Origin]:
    """Trace each token of the repaired text to the tokens before repair, given both's offsets."""
    starts, ends = [start for start, _ in old], [end for _, end in old]
    found, pending, shift = [], list(reversed(repairs)), 0
    for start, end in new:
        while pending and pending[-1].start + shift + len(pending[-1].new) <= start:
            passed = pending.pop()
            shift += len(passed.new) - len(passed.old)
        repair = pending[-1] if pending and pending[-1].start + shift < end else None
        start, end = (start - shift, end - shift)
        if repair and len(words := repair.new.split()) == len(repair.old.split()) > 1:
            # As many words as before: each keeps its own place.
            before = len(repair.new[: max(start - repair.start, 0)].split())
            first = bisect_right(ends, repair.start) + min(before, len(words) - 1)
            found.append(Origin(range(first, first + 1), repair))
            continue
        if repair:
            start, end = min(start, repair.start), max(repair.end, repair.start + 1)
        first = min(bisect_right(ends, start), len(old) - 1)
        found.append(Origin(range(first, max(bisect_left(starts, end), first + 1)), repair))
    return found


def _written(sentence: Sentence, edit: Edit, sources: Sources) -> str:
    """Spell an edit: a listed name in the user's case, other words in that of the old ones."""
    old, new = sentence.written(edit.start), joined(edit.words)
    has_users_case = edit.source == "rule" or (
        edit.source == "phrase" and sources.terms is not None and sources.terms.is_cased
    )
    if has_users_case and edit.written:
        new = edit.written
    elif sentence.text.isupper() and len(sentence.words) > 1:
        return (edit.written or new).upper()
    elif edit.source == "phrase" and edit.written:
        is_cased = sources.document.has_capitals or sentence.text != sentence.text.lower()
        is_acronym = old.isupper() and len(old) > 1 and edit.stop - edit.start == len(edit.words)
        new = edit.written
        new = new if is_acronym else _titled(new) if is_cased else new.lower()
    elif edit.written:
        new = edit.written
    elif old.isupper() and len(old) > 1:
        return new.upper()
    elif not sentence.text.islower():
        new = re.sub(r"\bi\b", "I", new)
    keeps_capital = edit.start in sentence.openings or not (
        edit.written or old.partition("'")[0] == "I"
    )
    new = capitalised(new) if old[0].isupper() and keeps_capital else new
    return new.replace("'", "’") if "’" in sentence.text else new


def _titled(capitals: str) -> str:
    """Make a term from a list in capitals into a name. A word with no vowel is an abbreviation."""
    return re.sub(
        r"[\w']+", lambda w: w[0].capitalize() if re.search("[AEIOUY]", w[0]) else w[0], capitals
    )
