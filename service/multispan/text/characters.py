"""What each character does to a word, so that a kernel can read ordinary text by itself.

Nothing here is a rule of its own. A character's kind is found by asking the model's normaliser,
the first time that a search meets it. What is not ordinary, such as a digit, is left to it.
"""

import unicodedata

import numpy as np

from multispan.text import english
from multispan.text.language import ENGLISH
from multispan.text.letters import is_unspaced
from multispan.text.verbatim import VerbatimNormaliser
from multispan.text.vocabulary import Vocabulary

UNSEEN, SPACE, BREAK, APOSTROPHE, LETTER, WORD, IRREGULAR, IRREGULAR_WORD = range(8)
"""A `BREAK` is punctuation, and a `WORD` is a character of a script with no spaces."""
KIND_BITS = 3
CODE_POINTS = 0x110000
_PUNCTUATION = '.,;:!?"-“”„«»…—–¿¡。，、；：！？「」《》'
"""Other marks may be part of a number, an address or a tag."""
_REORDERED = "\u0651\u05bc\u05c1\u05c2"
"""Shadda, dagesh and the dots of shin are typed before a vowel, and Unicode sorts them after it."""


class Characters:
    """A table of each character's kind and, above `KIND_BITS`, its folded form's UTF-8."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self.table = np.zeros(CODE_POINTS, np.int64)
        spellings = [vocabulary.spelling(word) for word in vocabulary.irregular.tolist()]
        self._joins_characters = any(map(is_unspaced, spellings))
        self._read_whole = "-" * any("-" in word for word in spellings)
        self._read_whole += _REORDERED * vocabulary.normaliser.vowel_marks
        forms = [vocabulary.normaliser.folded(word) for word in spellings if word.isalpha()]
        self.irregular_entries = np.unique(vocabulary.keys([forms])[:-1])
        """The keys of words whose case may change how they are read."""
        forms += english.SHORT_FORMS if vocabulary.normaliser.language == ENGLISH else ()
        self.irregular_words = np.unique(vocabulary.keys([forms])[:-1])
        """Those, and the keys of words whose neighbours may."""
        for code in range(128):
            self.learn(code)

    def learn(self, code: int) -> None:
        """Fill in the table for one character."""
        kind, form = self._kind_of(chr(code))
        self.table[code] = kind | int.from_bytes(form.encode(), "little") << KIND_BITS

    def _kind_of(self, character: str) -> tuple[int, str]:
        if character == " ":
            return SPACE, ""
        normaliser = self._vocabulary.normaliser
        if unicodedata.category(character) == "Cs":
            return IRREGULAR, ""
        form = normaliser.folded(character)
        if isinstance(normaliser, VerbatimNormaliser):
            return LETTER, form
        if character in self._read_whole:
            return IRREGULAR, ""
        if character in _PUNCTUATION:
            return BREAK, ""
        words = normaliser.forms(f"qa{character}aq")
        if len(form) == 1 and words == ["qa", form, "aq"] and is_unspaced(form):
            return (IRREGULAR_WORD, "") if self._joins_characters else (WORD, form)
        if len(form) != 1 or words != [f"qa{form}aq"] or form.isnumeric():
            return IRREGULAR_WORD if unicodedata.category(character) == "Mn" else IRREGULAR, ""
        if form == "ß" and "ß".encode() not in self._vocabulary.letters.tobytes():
            return IRREGULAR, ""  # A corpus in capitals has `ss` for it.
        return APOSTROPHE if form == "'" else LETTER, form
