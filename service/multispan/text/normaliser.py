"""What a word is. Training and scoring share one normaliser, which the bundle names.

Letter case, punctuation and the way an accent is encoded make no difference. Version 2 also
spells out numbers, symbols and abbreviations, so that they score as they are spoken.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import regex

from multispan.text import english, letters, marks, numbers
from multispan.text.language import ENGLISH, UNDETERMINED

UNKNOWN_WORD, SENTENCE_START, SENTENCE_END = "<unk>", "<s>", "</s>"

_DOTLESS_I = ("tr", "az")
_VOWEL_MARKS = regex.compile(r"[\u064b-\u0652\u0670\u0640[[\u0591-\u05c7]&&\p{Mn}]]", regex.V1)
_WORD_OR_SYMBOL = regex.compile(rf"{letters.WORD_PATTERN}|[\p{{Sc}}%‰+#&@°−]", regex.V1)
_BEFORE_A_FRACTION = regex.compile(r"(?<=\d)(?=[¼-¾⅐-⅞])")
_MINUS = regex.compile(english.MINUS)


class Normaliser:
    """Version 2. `language` is a code such as `en`, or `und` to leave digits as they are."""

    version = 2

    def __init__(self, language: str) -> None:
        self.language = language
        self.abbreviations: Mapping[str, str] = english.ABBREVIATIONS if language == ENGLISH else {}
        self._pattern = letters.WORD if language == ENGLISH else _WORD_OR_SYMBOL
        self.lowers_like_ascii = language not in _DOTLESS_I

    def describe(self) -> dict[str, Any]:
        return {"version": self.version, "language": self.language}

    def lowered(self, text: str) -> str:
        if not self.lowers_like_ascii:
            text = text.replace("I\u0307", "i").replace("I", "ı")
        if not text.isascii():  # Or NFKC would make 1½ into 11/2.
            text = _BEFORE_A_FRACTION.sub(" and " if self.language == ENGLISH else " ", text)
        text = letters.lowered(text)
        return text if text.isascii() else _VOWEL_MARKS.sub("", text)

    def folded(self, text: str) -> str:
        """The form in which two spellings of a word are compared."""
        return self.lowered(text).replace("ς", "σ")

    def words(self, text: str) -> list[str]:
        """In lower case. An abbreviation stays, since a vocabulary may have it as it is."""
        spaced = " ".join(self.lowered(marks.joined_pieces(text)).split())
        spoken = self._spoken(spaced)
        return spoken.split() if letters.is_plain(spoken) else self._pattern.findall(spoken)

    def words_of_each(self, pieces: Sequence[str]) -> list[list[str]]:
        """The same words, by the piece of `letters.pieces` that each came from."""
        joiner = numbers.JOINER
        spaced = " ".join(joiner.join(self.lowered(piece).split()) or joiner for piece in pieces)
        return [self._pattern.findall(token) for token in self._spoken(spaced).split()]

    def forms(self, text: str) -> list[str]:
        """Words that are equal if they are the same, however they were written."""
        return [self.form(word) for word in self.words(text)]

    def forms_of_each(self, pieces: Sequence[str]) -> list[str]:
        """One form for each piece, whatever its number of words."""
        return [" ".join(map(self.form, words)) for words in self.words_of_each(pieces)]

    def form(self, word: str) -> str:
        return self.abbreviations.get(word, word) if word.isascii() else self.folded(word)

    def _spoken(self, text: str) -> str:
        text = marks.without_marks(text)
        if self.language == ENGLISH:
            return english.spoken_form(text)
        return numbers.spell_numbers(_MINUS.sub("−", text), self.language)


_NOISES = "sil|silence|eps|noise|vocalized-noise|spoken_noise|laughter|applause|cough|breath|music"
_NOT_SPEECH = regex.compile(rf"</?s>|[<\[](?:{_NOISES})[>\]]|\+\+\w+\+\+|!sent_(?:start|end)")
_OTHER_UNKNOWN = regex.compile(r"\[(?:unk|oov)\]|<oov>")


class WrittenNormaliser(Normaliser):
    """Version 1, for bundles of format 1: digits stay as they are written, and symbols go."""

    version = 1

    def __init__(self) -> None:
        super().__init__(UNDETERMINED)
        self._pattern = letters.WORD

    def lowered(self, text: str) -> str:
        return letters.lowered(text)

    def folded(self, text: str) -> str:
        return letters.folded(text)

    def _spoken(self, text: str) -> str:
        return _OTHER_UNKNOWN.sub(UNKNOWN_WORD, _NOT_SPEECH.sub(numbers.JOINER, text))


def normaliser_of(description: Mapping[str, Any]) -> Normaliser:
    """From what `describe` wrote in a manifest."""
    return (
        WrittenNormaliser() if description["version"] == 1 else Normaliser(description["language"])
    )
