"""The one record of a sentence: its words, their keys, and where each stands in the text.

Ranking, the guard, repair, confidence and the commit all work from it. Most sentences of an N-best
list are only ever scored, so all but the keys is worked out when it is first asked for.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multispan.text import letters, marks
from multispan.text.kernels.arrays import Ints
from multispan.text.normaliser import UNKNOWN_WORD, Normaliser
from multispan.text.sentences import sentence_ends
from multispan.text.word_keys import END

_WRAPPING = ".,;:!?…\"'“”‘’„«»()[]{}¿¡"
_CLITICS = {"s", "t", "d", "m", "ll", "re", "ve", "em", "cause", "til", "bout", "n"}
"""After an apostrophe these are the rest of a word, as in `that 's`."""
_JOINERS = ("", "-", "‑", "&", "/")


class Place(NamedTuple):
    """Where a word stands in its sentence's text."""

    start: int
    end: int
    is_literal: bool
    """False if it is written another way. `five` and `dollars` both stand at `$5`."""


class Sentence:
    """Made by `Vocabulary.read`. `spoken` holds its words, at the offsets `cuts`."""

    def __init__(
        self, text: str, keys: Ints, normaliser: Normaliser, spoken: str, cuts: Ints
    ) -> None:
        self.text = text
        self.keys = keys
        """One for each word, and then `END`."""
        self.surprises: float | None = None
        """How many of its words the n-gram finds very unlikely, once it has been scored."""
        self._normaliser, self._spoken, self._cuts = normaliser, spoken, cuts

    @cached_property
    def words(self) -> list[str]:
        """The words as they are spoken, in lower case."""
        return [self._spoken[start:end] for start, end in self._cuts[:-1].tolist()]

    @cached_property
    def places(self) -> list[Place]:
        """Each word's offsets in `text`."""
        text, end = self.text, int(self._cuts[-1, 0])
        begin = self._spoken.rfind("\n", 0, end) + 1
        spoken, cuts = self._spoken[begin:end], (self._cuts[:-1] - begin).tolist()
        if text.isascii() and spoken == text.lower():
            return [Place(start, end, True) for start, end in cuts]
        # The spoken form has one token for each piece of the text.
        places: list[Place] = []
        line = text.replace("\n", " ")
        line = marks.blanked(line) if "<" in line and self._normaliser.version > 1 else line
        written = self._normaliser.word_spans(line)[:-1].tolist()
        token_end = -1
        for (start, end), token in zip(self.pieces, spoken.split(" "), strict=False):
            token_end += len(token) + 1
            words = self.words[len(places) : bisect_left(cuts, [token_end])]
            own = written[bisect_left(written, [start]) : bisect_left(written, [end])]
            if [self._normaliser.lowered(text[a:b]) for a, b in own] == words:
                places += [Place(a, b, True) for a, b in own]
            else:
                places += [unwrapped(text, start, end)] * len(words)
        return places

    @property
    def literal_words(self) -> list[str]:
        """The words that are written as they are spoken, which `5` and `etc` are not."""
        return [word for word, at in zip(self.words, self.places, strict=False) if at.is_literal]

    @cached_property
    def pieces(self) -> list[tuple[int, int]]:
        """The offsets of each of the text's `letters.pieces`: its words with their punctuation."""
        return letters.piece_spans(self.text)

    @cached_property
    def words_of_pieces(self) -> list[range]:
        """For each piece, the numbers of the words that it holds, in whole or in part."""
        starts, ends = [place.start for place in self.places], [place.end for place in self.places]
        return [range(bisect_right(ends, a), bisect_left(starts, b)) for a, b in self.pieces]

    @cached_property
    def openings(self) -> set[int]:
        """The words whose capital, if they have one, may only be there to open a sentence."""
        starts = [place.start for place in self.places]
        return {0, *(bisect_left(starts, end) for end in sentence_ends(self.text))}

    @cached_property
    def is_cased(self) -> bool:
        """Whether it has both capitals and small letters, so that a word's case says something."""
        return not (self.text.islower() or self.text.isupper())

    @cached_property
    def runs(self) -> list[int]:
        """For each word, where the words end that could be replaced together with it.

        They are written as they are spoken, with only spaces or a hyphen between them.
        """
        text, words, ends = self.text, self.words, list(range(len(self.words) + 1))
        following = len(text)
        for at, (start, end, is_literal) in zip(
            reversed(ends[:-1]), reversed(self.places), strict=True
        ):
            is_clitic = words[at] in _CLITICS and text.endswith(("'", "’"), 0, start)
            if is_literal and words[at] != UNKNOWN_WORD and not is_clitic:
                is_joined = text[end:following].strip(" \xa0") in ("", "-")
                ends[at] = ends[at + 1] if is_joined else at + 1
            following = start
        return ends[:-1]

    def gap_after(self, word: int) -> str:
        """Return the text between a word and the next, or the end."""
        following = self.places[word + 1].start if word + 1 < len(self.places) else None
        return self.text[self.places[word].end : following]

    def goes_on_after(self, word: int) -> bool:
        """Whether a word and the next could be parts of one name, as in `J. Doe` or `Node.js`."""
        gap = self.gap_after(word)
        return (
            gap == " "
            or gap.strip() in _JOINERS
            or gap == "."
            or (gap == ". " and len(self.words[word]) == 1)
        )

    def span(self, start: int, stop: int) -> tuple[int, int]:
        """Return the offsets of the words from `start` up to `stop`."""
        return self.places[start].start, self.places[stop - 1].end

    def written(self, start: int, stop: int | None = None) -> str:
        """Return a word, or the words up to `stop`, as the text has them."""
        return self.text[self.places[start].start : self.places[(stop or start + 1) - 1].end]

    def with_words(self, words: list[str], places: list[Place], keys: Ints) -> "Sentence":
        """Return the same text, with its words grouped as a foreign n-gram has them."""
        twin = Sentence(self.text, keys, self._normaliser, self._spoken, self._cuts)
        twin.words, twin.places = words, places
        return twin


class Sentences:
    """Several sentences that were read at once, such as an N-best list."""

    __slots__ = ("_cuts", "_made", "_normaliser", "_spoken", "_stops", "keys", "texts")

    def __init__(
        self, texts: Sequence[str], keys: Ints, normaliser: Normaliser, spoken: str, cuts: Ints
    ) -> None:
        self.texts = texts
        self.keys = keys
        """Those of every word, with `END` after each sentence."""
        self._normaliser, self._spoken, self._cuts = normaliser, spoken, cuts
        self._made: dict[int, Sentence] = {}
        self._stops: list[int] = []

    def __len__(self) -> int:
        return len(self.texts)

    def __iter__(self) -> Iterator[Sentence]:
        return map(self.__getitem__, range(len(self.texts)))

    def __getitem__(self, number: int) -> Sentence:
        if (sentence := self._made.get(number)) is None:
            self._stops = self._stops or [-1, *(self.keys == END).nonzero()[0].tolist()]
            own = slice(self._stops[number] + 1, self._stops[number + 1] + 1)
            sentence = self._made[number] = Sentence(
                self.texts[number], self.keys[own], self._normaliser, self._spoken, self._cuts[own]
            )
        return sentence

    def replaced(self, sentences: Sequence[Sentence]) -> "Sentences":
        """Return a batch of these sentences, which have been read already."""
        keys = np.concatenate([sentence.keys for sentence in sentences])
        batch = Sentences([s.text for s in sentences], keys, self._normaliser, "", self._cuts)
        batch._made = dict(enumerate(sentences))
        return batch


def unwrapped(text: str, start: int, end: int) -> Place:
    """Return the place of a piece, less the quotes and punctuation round it."""
    piece = text[start:end]
    core = piece.strip(_WRAPPING) or piece
    start += piece.index(core)
    return Place(start, start + len(core), False)
