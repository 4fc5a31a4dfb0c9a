"""Hesitations and stutters, for users who want them left out."""

from collections.abc import Iterator

from multispan.repair.deletion import DroppedWords
from multispan.repair.draft import Draft
from multispan.text.critical import alters_meaning
from multispan.text.hesitations import hesitations_of
from multispan.text.language import ENGLISH

_NEVER_DOUBLED = {
    ENGLISH: """i i'm i've i'd i'll we we're we've he he's she she's they they're it's that's you're
        the a an and but or if of to at with from my our your their its when because this""",
    "de": "ich wir und aber ein eine dass wenn",
    "fr": "je j'ai il on le la les un une et mais de que c'est",
    "es": "yo el la los las un una y pero de en",
    "it": "io il la un una e ma di che",
    "pt": "eu o a um uma e mas de",
    "nl": "ik we de een en maar",
}
"""Words that grammar never has twice running, as it has `that that`, `had had` and `very very`."""
_LONGEST_STUTTER = 3
"""In words, as in `I think we, I think we should`."""
_HESITATION = 0.99
_STUTTER = 0.95
"""The probabilities that are reported for each kind. Set by hand: no threshold applies."""


def fillers(draft: Draft) -> Iterator[DroppedWords]:
    """Find a sentence's hesitations, and the first copy of each stutter."""
    sentence, words = draft.sentence, draft.sentence.words
    hesitations, kept, at = hesitations_of(draft.language), [], 0
    while at < len(words):
        fits = (
            sound
            for sound in hesitations.get(words[at], ())
            if words[at : at + len(sound)] == sound
        )
        if (length := len(next(fits, ()))) and _stands_alone(draft, at, at + length):
            yield DroppedWords(at, at + length, "filler", _HESITATION)
            at += length
        else:
            kept.append(at)
            at += 1
    openers = _NEVER_DOUBLED.get(draft.language, "").split()
    said = [words[at] for at in kept]
    for place, first in enumerate(kept[:-1]):
        if _is_broken_off(draft, first, kept[place + 1]):
            yield DroppedWords(first, first + 1, "filler", _STUTTER, False)
        for length in range(1, _LONGEST_STUTTER + 1) if said[place] in openers else ():
            copy = said[place : place + length]
            if copy == said[place + length : place + 2 * length]:
                again = kept[place + length]
                is_unbroken = sentence.openings.isdisjoint(range(first + 1, again + 1))
                is_letter = copy != ["i"] and length == 1 and draft.has_own_capital(again)
                is_plain = all(p.is_literal for p in sentence.places[first : again + length])
                if (
                    is_unbroken
                    and is_plain
                    and not is_letter
                    and not alters_meaning(copy, [], draft.language)
                ):
                    yield DroppedWords(first, again, "filler", _STUTTER, False)
                    break


def _stands_alone(draft: Draft, start: int, stop: int) -> bool:
    """Whether it is neither an acronym such as `ER`, nor half of a word such as `uh-huh`."""
    sentence = draft.sentence
    begin = sentence.places[start].start
    is_joined = sentence.text.endswith("-", 0, begin) or (
        stop < len(sentence.words) and sentence.gap_after(stop - 1) == "-"
    )
    following = sentence.words[stop : stop + 1]
    is_answer = following in (["huh"], ["oh"]) and sentence.gap_after(stop - 1) == " "
    is_acronym = (
        sentence.is_cased and len(old := sentence.written(start, stop)) > 1 and old.isupper()
    )
    return sentence.places[start].is_literal and not (is_joined or is_answer or is_acronym)


def _is_broken_off(draft: Draft, word: int, following: int) -> bool:
    """Whether a word is a false start of the next, as in `th- the`."""
    start, whole = draft.sentence.words[word], draft.sentence.words[following]
    return (
        whole.startswith(start)
        and draft.sentence.gap_after(word) in ("- ", "-- ", "— ", "-, ")
        and not alters_meaning([start], [], draft.language)
    )
