"""The words that a document has used, how it spells its names, and what its user has corrected.

The counts are persistent maps, so a copy costs the same however long the document is.
"""

import copy
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import TypeAlias, TypeVar

from immutables import Map

from multispan.kernels.arrays import Floats, Ints
from multispan.records import Correction
from multispan.repair.corrections import Lesson, corrections_between
from multispan.repair.sentence import Sentence
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import UNKNOWN

Item = TypeVar("Item")
Counts: TypeAlias = "Map[str, int]"

RARE = -10.5
"""The unigram log probability below which a word may be a name."""
_MOST_NAMES, _SHORTEST_NAME = 4000, 3


class DocumentWords:
    """Each method with `times` takes 1 to add, and -1 to take back what was added."""

    def __init__(self, vocabulary: Vocabulary, log_unigram: Floats) -> None:
        self._vocabulary, self._log_unigram = vocabulary, log_unigram
        self.length = self.confirmed_length = self._capitalised = 0
        self.counts: Counts = Map()
        """Of words, and of pairs with a space between."""
        self.confirmed: Counts = Map()
        """The same, in the text that the user wrote or corrected."""
        self.names: dict[str, str] = {}
        """The sound of each rare word, the latest used last."""
        self._spellings: Map[str, tuple[str, ...]] = Map()
        self.mistakes: Map[str, tuple[Lesson, ...]] = Map()
        """By the words that were wrong."""
        self.taught: Map[str, tuple[str, ...]] = Map()
        """The words that were right, with their sound once for each correction."""
        self.settled: Mapping[str, str] = {}
        """Each spelling of a name that has several, and the one chosen for the whole recording."""

    @property
    def has_capitals(self) -> bool:
        return self._capitalised > 0

    def spelling(self, name: str) -> str | None:
        """How it was last written, where a capital was not just the start of a sentence."""
        written = self._spellings.get(name)
        return written[-1] if written else None

    def count(self, text: str, times: int = 1, heard: str | None = None) -> None:
        """`heard` is given for text that the user vouches for: what was there before."""
        sentence = Sentence.of(text, self._vocabulary)
        used = [*sentence.words, *map(" ".join, pairwise(sentence.words))]
        self.length += times * len(sentence.words)
        self._capitalised += times * (text != text.lower())
        self.counts = _counted(self.counts, used, times)
        self._count_names(sentence, times)
        if heard is not None:
            self.confirmed_length += times * len(sentence.words)
            self.confirmed = _counted(self.confirmed, used, times)
        if heard not in (None, text):
            before = Sentence.of(heard or "", self._vocabulary)
            for correction in corrections_between(before, sentence):
                self.learn(correction, times)

    def learn(self, correction: Correction, times: int = 1) -> None:
        old, new = (Sentence.of(t, self._vocabulary) for t in (correction.old, correction.new))
        if not (old.words and new.words) or old.words == new.words:
            return
        written = None if new.text.islower() else new.text
        is_name = bool(written and written != "I") or any(self.are_rare(new))
        lesson = Lesson(tuple(new.words), written, is_name, correction.before, correction.after)
        self.mistakes = _listed(self.mistakes, " ".join(old.words), lesson, times)
        self.taught = _listed(self.taught, " ".join(new.words), "".join(new.sounds), times)
        if written:
            self._spellings = _listed(self._spellings, " ".join(new.words), written, times)

    def are_rare(self, sentence: Sentence, below: float = RARE) -> list[bool]:
        return are_rare(sentence.keys[:-1], self._log_unigram, below)

    def copy(self) -> "DocumentWords":
        twin = copy.copy(self)
        twin.names = self.names.copy()
        return twin

    @property
    def nbytes(self) -> int:
        entries = len(self.counts) + len(self.confirmed)
        return 110 * entries + 220 * len(self.names) + 600 * len(self.mistakes)

    def _count_names(self, sentence: Sentence, times: int) -> None:
        for at, is_rare in enumerate(self.are_rare(sentence)):
            word, written = sentence.words[at], sentence.written(at)
            if not (is_rare and len(word) >= _SHORTEST_NAME and sentence.place_of(at, at + 1)):
                continue
            if times > 0 or word not in self.counts:
                self.names.pop(word, None)
            if times > 0:
                self.names[word] = sentence.sounds[at]
            if not (sentence.text.isupper() or (written.istitle() and sentence.opens_sentence(at))):
                self._spellings = _listed(self._spellings, word, written, times)
        while len(self.names) > _MOST_NAMES:
            del self.names[next(iter(self.names))]


def are_rare(keys: Ints, log_unigram: Floats, below: float = RARE) -> list[bool]:
    """A small corpus has no rare words but those that it lacks."""
    flags: list[bool] = ((keys < 0) | (log_unigram[keys.clip(UNKNOWN)] < below)).tolist()
    return flags


def _counted(counts: Counts, items: Iterable[str], times: int) -> Counts:
    changing = counts.mutate()
    for item in items:
        if total := changing.get(item, 0) + times:
            changing[item] = total
        else:
            del changing[item]
    return changing.finish()


def _listed(
    lists: "Map[str, tuple[Item, ...]]", key: str, item: Item, times: int
) -> "Map[str, tuple[Item, ...]]":
    items = [*lists.get(key, ())]
    if times > 0:
        items.append(item)
    else:
        del items[-1 - items[::-1].index(item)]  # The latest, which is what an undo takes back.
    return lists.set(key, tuple(items)) if items else lists.delete(key)
