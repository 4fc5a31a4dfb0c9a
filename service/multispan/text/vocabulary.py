"""A model's words, and the way from a client's text to their keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, starmap

import numpy as np

from multispan.kernels.arrays import Bytes, Flags, Ints
from multispan.text import letters, marks
from multispan.text.entries import Entries
from multispan.text.normaliser import SENTENCE_END, SENTENCE_START, UNKNOWN_WORD, Normaliser
from multispan.text.word_keys import END, FIRST_WORD, keys_of, table_of

MARKERS = (UNKNOWN_WORD, SENTENCE_START, SENTENCE_END)

_SORTED = 12
"""Bytes of each word that the alphabetical list keeps."""


@dataclass(frozen=True)
class Vocabulary:
    normaliser: Normaliser
    letters: Bytes
    """Every spelling in UTF-8, each followed by a newline."""
    starts: Ints
    table: Ints
    irregular: Ints
    """Ids of the entries that the normaliser alone would not reach. See `Entries`."""

    @classmethod
    def of(cls, spellings: Sequence[str], normaliser: Normaliser) -> "Vocabulary":
        """Spellings begin with the markers."""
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

    @cached_property
    def _entries(self) -> Entries | None:
        listed = {word: self.spelling(word) for word in self.irregular.tolist()}
        entries = Entries(listed, self.normaliser)
        return entries if entries else None

    @cached_property
    def _reads_plain_text(self) -> bool:
        is_cased = self._entries is not None and self._entries.is_cased
        return self.normaliser.lowers_like_ascii and not is_cased

    def words(self, sentence: str) -> list[str]:
        if self._entries is None:
            return self.normaliser.words(sentence)
        return self.located(marks.joined_pieces(sentence))[0]

    def lowered_words(self, sentence: str) -> list[str]:
        return [self.normaliser.lowered(word) for word in self.words(sentence)]

    def located(self, sentence: str) -> tuple[list[str], list[range]]:
        """The words, and which of them each of the sentence's `letters.pieces` has."""
        if self._entries:
            return self._entries.located(sentence)
        each = self.normaliser.words_of_each(letters.pieces(sentence))
        stops = list(accumulate(map(len, each), initial=0))
        return [word for words in each for word in words], list(starmap(range, pairwise(stops)))

    def encode(self, sentences: Sequence[str]) -> Ints:
        """The keys of the sentences' words, with `END` after each sentence."""
        joined = "\n".join(sentences)
        if self._reads_plain_text and joined.isascii():
            # Most decoder output is its own words already, apart from letter case.
            keys = keys_of(joined, self.table, len(sentences))
            if len(keys):
                return keys
        return self.keys([self.words(sentence) for sentence in sentences])

    def keys(self, sentences: Sequence[Sequence[str]]) -> Ints:
        """The same, for sentences that are words already."""
        lines = "\n".join(map(" ".join, sentences))
        keys = keys_of(lines if lines.isascii() else self.normaliser.folded(lines), self.table)
        if "ß" in lines:  # A corpus in capitals has no ß.
            other = keys_of(lines.casefold(), self.table)
            keys = np.where((keys < 0) & (other >= 0), other, keys)
        if self._entries and self._entries.is_cased:
            keys[keys != END] = self._entries.in_own_case(sentences, keys[keys != END])
        return keys

    def unknown_words(self, sentences: Sequence[str]) -> dict[int, str]:
        """The spelling, in lower case, behind each negative key of these sentences."""
        found = list(dict.fromkeys(word for s in sentences for word in self.words(s)))
        keys = self.keys([found]).tolist()
        return {key: word for key, word in zip(keys, found, strict=False) if key < 0}

    def starting_with(self, opening: str) -> Flags:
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
