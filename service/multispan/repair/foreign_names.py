"""Near misses of listed terms in languages other than English, which the judge was not fitted on.

The log odds of an edit fall with its distance from the term, and with the frequency of the words
that it would replace. Their elision and their inflection stay.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from rapidfuzz.distance import OSA

from multispan.repair.draft import Draft
from multispan.repair.edits import SUREST, Edit
from multispan.repair.terms import TermList
from multispan.text import letters
from multispan.text.endings import inflections_of, may_be_inflections
from multispan.text.frequency import Frequencies, elision_of
from multispan.text.sounds.pronunciation import ANY_LANGUAGE, sound_of

# Chosen on the first half of each language: `python benchmarks/modern_names.py dev`.
_LOG_ODDS = 8.0
"""That a capitalised non-word is a listed term at no distance from it."""
_NATS_A_SHARE = 20.0
"""For the share of its letters that differ."""
_NATS_A_ZIPF = 1.6
_NATS_FOR_NO_CAPITAL = 2.5
_NATS_FOR_THE_REST = 1.5
"""Where the other words of the term stand beside it."""
_SHORT_WORD_EDITS = 0.25
"""Added to every distance, since a short word is near many others by chance."""
_SAVED_BY_SOUND = 2 / 3
"""Of an edit that leaves the sound as it was."""
_USUAL_TERMS = 1000
"""A longer list makes each of its terms less likely."""


def near_miss(draft: Draft, edit: Edit, terms: TermList) -> Edit | None:
    """Return an edit towards a term with its probability, or None if the words may be right."""
    written, spelling = draft.sentence.written(edit.start, edit.stop), edit.written or ""
    new, elision = letters.plain_letters(spelling), elision_of(written, draft.language)
    old = letters.plain_letters(written[len(elision) :])
    if _distance(letters.plain_letters(written), new) < _distance(old, new):
        old, elision = letters.plain_letters(written), ""
    language = "" if spelling.islower() else draft.language  # Only names' endings are listed.
    # French does not sound its endings, so a name that is no word without one has lost it.
    is_cut_short = language == "fr" and new.startswith(old) and not draft.facts[edit.start].is_word
    if not new or letters.is_unspaced(old):
        return None
    if may_be_inflections(old, new, language) and not is_cut_short:
        return None
    ending = min(
        ["", *inflections_of(written, language)],
        key=lambda ending: OSA.distance(old[: len(old) - len(ending)], new),
    )
    if old[: len(old) - len(ending)] == new:
        return None
    distance = _distance(old[: len(old) - len(ending)], new) + _SHORT_WORD_EDITS
    is_small = written[len(elision) :].islower() or spelling.islower()
    lacks_capital = is_small if draft.sentence.is_cased else 0.5
    log_odds = (
        _LOG_ODDS
        - _NATS_A_SHARE * distance / max(len(old) - len(ending), len(new))
        - _NATS_A_ZIPF * min(word.zipf for word in draft.facts[edit.start : edit.stop])
        - _NATS_FOR_NO_CAPITAL * lacks_capital
        + _NATS_FOR_THE_REST * bool(edit.term and edit.term.kept_keys)
        - math.log(max(terms.size / _USUAL_TERMS, 1))
    )
    edit = replace(edit, probability=min(1 / (1 + math.exp(-log_odds)), SUREST))
    if elision or ending:
        edit.written, edit.term = elision + spelling + ending, None
    return edit


def accented_inflections(draft: Draft, terms: TermList, known: Frequencies) -> Iterator[Edit]:
    """Give an inflected form a term's accents, where that makes it a commoner word."""
    for at, word in enumerate(draft.sentence.words):
        stem = next(
            (word[:n] for n in range(len(word) - 1, 4, -1) if word[:n] in terms.spelled), None
        )
        if stem and word.isascii() and draft.sentence.runs[at] > at:
            new = "".join(terms.spelled[stem][0].words) + word[len(stem) :]
            gain = known.of(new, draft.language).zipf - draft.facts[at].zipf
            if len(new) == len(word) and gain > 0:
                chance = min(1 / (1 + 10**-gain), SUREST)
                yield Edit(at, at + 1, (new,), "phrase", probability=chance)


def _distance(one: str, other: str) -> float:
    """Count the edits between two spellings. One that keeps the sound counts for less."""
    in_letters = OSA.distance(one, other)
    in_sound = OSA.distance(sound_of(one, ANY_LANGUAGE), sound_of(other, ANY_LANGUAGE))
    return in_letters - _SAVED_BY_SOUND * max(in_letters - in_sound, 0)
