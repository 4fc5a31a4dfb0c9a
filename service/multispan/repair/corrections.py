"""What a user's corrections teach: which words were meant, and what they were mistaken for."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from multispan.records import Correction
from multispan.text.alignment import differences
from multispan.text.sentence import Sentence
from multispan.text.sounds.distance import sound_alike

LONGEST_MISTAKE = 4
"""In words. A longer change is a rewording."""
_MOST_DISTANCE_A_PHONE = 0.55
"""Words that are further apart were not mistaken for each other."""


class LearnedCorrection(NamedTuple):
    """A correction in the model's own words."""

    new: tuple[str, ...]
    written: str | None
    """The user's spelling, if it has capitals or is all that was corrected."""
    is_name: bool
    before: str
    after: str

    def neighbours_shared(self, words: list[str], start: int, stop: int) -> int:
        """Count the neighbours that some words of a sentence have in common with this mistake."""
        before, after = words[start - 1] if start else "", "".join(words[stop : stop + 1])
        return (before == self.before) + (after == self.after)


def corrections_between(heard: Sentence, meant: Sentence, language: str) -> Iterator[Correction]:
    """Yield each short stretch that the user respelled, or replaced by words that sound like it."""
    at = meant_at = 0
    ends = slice(len(heard.words), None), slice(len(meant.words), None)
    for old, new in (*differences(heard.words, meant.words), ends):
        recased = _recased(heard, meant, range(at, old.start), meant_at - at)
        is_mistake = old.stop is not None and _was_misheard(
            heard.words[old], meant.words[new], language
        )
        for wrong, right in (*recased, *[(old, new)] * is_mistake):
            sides = _as_written(heard, wrong), _as_written(meant, right)
            if all(sides) and sides[0] != sides[1]:
                before = meant.words[right.start - 1] if right.start else ""
                yield Correction(*sides, before, "".join(meant.words[right.stop : right.stop + 1]))
        at, meant_at = old.stop, new.stop


def _was_misheard(old: list[str], new: list[str], language: str) -> bool:
    is_short = all(0 < len(side) <= LONGEST_MISTAKE for side in (old, new))
    return is_short and sound_alike(old, new, language, _MOST_DISTANCE_A_PHONE)


def _recased(
    heard: Sentence, meant: Sentence, same: range, shift: int
) -> Iterator[tuple[slice, slice]]:
    """Find the runs of words whose only change is one of case, where that is the words' own."""

    def is_recased(at: int) -> bool:
        old, new = (_as_written(s, slice(n, n + 1)) for s, n in ((heard, at), (meant, at + shift)))
        is_own_case = (new != new.lower() or not old[1:].islower()) and heard.words[at] != "i"
        return (
            is_own_case and old != new and old.lower() == new.lower() and not meant.text.isupper()
        )

    for is_run, run in groupby(same, is_recased):
        if is_run and len(words := list(run)) <= LONGEST_MISTAKE:
            first, stop = words[0], words[-1] + 1
            yield slice(first, stop), slice(first + shift, stop + shift)


def _as_written(sentence: Sentence, words: slice) -> str:
    """Return the words' text, with capitals only where they may be the words' own."""
    text = (
        sentence.written(words.start, words.stop)
        if words.stop <= sentence.runs[words.start]
        else ""
    )
    is_all_capitals = sentence.text.isupper() and len(sentence.words) > 1
    is_opening = words.start in sentence.openings and text[1:] == text[1:].lower()
    return text.lower() if is_all_capitals or is_opening else text
