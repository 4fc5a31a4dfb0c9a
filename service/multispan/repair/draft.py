"""A sentence under repair, with all that is known of its words before any edit is proposed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from multispan.text.alignment import differences
from multispan.text.frequency import WordFacts
from multispan.text.sentence import Sentence

MOST_RIVALS = 12


class Variant(NamedTuple):
    """One rival's words for those from `start` to `stop`."""

    start: int
    stop: int
    words: tuple[str, ...]
    posterior: float
    """Of all the rivals that have it."""
    rivals: int


class Rivals:
    """What the decoder's other hypotheses say in each place of the winner.

    `others` are the words and the posterior of each distinct one.
    """

    def __init__(self, words: Sequence[str], others: Sequence[tuple[list[str], float]]) -> None:
        self.count = len(others)
        found: dict[tuple[int, int, tuple[str, ...]], list[float]] = {}
        for other, posterior in others:
            for old, new in differences(words, other):
                if old.start < old.stop:
                    found.setdefault((old.start, old.stop, tuple(other[new])), []).append(posterior)
        self.variants = [Variant(*key, sum(each), len(each)) for key, each in found.items()]
        self.doubts = [0.0] * len(words)
        """For each word, the posterior of the rivals that differ from it."""
        for start, stop, _, posterior, _ in self.variants:
            for at in range(start, stop):
                self.doubts[at] += posterior

    def over(self, start: int, stop: int) -> list[Variant]:
        """Return the variants that overlap some words."""
        return [variant for variant in self.variants if variant[0] < stop and start < variant[1]]


@dataclass(frozen=True, slots=True)
class Draft:
    """Each list has an entry for each of the sentence's words."""

    sentence: Sentence
    language: str
    """As far as it can be told from the sentence and the document."""
    is_foreign: bool
    """Whether that is a language which the model lacks."""
    pronunciation: str
    """The language that `sound_of` is asked for."""
    sounds: list[str]
    facts: list[WordFacts]
    ngram: list[float]
    """The n-gram's log probabilities, as ranking found them."""
    rivals: Rivals
    confidences: Sequence[float] | None
    """The decoder's own."""

    def has_own_capital(self, word: int) -> bool:
        """Whether a word has a capital that is not just there to open a sentence."""
        sentence = self.sentence
        if not sentence.is_cased or sentence.words[word].partition("'")[0] == "i":
            return False
        written = sentence.written(word)
        shown = written[1:] if word in sentence.openings else written
        return shown != shown.lower()
