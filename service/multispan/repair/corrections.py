"""What a user's corrections teach: which words were meant, and what they were mistaken for."""

from collections.abc import Iterator
from typing import NamedTuple

from multispan.records import Correction
from multispan.repair.distance import sound_distances
from multispan.repair.sentence import Sentence
from multispan.text.alignment import differences

LONGEST_MISTAKE = 4
"""In words. A longer change is a rewording."""
_ALIKE = 0.55
"""The most distance for each phone between words that can have been mistaken for each other."""


class Lesson(NamedTuple):
    """A correction in the model's own words."""

    new: tuple[str, ...]
    written: str | None
    """The user's spelling, if it has capitals."""
    is_name: bool
    before: str
    after: str


def corrections_between(heard: Sentence, meant: Sentence) -> Iterator[Correction]:
    for old, new in differences(heard.words, meant.words):
        if not all(0 < side.stop - side.start <= LONGEST_MISTAKE for side in (old, new)):
            continue
        sounds = "".join(heard.sounds[old]), "".join(meant.sounds[new])
        if sound_distances(sounds[:1], sounds[1:])[0] > _ALIKE * max(map(len, sounds)):
            continue
        if (wrong := _as_written(heard, old)) and (right := _as_written(meant, new)):
            before = meant.words[new.start - 1] if new.start else ""
            yield Correction(wrong, right, before, "".join(meant.words[new.stop : new.stop + 1]))


def _as_written(sentence: Sentence, words: slice) -> str:
    """With capitals only where they may be the words' own."""
    place = sentence.place_of(words.start, words.stop)
    text = sentence.text[place[0] : place[1]] if place else ""
    is_shouted = sentence.text.isupper() and len(sentence.words) > 1
    is_opening = sentence.opens_sentence(words.start) and text[1:].islower()
    return text.lower() if is_shouted or is_opening else text
