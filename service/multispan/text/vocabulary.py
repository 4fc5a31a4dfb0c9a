"""A model's words, and the way from a client's text to their keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multispan.text import letters, marks
from multispan.text.entries import Entries
from multispan.text.kernels.arrays import Bytes, Flags, Ints
from multispan.text.normaliser import SENTENCE_END, SENTENCE_START, UNKNOWN_WORD, Normaliser
from multispan.text.sentence import Sentence, Sentences
from multispan.text.tokeniser import is_plain_ascii
from multispan.text.word_keys import END, FIRST_WORD, keys_of, spans_and_keys, table_of

MARKERS = (UNKNOWN_WORD, SENTENCE_START, SENTENCE_END)

_SORTED = 12
"""Bytes of each word that the alphabetical list keeps."""


@dataclass(frozen=True)
class Vocabulary:
    """A model's words, as arrays that a bundle keeps."""

    normaliser: Normaliser
    letters: Bytes
    """Every spelling in UTF-8, each followed by a newline."""
    starts: Ints
    table: Ints
    irregular: Ints
    """Ids of the entries that the normaliser alone would not reach. See `Entries`."""

    @classmethod
    def of(cls, spellings: Sequence[str], normaliser: Normaliser) -> "Vocabulary":
        """Build a vocabulary from spellings in the order of their ids, the markers first."""
        joined = np.frombuffer(bytearray("\n".join(spellings).encode() + b"\n"), np.uint8)
        starts = np.concatenate([[0], np.flatnonzero(joined == ord("\n")) + 1])
        ids: dict[str, int] = {}
        irregular = set()
        for number, spelling in enumerate(spellings):
            form = normaliser.folded(spelling).replace(" ", "_") or "_"
            is_whole = (form.isascii() and form.isalpha()) or normaliser.forms(form) == [form]
            if ids.setdefault(form, number) != number or (number >= FIRST_WORD and not is_whole):
                irregular |= {number, ids[form]}
        # An abbreviation and its word lead to the same entry, unless each has its own.
        for pair in normaliser.abbreviations.items():
            if known := [ids[form] for form in pair if form in ids]:
                ids |= {form: known[0] for form in pair if form not in ids}
        table = table_of(list(ids), np.array(list(ids.values())))
        return cls(normaliser, joined, starts, table, np.array(sorted(irregular), np.int64))

    @classmethod
    def of_ngram(cls, spellings: Sequence[str], normaliser: Normaliser) -> "Vocabulary":
        """Do as `of`, for another toolkit's n-gram, whose own spellings come first."""
        return cls.of(spellings, normaliser.for_ngram(spellings))

    @property
    def ordinary(self) -> "Vocabulary":
        """The same words, read so that rules on language and meaning can be applied to a text."""
        return self

    def arrays(self) -> Mapping[str, Ints]:
        return {name: getattr(self, name) for name in ("letters", "starts", "table", "irregular")}

    def __len__(self) -> int:
        return len(self.starts) - 1

    def spelling(self, word: int) -> str:
        return self.letters[self.starts[word] : self.starts[word + 1] - 1].tobytes().decode()

    @cached_property
    def lengths(self) -> Ints:
        """Each word's number of letters. The markers have none."""
        counts: Ints = (
            np.add.reduceat(self.letters & 0xC0 != 0x80, self.starts[:-1], dtype=np.int32) - 1
        )
        counts[:FIRST_WORD] = 0
        return counts

    def unwritten_letters(self, sentence: Sentence) -> int:
        """Count the letters that a sentence's abbreviations stand for, beyond their own."""
        if self.normaliser.abbreviations.keys().isdisjoint(sentence.words):
            return 0
        pairs = zip(sentence.keys.tolist(), sentence.words, strict=False)
        return sum(max(self.lengths.item(key) - len(word), 0) for key, word in pairs if key > 0)

    @cached_property
    def _entries(self) -> Entries | None:
        listed = {word: self.spelling(word) for word in self.irregular.tolist()}
        is_needed = listed or self.normaliser.as_spelled
        return Entries(listed, self.normaliser, self._spelling_of) if is_needed else None

    def _spelling_of(self, word: str) -> str | None:
        key = self._keys_of(word).item(0)
        return self.spelling(key) if key >= FIRST_WORD else None

    def read(self, texts: Sequence[str]) -> Sentences:
        """Tokenise some sentences. All scoring and repair start here."""
        if marks.has_pieces(lines := "".join(texts)):
            texts = list(map(marks.joined_pieces, texts))
        spoken = self.normaliser.spoken_lines(texts)
        if is_plain_ascii(spoken):
            cuts, keys = spans_and_keys(spoken.encode(), self.normaliser.kinds, self.table)
        else:
            cuts = self.normaliser.word_spans(spoken)
            fields = (spoken[start:end] or "\n" for start, end in cuts[:-1].tolist())
            keys = self._keys_of(" ".join(fields))
        batch = Sentences(texts, keys, self.normaliser, spoken, cuts)
        if not (entries := self._entries):
            return batch
        is_plain = letters.is_plain(lines) and spoken == "\n".join(texts).lower()
        if is_plain and not entries.is_cased:
            return batch
        return batch.replaced([self._regrouped(sentence, entries) for sentence in batch])

    def sentence(self, text: str) -> Sentence:
        return self.read([text])[0]

    def words(self, text: str) -> list[str]:
        """Return a sentence's words as they are spoken, in lower case."""
        return self.sentence(text).words

    def encode(self, texts: Sequence[str]) -> Ints:
        """Return the keys of some sentences' words, with `END` after each sentence."""
        return self.read(texts or [""]).keys

    def keys(self, sentences: Sequence[Sequence[str]]) -> Ints:
        """Do as `encode`, for sentences that have been cut into words already."""
        keys = self._keys_of("\n".join(map(" ".join, sentences)))
        if self._entries:
            keys[keys != END] = self._entries.as_spelled(sentences, keys[keys != END])
        return keys

    def _regrouped(self, sentence: Sentence, entries: Entries) -> Sentence:
        """Join or split a sentence's words to match the vocabulary's own entries."""
        words, places = entries.regrouped(sentence)
        lowered = list(map(self.normaliser.lowered, words))
        return sentence.with_words(lowered, places, self.keys([words]))

    def _keys_of(self, lines: str) -> Ints:
        """Return the keys of the words in some lines of spoken text."""
        keys = keys_of(lines if lines.isascii() else self.normaliser.folded(lines), self.table)
        if "ß" in lines:  # A corpus in capitals has no ß.
            other = keys_of(lines.casefold(), self.table)
            keys = np.where((keys < 0) & (other >= 0), other, keys)
        return keys

    def unknown_words(self, texts: Sequence[str]) -> dict[int, str]:
        """Return the spelling, in lower case, behind each negative key of these sentences."""
        return {
            key: word
            for sentence in self.read(texts or [""])
            for key, word in zip(sentence.keys.tolist(), sentence.words, strict=False)
            if key < 0
        }

    def starting_with(self, opening: str) -> Flags:
        """Flag each word whose spelling begins with some letters."""
        forms, order = self._alphabetical
        wanted = self.normaliser.folded(opening).encode(errors="replace")
        low, high = np.searchsorted(forms, [wanted[:_SORTED], wanted[: _SORTED - 1] + b"\xff"])
        chosen = order[low:high].tolist()
        if len(wanted) >= _SORTED:
            chosen = [
                w
                for w in chosen
                if self.normaliser.folded(self.spelling(w)).encode().startswith(wanted)
            ]
        flags = np.zeros(len(self), bool)
        flags[chosen] = True
        return flags

    @cached_property
    def _alphabetical(self) -> tuple[Bytes, Ints]:
        lines = self.normaliser.folded(self.letters.tobytes().decode()).encode().split(b"\n")[:-1]
        forms = np.array(lines, f"S{_SORTED}")
        order = np.argsort(forms, kind="stable").astype(np.int32)
        return forms[order], order
