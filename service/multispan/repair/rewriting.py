"""Making the accepted edits in a hypothesis's own text, case and times."""

import re
from bisect import bisect_right
from collections.abc import Iterator

from multispan.records import Hypothesis, Repair, share_of
from multispan.repair.edits import Edit
from multispan.repair.proposals import Sources
from multispan.repair.review import Review
from multispan.repair.sentence import Sentence
from multispan.text.letters import joined

_TOKEN = re.compile(r"\S+")


def repairs_of(review: Review, sources: Sources) -> list[Repair]:
    sentence, found = review.sentence, list[Repair]()
    edits = [review.edits[number] for number in review.accepted]
    for edit, probability in zip(edits, review.helps[review.accepted].tolist(), strict=True):
        place, new = sentence.place_of(edit.start, edit.stop), _written(sentence, edit, sources)
        if (match := edit.phrase) and sources.phrases and sources.phrases.is_cased:
            # The words of the name that were right take the user's spelling too.
            is_alone = sum(e.start < match.span[1] and match.span[0] < e.stop for e in edits) == 1
            whole = sentence.place_of(*match.span)
            if place and whole and is_alone and match.written:
                kept = sentence.text[whole[0] : place[0]] + new + sentence.text[place[1] : whole[1]]
                is_as_listed = match.written in (kept, kept[0].lower() + kept[1:])
                place, new = (place, new) if is_as_listed else (whole, match.written)
        if place and (old := sentence.text[place[0] : place[1]]) != new:
            found.append(Repair(*place, old, new, edit.source, probability))
    return found


def _written(sentence: Sentence, edit: Edit, sources: Sources) -> str:
    """A listed name has the user's case, and other words the case of those that they replace."""
    old, new = sentence.written(edit.start), joined(edit.words)
    is_listed = edit.source == "phrase" and sources.phrases is not None
    if is_listed and edit.written and sources.phrases and sources.phrases.is_cased:
        new = edit.written
    elif sentence.text.isupper() and len(sentence.words) > 1:
        return new.upper()
    elif is_listed and edit.written:
        is_cased = sources.document.has_capitals or sentence.text != sentence.text.lower()
        is_acronym = old.isupper() and len(old) > 1 and edit.stop - edit.start == len(edit.words)
        new = (
            edit.written
            if is_acronym
            else _titled(edit.written)
            if is_cased
            else edit.written.lower()
        )
    elif edit.written:
        new = edit.written
    elif old.isupper() and len(old) > 1:
        return new.upper()
    elif not sentence.text.islower():
        new = re.sub(r"\bi\b", "I", new)
    has_capital = old[0].isupper() and (
        sentence.opens_sentence(edit.start) or not (edit.written or old.partition("'")[0] == "I")
    )
    new = new[0].upper() + new[1:] if has_capital and new.split()[0].islower() else new
    return new.replace("'", "’") if "’" in sentence.text else new


def _titled(capitals: str) -> str:
    """A word with no vowel is an abbreviation."""
    return re.sub(
        r"[\w']+", lambda w: w[0].capitalize() if re.search("[AEIOUY]", w[0]) else w[0], capitals
    )


def rewritten(hypothesis: Hypothesis, repairs: list[Repair]) -> Hypothesis:
    """New words share the time of those that they replace."""
    parts, at = [], 0
    for repair in repairs:
        parts += [hypothesis.text[at : repair.start], repair.new]
        at = repair.end
    text = "".join([*parts, hypothesis.text[at:]])
    origins = list(_origins(hypothesis.text, repairs))
    count, times, confidences = (
        len(hypothesis.text.split()),
        hypothesis.times,
        hypothesis.confidences,
    )
    return Hypothesis(
        text,
        times=tuple(
            share_of((times[old.start][0], times[old.stop - 1][1]), part, parts)
            for old, part, parts in origins
        )
        if times and len(times) == count
        else None,
        confidences=tuple(confidences[old.start] for old, *_ in origins)
        if confidences and len(confidences) == count
        else None,
    )


def _origins(text: str, repairs: list[Repair]) -> Iterator[tuple[range, int, int]]:
    """For each new token: the old tokens that it comes from, and its place among how many do."""
    starts = [token.start() for token in _TOKEN.finditer(text)]
    changes: list[list[int]] = []
    for repair in repairs:
        first, stop = bisect_right(starts, repair.start) - 1, bisect_right(starts, repair.end - 1)
        added = len(repair.new.split()) - (stop - first)
        if changes and changes[-1][1] > first:  # Two halves of a hyphenated token.
            changes[-1][1:] = stop, changes[-1][2] + added
        else:
            changes.append([first, stop, added])
    at = 0
    for first, stop, added in (change for change in changes if change[2]):
        yield from ((range(old, old + 1), 0, 1) for old in range(at, first))
        yield from (
            (range(first, stop), n, stop - first + added) for n in range(stop - first + added)
        )
        at = stop
    yield from ((range(old, old + 1), 0, 1) for old in range(at, len(starts)))
