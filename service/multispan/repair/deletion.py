"""Taking words out of a text, so that what is left still reads well."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from multispan.records import Repair, RepairSource
from multispan.repair.draft import Draft
from multispan.text.letters import capitalised

_PAUSE_AFTER = re.compile(r"[^\S\r\n]*(?:[,，、]|\.{3}|…|-+(?=\s)|[–—])?[^\S\r\n]*")
_STOP_AFTER = re.compile(r"[.?!。？！]+[^\S\r\n]*")
_CLOSING = re.compile(r"""[.?!;:。？！)\]”»\r\n]|"(?!\w)|$""")
_FUNCTION_WORD = 5.5
"""A word above this Zipf frequency seldom ends a clause, so a comma after it only marks a pause."""


class Deletion(NamedTuple):
    """Characters to take out as they are, found without reading the sentence."""

    start: int
    end: int
    source: RepairSource
    probability: float


class DroppedWords(NamedTuple):
    """Words to take out, with the commas that set them off."""

    start: int
    stop: int
    source: RepairSource
    probability: float
    is_aside: bool = True
    """False for a stutter, since a comma before it belongs to the word that stays."""


def with_deletions(
    draft: Draft,
    repairs: Sequence[Repair],
    deletions: Sequence[Deletion],
    dropped: Iterable[DroppedWords],
) -> list[Repair]:
    """Merge three kinds of change into one list that has no overlaps. Deletions come first."""
    text = draft.sentence.text
    found = [Repair(a, b, text[a:b], "", source, chance) for a, b, source, chance in deletions]
    found += [repair for repair in repairs if _overlaps_none(repair, found)]
    replaced = {at for r in found for at in range(r.start, r.end)}
    places = draft.sentence.places
    for words in _merged(sorted(d for d in dropped if places[d.start].start not in replaced)):
        repair = _deletion_of(draft, words)
        if not _overlaps_none(repair, found):
            continue
        found.append(repair)
        if (
            words.start in draft.sentence.openings
            and draft.sentence.written(words.start)[0].isupper()
        ):
            _pass_on_capital(draft, words.stop, repair, found)
    return sorted(found, key=lambda repair: repair.start)


def _overlaps_none(repair: Repair, others: Sequence[Repair]) -> bool:
    return not any(repair.start < other.end and other.start < repair.end for other in others)


def _merged(dropped: list[DroppedWords]) -> Iterator[DroppedWords]:
    """Join neighbours, since the punctuation between them goes too."""
    run = None
    for words in dropped:
        if run and words.start <= run.stop:
            run = run._replace(stop=max(run.stop, words.stop))
            continue
        if run:
            yield run
        run = words
    if run:
        yield run


def _deletion_of(draft: Draft, words: DroppedWords) -> Repair:
    """Return the repair that takes some words out, with one of the commas or spaces round them."""
    sentence, (start, stop, source, probability, is_aside) = draft.sentence, words
    text, (begin, end) = sentence.text, sentence.span(start, stop)
    pause = _PAUSE_AFTER.match(text, end)
    after, has_comma = (pause.end(), bool(pause[0].strip())) if pause else (end, False)
    before = len(text[:begin].rstrip(" \t"))
    comma = before - text.endswith((",", "，", "、"), 0, before)
    if start in sentence.openings or text.endswith("\n", 0, before):
        end = (
            stop_mark.end()
            if (stop_mark := _STOP_AFTER.match(text, after)) and start in sentence.openings
            else after
        )
    elif _CLOSING.match(text, after):
        is_line_end = text.startswith(("\r", "\n"), after)
        begin, end = before if is_line_end else comma, after if text[after:] else end + has_comma
    else:
        end = after
        is_pause = (
            start - 1 not in sentence.openings and draft.facts[start - 1].zipf > _FUNCTION_WORD
        )
        if comma < before and has_comma and is_aside and is_pause:
            begin, end = comma, len(text[:after].rstrip(" \t"))
    return Repair(begin, end, text[begin:end], "", source, probability)


def _pass_on_capital(draft: Draft, word: int, deletion: Repair, found: list[Repair]) -> None:
    """Capitalise the word that now opens the sentence, in whichever repair covers it."""
    sentence = draft.sentence
    if word == len(sentence.words) or (place := sentence.places[word]).start != deletion.end:
        return
    for number, repair in enumerate(found):
        if repair.start == place.start:
            found[number] = replace(repair, new=capitalised(repair.new))
            return
    if place.is_literal and (new := capitalised(sentence.written(word))) != sentence.written(word):
        old = sentence.text[deletion.start : place.end]
        found[-1] = replace(deletion, end=place.end, old=old, new=new)
