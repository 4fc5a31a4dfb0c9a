"""A sentence's words with their places in its text, so that a change touches nothing else."""

from dataclasses import dataclass
from itertools import pairwise

from multispan.kernels.arrays import Ints
from multispan.repair.pronunciation import sound_of
from multispan.text import letters
from multispan.text.vocabulary import Vocabulary

_AS_APOSTROPHES = str.maketrans("’‘ʼ´`", "'''''")


@dataclass(frozen=True)
class Sentence:
    text: str
    words: list[str]
    """In lower case, as the model has them."""
    keys: Ints
    """With `END` last."""
    sounds: list[str]
    pieces: list[int]
    """Which of the text's `letters.pieces` each word is in."""
    places: list[tuple[int, int] | None]
    """Each word's start and end in the text. None if it is written another way, as a number is."""

    @classmethod
    def of(cls, text: str, vocabulary: Vocabulary) -> "Sentence":
        normaliser, (found, located) = vocabulary.normaliser, vocabulary.located(text)
        words = [normaliser.lowered(word) for word in found]
        pieces, at = [0] * len(words), 0
        places: list[tuple[int, int] | None] = [None] * len(words)
        searched = text.translate(_AS_APOSTROPHES)
        for number, (piece, own) in enumerate(zip(letters.pieces(text), located, strict=True)):
            start = text.index(piece, at)
            at = start + len(piece)
            written = list(letters.WORD.finditer(searched, start, at))
            is_literal = [normaliser.lowered(w[0]) for w in written] == words[own.start : own.stop]
            for place, word in enumerate(own):
                pieces[word], places[word] = number, written[place].span() if is_literal else None
        sounds = [sound_of(word, normaliser.language) for word in words]
        return cls(text, words, vocabulary.keys([found]), sounds, pieces, places)

    def place_of(self, start: int, stop: int) -> tuple[int, int] | None:
        """Of some words, if they can be replaced: no punctuation but a hyphen lies between them."""
        places = [place for place in self.places[start:stop] if place]
        if len(places) < stop - start or "<unk>" in self.words[start:stop]:
            return None
        for (_, end), (begin, _) in pairwise(places):
            if self.text[end:begin].strip(" ") not in ("", "-"):
                return None
        return places[0][0], places[-1][1]

    def written(self, word: int) -> str:
        place = self.places[word]
        return self.text[place[0] : place[1]] if place else ""

    def opens_sentence(self, word: int) -> bool:
        """Whether its capital, if it has one, may be there for that reason alone."""
        place = self.places[word]
        before = self.text[max(place[0] - 4, 0) : place[0]].rstrip(" \n\"'“‘(") if place else ""
        return word == 0 or before.endswith((".", "?", "!"))
