"""Words as KenLM reads them: whatever stands between two spaces. The stand-in reads so."""

import string
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from multispan.text.kernels.arrays import Ints
from multispan.text.language import UNDETERMINED
from multispan.text.normaliser import Normaliser
from multispan.text.sentence import Sentences
from multispan.text.tokeniser import FIELDS, word_spans
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import FIRST_WORD, keys_of, table_of

_APART = {ord(capital): 0xE000 + ord(capital) for capital in string.ascii_uppercase}
"""A word's hash ignores the case of ASCII, so capitals are moved to Unicode's private area."""


class VerbatimNormaliser(Normaliser):
    """Rewrites nothing. `fold` gives the form in which words are compared."""

    def __init__(self, fold: Callable[[str], str]) -> None:
        super().__init__(UNDETERMINED)
        self._fold = fold

    def folded(self, text: str) -> str:
        return self._fold(text)

    def word_spans(self, lines: str) -> Ints:
        return word_spans(lines.encode("ascii", errors="replace").decode(), FIELDS)


@dataclass(frozen=True)
class VerbatimVocabulary(Vocabulary):
    """The words of `source`, with the same ids, each found only by its own spelling."""

    source: Vocabulary

    @classmethod
    def like(cls, source: Vocabulary, has_words: bool = True) -> "VerbatimVocabulary":
        """Build one. If all the words are of one case, a text is put into that case."""
        lines = source.letters[source.starts[FIRST_WORD] :].tobytes().decode() * has_words
        spoken = " ".join(word for word in lines.split("\n") if not word.startswith(("<", "[")))
        fold = str.lower if spoken.islower() else str.upper if spoken.isupper() else _case_kept
        forms = fold(lines).split("\n")[:-1]
        table, none = table_of(forms, FIRST_WORD + np.arange(len(forms))), np.zeros(0, np.int64)
        return cls(VerbatimNormaliser(fold), source.letters, source.starts, table, none, source)

    @property
    def ordinary(self) -> Vocabulary:
        return self.source

    def read(self, texts: Sequence[str]) -> Sentences:
        lines = "\n".join(texts)
        cuts = self.normaliser.word_spans(lines)
        return Sentences(texts, self._keys_of(lines), self.normaliser, lines, cuts)

    def _keys_of(self, lines: str) -> Ints:
        return keys_of(self.normaliser.folded(lines), self.table)


def _case_kept(text: str) -> str:
    return text.translate(_APART)
