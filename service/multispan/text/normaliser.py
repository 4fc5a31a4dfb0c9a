"""What a word is. Training and scoring share one normaliser, which the bundle names.

Letter case, punctuation and the way an accent is encoded make no difference. Version 2 also
spells out numbers, symbols and abbreviations, so that they score as they are spoken.
"""

import string
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import regex

from multispan.text import english, letters, marks, numbers, tokeniser
from multispan.text.kernels.arrays import Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.language import ENGLISH, UNDETERMINED

UNKNOWN_WORD, SENTENCE_START, SENTENCE_END = "<unk>", "<s>", "</s>"

_DOTLESS_I = ("tr", "az")
_VOWEL_MARKS = regex.compile(r"[\u064b-\u0652\u0670\u0640[[\u0591-\u05c7]&&\p{Mn}]]", regex.V1)
_VOWELLED_SHARE = 0.2
"""Text that is not vowelled has marks on a few words too."""
_OUTLINE = np.zeros(256, np.int64)
"""Keeps letters, makes spaces of what no rule looks at, and makes zeros of the rest."""
_OUTLINE[list(string.ascii_lowercase.encode())] = list(string.ascii_lowercase.encode())
_OUTLINE[list(b" \n'.,;:!?\"-")] = _SPACE = ord(" ")
_SHORT_WORDS = tuple((int.from_bytes(word), 256 ** len(word) - 1) for word in english.SHORT_WORDS)
"""Each as the last bytes of a number, with their mask."""
_NEWLINE, _HYPHEN = b"\n-"
_BEFORE_A_FRACTION = regex.compile(r"(?<=\d)(?=[¼-¾⅐-⅞])")
_MINUS = regex.compile(english.MINUS)


class Normaliser:
    """Version 2.

    Args:
        language: A code such as `en`, or `und` to leave digits as they are.
        as_spelled: The words are those of another toolkit's n-gram, and no rule rewrites one.
        vowel_marks: Keep the vowel marks of Arabic and Hebrew.
    """

    version = 2

    def __init__(self, language: str, as_spelled: bool = False, vowel_marks: bool = False) -> None:
        self.language, self.as_spelled, self.vowel_marks = language, as_spelled, vowel_marks
        self.abbreviations: Mapping[str, str] = english.ABBREVIATIONS if language == ENGLISH else {}
        self.kinds = tokeniser.WORDS if language == ENGLISH else tokeniser.WORDS_AND_SYMBOLS
        self.lowers_like_ascii = language not in _DOTLESS_I

    def describe(self) -> dict[str, Any]:
        """Return what a manifest records of this normaliser."""
        own = {"as_spelled": True, "vowel_marks": self.vowel_marks} if self.as_spelled else {}
        return {"version": self.version, "language": self.language, **own}

    def for_ngram(self, spellings: Sequence[str]) -> "Normaliser":
        """Return the normaliser for another toolkit's n-gram, which has these words."""
        vowelled = sum(bool(_VOWEL_MARKS.search(word)) for word in spellings if not word.isascii())
        return Normaliser(self.language, True, vowelled > _VOWELLED_SHARE * len(spellings))

    def lowered(self, text: str) -> str:
        """Return a text in lower case, with one encoding for each letter."""
        if not self.lowers_like_ascii:
            text = text.replace("I\u0307", "i").replace("I", "ı")
        if not text.isascii():  # Or NFKC would make 1½ into 11/2.
            text = _BEFORE_A_FRACTION.sub(" and " if self.language == ENGLISH else " ", text)
        text = letters.lowered(text)
        return text if text.isascii() or self.vowel_marks else _VOWEL_MARKS.sub("", text)

    def folded(self, text: str) -> str:
        """Return the form in which two spellings of a word are compared."""
        return self.lowered(text).replace("ς", "σ")

    def word_spans(self, lines: str) -> Ints:
        """Cut text into words: see `tokeniser.word_spans`."""
        return tokeniser.word_spans(lines, self.kinds)

    def spoken(self, text: str) -> str:
        """Return a text as it is spoken, in lower case, with a token for each of its pieces."""
        if text.isascii() and self._is_as_spoken(lower := text.lower(), 0):
            return lower
        return self._rewritten(text)

    def spoken_lines(self, texts: Sequence[str]) -> str:
        """Return a line of `spoken` for each text, with `<unk>` for each address."""
        lines = "\n".join(texts)
        if lines.isascii() and self._is_as_spoken(lower := lines.lower(), len(texts) - 1):
            return lower
        if len(texts) == 1:
            return self._rewritten(marks.masked(lines))
        return "\n".join([self.spoken_lines([text]) for text in texts])

    def words(self, text: str) -> list[str]:
        """Return the spoken words. An abbreviation stays, as a vocabulary may have it as it is."""
        return self._words_of(self.spoken(marks.joined_pieces(text)))

    def words_of_each(self, pieces: Sequence[str]) -> list[list[str]]:
        """Return the same words, by the piece of `letters.pieces` that each came from."""
        spaced = " ".join(numbers.JOINER.join(piece.split()) or numbers.JOINER for piece in pieces)
        spaced = english.with_streets(spaced) if self.language == ENGLISH else spaced
        lines = self._spoken_pieces(spaced.split()).replace(" ", "\n")
        each: list[list[str]] = [[]]
        for start, end in self.word_spans(lines).tolist():
            each.append([]) if start == end else each[-1].append(lines[start:end])
        return each[: len(pieces)]

    def forms(self, text: str) -> list[str]:
        """Return words that are equal if they are the same, however they were written."""
        return [self.form(word) for word in self.words(text)]

    def forms_of_each(self, pieces: Sequence[str]) -> list[str]:
        """Return one form for each piece, whatever its number of words."""
        return [" ".join(map(self.form, words)) for words in self.words_of_each(pieces)]

    def form(self, word: str) -> str:
        """Return a word as it is compared, with any abbreviation spelled out."""
        return self.abbreviations.get(word, word) if word.isascii() else self.folded(word)

    def _is_as_spoken(self, lower: str, line_ends: int) -> bool:
        """Whether no rule applies to some lines, so that they need not be tried."""
        if not (self.lowers_like_ascii and _is_ordinary(lower.encode(), line_ends)):
            return False
        return not ("." in lower and english.SHORT_FORM_WITH_A_POINT.search(lower))

    def _rewritten(self, text: str) -> str:
        """Apply every rule to a text."""
        text = english.with_streets(text) if self.language == ENGLISH else text
        return self._spoken_pieces(letters.pieces(text))

    def _spoken_pieces(self, pieces: Sequence[str]) -> str:
        """Lower and spell out some pieces, and join them by spaces."""
        joiner = numbers.JOINER
        spaced = " ".join(pieces)
        if spaced.isascii():
            return self._spoken(self.lowered(spaced))
        # Lowering may put a space into a piece, or leave nothing of it.
        lowered = (
            joiner.join(piece.split()) or joiner
            for piece in self.lowered("\n".join(pieces)).split("\n")
        )
        return self._spoken(" ".join(lowered))

    def _words_of(self, spoken: str) -> list[str]:
        return [spoken[start:end] for start, end in self.word_spans(spoken)[:-1].tolist()]

    def _spoken(self, text: str) -> str:
        """Blank the tags of a lower-case text, and spell out its numbers and symbols."""
        text = marks.without_marks(text)
        if self.language == ENGLISH:
            return english.spoken_form(text)
        return numbers.spell_numbers(_MINUS.sub("−", text), self.language)


@kernel
def _is_ordinary(lower: bytes, line_ends: int) -> bool:
    """Whether some lines are only words and punctuation, with no `--` and no word such as `etc`."""
    latest, previous, is_odd = _SPACE, 0, False
    for at in range(len(lower) + 1):
        byte = lower[at] if at < len(lower) else _SPACE
        latest, line_ends = latest << 8 | _OUTLINE[byte], line_ends - (byte == _NEWLINE)
        is_odd |= (_OUTLINE[byte] == 0) | (byte == _HYPHEN) & (previous == _HYPHEN)
        for word, mask in _SHORT_WORDS:
            is_odd |= latest & mask == word
        previous = byte
    return not (is_odd or line_ends)


_NOISES = "sil|silence|eps|noise|vocalized-noise|spoken_noise|laughter|applause|cough|breath|music"
_NOT_SPEECH = regex.compile(rf"</?s>|[<\[](?:{_NOISES})[>\]]|\+\+\w+\+\+|!sent_(?:start|end)")
_OTHER_UNKNOWN = regex.compile(r"\[(?:unk|oov)\]|<oov>")


class WrittenNormaliser(Normaliser):
    """Version 1, for bundles of format 1: digits stay as they are written, and symbols go."""

    version = 1

    def __init__(self) -> None:
        super().__init__(UNDETERMINED)
        self.kinds = tokeniser.WORDS

    def lowered(self, text: str) -> str:
        return letters.lowered(text)

    def folded(self, text: str) -> str:
        return letters.folded(text)

    def _spoken(self, text: str) -> str:
        return _OTHER_UNKNOWN.sub(UNKNOWN_WORD, _NOT_SPEECH.sub(numbers.JOINER, text))


def normaliser_of(description: Mapping[str, Any]) -> Normaliser:
    """Return the normaliser that `describe` recorded in a manifest."""
    if description["version"] == 1:
        return WrittenNormaliser()
    flags = (description.get(name, False) for name in ("as_spelled", "vowel_marks"))
    return Normaliser(description["language"], *flags)
