"""The words that a document has used, how it spells its names, and what its user has corrected.

Nothing here is changed in place, so a copy costs the same however long the document is.
"""

import copy
from collections.abc import Iterable
from itertools import pairwise
from statistics import mode
from typing import TypeAlias, TypeVar

from immutables import Map

from multispan.records import Correction, RepairSource
from multispan.repair.corrections import LearnedCorrection, corrections_between
from multispan.text.frequency import NAME, ORDINARY, RARE, Frequencies, without_clitic
from multispan.text.kernels.arrays import Ints
from multispan.text.language import language_points
from multispan.text.letters import as_typed
from multispan.text.sentence import Sentence
from multispan.text.sounds.pronunciation import sound_of
from multispan.text.sounds.sound_index import SoundIndex
from multispan.text.vocabulary import Vocabulary

Item = TypeVar("Item")
Counts: TypeAlias = "Map[str, int]"

_MOST_NAMES = 12_000
"""Past this, the older half are no longer searched. It bounds the cost of a sentence."""
_SHORTEST_NAME = 3
_RECENT_SPELLINGS = 9
"""A name takes the commonest of its last few spellings."""


class DocumentWords:
    """Each method with `times` takes 1 to add, and -1 to take back what was added."""

    def __init__(self, vocabulary: Vocabulary, known: Frequencies) -> None:
        self._vocabulary, self._known = vocabulary, known
        self._language = vocabulary.normaliser.language
        self.length = self.confirmed_length = self.context_length = 0
        self.non_words = self._capitalised = 0
        self.language_points: Ints | int = 0
        """Of the dictated text. The context may be in another language."""
        self.counts: Counts = Map()
        """Of words, and of pairs with a space between."""
        self.confirmed: Counts = Map()
        """The same, in the text that the user wrote or corrected."""
        self.names: tuple[tuple[str, str], ...] = ()
        """Each rare or taught name that it has ever had, and its sound."""
        self.name_index = SoundIndex()
        self._indexed: Counts = Map()
        self._of_context: frozenset[str] = frozenset()
        self._spellings: Map[str, tuple[str, ...]] = Map()
        self.mistakes: Map[str, tuple[LearnedCorrection, ...]] = Map()
        """By the words that were wrong."""
        self.taught: Counts = Map()
        """How often each stretch of words was put in by a correction."""

    @property
    def has_capitals(self) -> bool:
        return self._capitalised > 0

    @property
    def dictated_length(self) -> int:
        return self.length - self.context_length

    def spelling(self, name: str) -> str | None:
        """Return how a name is written, where a capital is not just the start of a sentence."""
        written = self._spellings.get(name)
        return mode(written[: -_RECENT_SPELLINGS - 1 : -1]) if written else None

    def source_of(self, name: str) -> RepairSource | None:
        """Return where one of `names` came from, or None if it has since been removed."""
        if name in self.taught:
            return "correction"
        if name in self._of_context:
            return "context"
        return "document" if name in self.counts or f"{name}'s" in self.counts else None

    def count(
        self, sentence: Sentence, times: int = 1, heard: str | None = None, is_context: bool = False
    ) -> None:
        """Count a committed text. `heard` is what was there before the user corrected it."""
        words, text = sentence.words, sentence.text
        used = [*words, *map(" ".join, pairwise(words))]
        self.length += times * len(words)
        self._capitalised += times * (text != text.lower())
        self.counts = _counted(self.counts, used, times)
        names = self._count_names(sentence, times, is_context)
        if is_context:
            self._of_context = frozenset(names if times > 0 else ())
            self.context_length += times * len(words)
        else:
            self.language_points = self.language_points + times * language_points(
                sentence.literal_words
            )
        if heard is not None or is_context:
            self.confirmed_length += times * len(words)
            self.confirmed = _counted(self.confirmed, used, times)
        if heard is not None and heard != text:
            before = self._vocabulary.sentence(heard)
            for correction in corrections_between(before, sentence, self._language):
                self.learn(correction, times)

    def learn(self, correction: Correction, times: int = 1) -> None:
        """Remember a mistake, and what the user put in its place."""
        old, new = self._vocabulary.read([correction.old, correction.new])
        if not (old.words and new.words) or old.text == new.text:
            return
        written = None if new.text.islower() and old.words != new.words else new.text
        is_rare = any(self._known.of(word, self._language).zipf < RARE for word in new.words)
        is_name = is_rare or bool(written and written != "I")
        learned = LearnedCorrection(
            tuple(new.words), written, is_name, correction.before, correction.after
        )
        name = " ".join(new.words)
        self.mistakes = _with_item(self.mistakes, " ".join(old.words), learned, times)
        self.taught = _counted(self.taught, [name], times)
        self._index([name])
        if written:
            self._spellings = _with_item(self._spellings, name, written, times)

    def copy(self) -> "DocumentWords":
        return copy.copy(self)

    @property
    def nbytes(self) -> int:
        entries = len(self.counts) + len(self.confirmed)
        return 110 * entries + 350 * len(self.names) + 600 * len(self.mistakes)

    def _count_names(self, sentence: Sentence, times: int, is_context: bool) -> list[str]:
        """Note the sentence's rare words and their spellings, and return them."""
        names, is_all_capitals = [], sentence.text.isupper()
        for at, word in enumerate(sentence.words):
            facts = self._known.of(word, self._language)
            if facts.zipf >= RARE and facts.dictionary != NAME:
                continue
            if len(word) < _SHORTEST_NAME or sentence.runs[at] == at:
                continue
            self.non_words += times * (not facts.is_word and not is_context)
            name, written = without_clitic(word), as_typed(sentence.written(at))
            names.append(name)
            is_opening = written.istitle() and at in sentence.openings
            # A slide's heading capitalises ordinary words.
            if not (is_all_capitals or is_opening or (is_context and facts.dictionary == ORDINARY)):
                self._spellings = _with_item(self._spellings, name, written[: len(name)], times)
        self._index(names)
        return names

    def _index(self, names: list[str]) -> None:
        """Add any of these names that are new to the index of sounds."""
        if not (new := [name for name in dict.fromkeys(names) if name not in self._indexed]):
            return
        sounds = ["".join([sound_of(w, self._language) for w in name.split()]) for name in new]
        self.names += tuple(zip(new, sounds, strict=True))
        if len(self.names) > _MOST_NAMES:
            self.names, self._indexed = self.names[-_MOST_NAMES // 2 :], Map()
            new, sounds = [name for name, _ in self.names], [sound for _, sound in self.names]
            self.name_index = SoundIndex()
        self.name_index = SoundIndex(sounds, self.name_index)
        self._indexed = _counted(self._indexed, new, 1)


def _counted(counts: Counts, items: Iterable[str], times: int) -> Counts:
    """Return the counts with `times` added for each item."""
    changing = counts.mutate()
    for item in items:
        if total := changing.get(item, 0) + times:
            changing[item] = total
        else:
            del changing[item]
    return changing.finish()


def _with_item(
    lists: "Map[str, tuple[Item, ...]]", key: str, item: Item, times: int
) -> "Map[str, tuple[Item, ...]]":
    """Return the lists with an item added under a key, or with -1 its latest use removed."""
    items = lists.get(key, ())
    if times > 0:
        return lists.set(key, (*items, item))
    at = len(items) - 1 - items[::-1].index(item)  # The latest, which is what an undo takes back.
    return lists.set(key, items[:at] + items[at + 1 :]) if len(items) > 1 else lists.delete(key)
