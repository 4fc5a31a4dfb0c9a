"""Words to integer keys, inside one kernel and through a table that workers share.

A known word's key is its id. Ids run from the commonest word down, after the three markers. An
unknown word's key is a negative hash of its spelling, so a cache can recognise it again.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multispan import text
from multispan.arrays import Bytes, Flags, Ints
from multispan.jit import inlined, lean_kernel, prefetch, wrapping

UNKNOWN, START, END = 0, 1, 2
FIRST_WORD = 3
MARKERS = (text.UNKNOWN_WORD, text.SENTENCE_START, text.SENTENCE_END)

_NEWLINE, _SPACE, _APOSTROPHE = b"\n '"
_KEY = np.dtype(np.int64)


@dataclass(frozen=True)
class Vocabulary:
    letters: Bytes
    """Every spelling in UTF-8, each followed by a newline."""
    starts: Ints
    table: Ints
    """Open addressing: each row is a hash and an id, or zeros."""
    irregular: Ints
    """Ids of entries that the normaliser would otherwise split, such as `a.m.`."""

    @classmethod
    def of(cls, spellings: Sequence[str]) -> "Vocabulary":
        """Spellings begin with the markers. Of two that differ only in case, the first is used."""
        letters = np.frombuffer(bytearray("\n".join(spellings).encode() + b"\n"), np.uint8)
        starts = np.concatenate([[0], np.flatnonzero(letters == _NEWLINE) + 1])
        forms = [text.folded(word).replace(" ", "_") or "_" for word in spellings]
        table = np.zeros((2 << len(forms).bit_length(), 2), np.int64)
        hashes = _keys_of(_lines(forms), table)[::2]
        _fill(table, hashes.copy())
        irregular = [
            number
            for number, form in enumerate(forms)
            if number >= FIRST_WORD
            and not (form.isascii() and form.isalpha())
            and text.words(form) != [form]
        ]
        return cls(letters, starts, table, np.array(irregular, np.int64))

    def arrays(self) -> Mapping[str, Ints]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __len__(self) -> int:
        return len(self.starts) - 1

    def spelling(self, word: int) -> str:
        return self.letters[self.starts[word] : self.starts[word + 1] - 1].tobytes().decode()

    @cached_property
    def _whole(self) -> frozenset[str]:
        return frozenset(text.lowered(self.spelling(word)) for word in self.irregular)

    def words(self, sentence: str) -> list[str]:
        return text.words(sentence, self._whole)

    def encode(self, sentences: Sequence[str]) -> Ints:
        """The keys of the sentences' words, with `END` after each sentence."""
        joined = "\n".join(sentences)
        if joined.isascii():
            # Most decoder output is its own words already, apart from letter case.
            keys = np.empty(len(joined) + 1, _KEY)
            if count := encode_into(joined.encode(), self.table, len(sentences), keys):
                return keys[:count]
        return _keys_of(self.normalised(sentences), self.table)

    def normalised(self, sentences: Sequence[str]) -> bytes:
        """One sentence with punctuation does not send the plain ones through the normaliser."""
        return _lines(
            s if "\n" not in s and text.is_plain(s) else " ".join(self.words(s)) for s in sentences
        )

    def unknown_words(self, sentences: Sequence[str]) -> dict[int, str]:
        """The spelling, in lower case, behind each negative key of these sentences."""
        found = list(dict.fromkeys(word for s in sentences for word in self.words(s)))
        keys = _keys_of(_lines(found), self.table)[::2].tolist()
        return {key: word for key, word in zip(keys, found, strict=False) if key < 0}

    def starting_with(self, letters: str) -> Flags:
        forms, order = self._alphabetical
        wanted = text.folded(letters).encode(errors="replace")
        low, high = np.searchsorted(forms, [wanted[:_SORTED], wanted[: _SORTED - 1] + b"\xff"])
        chosen = order[low:high].tolist()
        if len(wanted) >= _SORTED:
            chosen = [
                w for w in chosen if text.folded(self.spelling(w)).encode().startswith(wanted)
            ]
        flags = np.zeros(len(self), bool)
        flags[chosen] = True
        return flags

    @cached_property
    def _alphabetical(self) -> tuple[Bytes, Ints]:
        lines = text.folded(self.letters.tobytes().decode()).encode().split(b"\n")[:-1]
        forms = np.array(lines, f"S{_SORTED}")
        order = np.argsort(forms, kind="stable").astype(np.int32)
        return forms[order], order


_SORTED = 12
"""Bytes of each word that the alphabetical list keeps."""


@inlined
def first_slot(key: int, size: int) -> int:
    """Where a key's probe begins, in a table whose size is a power of two."""
    return (wrapping(key, 0x2545F4914F6CDD1D, 0) >> 32) & (size - 1)


@inlined
def _row_of(table: Ints, digest: int) -> int:
    row = first_slot(digest, len(table))
    while table[row, 0] != 0 and table[row, 0] != digest:
        row = (row + 1) & (len(table) - 1)
    return row


@lean_kernel
def _fill(table: Ints, hashes: Ints) -> None:
    for word in range(len(hashes)):
        row = _row_of(table, hashes[word])
        if table[row, 0] == 0:
            table[row, 0] = hashes[word]
            table[row, 1] = word


def _lines(normalised: Iterable[str]) -> bytes:
    return "\n".join(normalised).casefold().encode()


def _keys_of(data: bytes, table: Ints) -> Ints:
    keys = np.empty(len(data) + 1, _KEY)
    return keys[: encode_into(data, table, 0, keys)]


@inlined
def _is_letter(byte: int) -> bool:
    return 97 <= byte | 32 <= 122


@lean_kernel
def encode_into(data: bytes, table: Ints, plain_lines: int, keys: Ints) -> int:
    """Hash each word with 64-bit FNV-1a, folding ASCII case, and look it up. Returns the count.

    Given `plain_lines`, it returns 0 unless the text is that many lines of bare words. `keys` needs
    room for each word and line.
    """
    count = at = 0
    lines = 1
    while at < len(data):
        if data[at] == _SPACE or data[at] == _NEWLINE:
            keys[count] = END
            count, lines = count + (data[at] == _NEWLINE), lines + (data[at] == _NEWLINE)
            if 0 < plain_lines < lines:
                return 0
            at += 1
            continue
        digest, start = -0x340D631B7BDDDCDB, at
        while at < len(data):
            byte = data[at] + 0
            if _is_letter(byte):
                byte |= 32
            elif byte in (_SPACE, _NEWLINE):
                break
            elif plain_lines and not (
                byte == _APOSTROPHE and start < at < len(data) - 1 and _is_letter(data[at + 1])
            ):
                return 0
            digest = wrapping(digest ^ byte, 0x100000001B3, 0)
            at += 1
        keys[count] = digest | -0x8000000000000000
        prefetch(table, 2 * first_slot(keys[count], len(table)))
        count += 1
    keys[count] = END
    for place in range(count):
        if keys[place] < 0:
            row = _row_of(table, keys[place])
            if table[row, 0] != 0:
                keys[place] = table[row, 1]
    return count + 1
