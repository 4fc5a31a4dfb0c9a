"""Words to integer keys, inside one kernel and through a hash table that workers share.

A known word's key is its id. Ids run from the commonest word down, after the three markers. An
unknown word's key is a negative hash of its spelling, so a cache can recognise it again.
That hash also holds its number of letters, so that it can be charged for them.
"""

import numpy as np

from multispan.text.kernels.arrays import Bytes, Ints
from multispan.text.kernels.compiler import inlined, kernel, wrapping
from multispan.text.tokeniser import FIELDS, cut

UNKNOWN, START, END = 0, 1, 2
FIRST_WORD = 3

_NEWLINE = ord("\n")
EMPTY_HASH = -0x340D631B7BDDDCDB
_SIGN = -0x8000000000000000
_MOST_LETTERS = 0xFFF
_KEY = np.dtype(np.int64)


@inlined
def letters_in(unknown_key: int) -> int:
    """Return the number of letters that an unknown word's key records."""
    return (unknown_key >> 8) & _MOST_LETTERS


def table_of(forms: list[str], ids: Ints) -> Ints:
    """Build a hash table of words, by open addressing: each row is a hash and an id, or zeros."""
    table = np.zeros((2 << len(forms).bit_length(), 2), np.int64)
    _fill(table, "\n".join([*forms, ""]).encode(), ids)
    return table


def keys_of(lines: str, table: Ints) -> Ints:
    """Return the key of each space-separated word, with `END` after each line."""
    return spans_and_keys(lines.encode(), FIELDS, table)[1]


def spans_and_keys(data: bytes, kinds: Bytes, table: Ints) -> tuple[Ints, Ints]:
    """Cut some lines into words, and return their spans and keys, with `END` after each line."""
    spans, keys = np.empty((len(data) + 1, 2), _KEY), np.empty(len(data) + 1, _KEY)
    count = _read(data, kinds, table, spans, keys)
    return spans[:count], keys[:count]


@inlined
def first_slot(key: int, size: int) -> int:
    """Return where a key's probe begins, in a table whose size is a power of two."""
    return (wrapping(key, 0x2545F4914F6CDD1D, 0) >> 32) & (size - 1)


@inlined
def _row_of(table: Ints, digest: int) -> int:
    """Find the row of the table that has a hash, or the empty one where it belongs."""
    row = first_slot(digest, len(table))
    while table[row, 0] != 0 and table[row, 0] != digest:
        row = (row + 1) & (len(table) - 1)
    return row


@inlined
def hashed(digest: int, byte: int) -> int:
    """Take one step of 64-bit FNV-1a, ignoring ASCII case."""
    return wrapping(digest ^ (byte | 32 if _is_letter(byte) else byte), 0x100000001B3, 0)


@kernel
def _fill(table: Ints, lines: bytes, ids: Ints) -> None:
    """Enter each line's word in the table, with its id."""
    digest, word = EMPTY_HASH, 0
    for byte in lines:
        if byte != _NEWLINE:
            digest = hashed(digest, byte)
            continue
        row = _row_of(table, digest | _SIGN)
        table[row, 0], table[row, 1] = digest | _SIGN, ids[word]
        digest, word = EMPTY_HASH, word + 1


@inlined
def _is_letter(byte: int) -> bool:
    return 97 <= byte | 32 <= 122


@inlined
def key_of(table: Ints, digest: int, letters: int) -> int:
    """Return the key of the word that has this hash, and so many letters."""
    digest |= _SIGN
    row = _row_of(table, digest)
    as_unknown = (digest & ~(_MOST_LETTERS << 8)) | (min(letters, _MOST_LETTERS) << 8)
    return int(table[row, 1]) if table[row, 0] else as_unknown


@inlined
def begins_character(byte: int) -> bool:
    """Tell whether a byte of UTF-8 is the first of its character."""
    return byte & 0xC0 != 0x80


@kernel
def _read(data: bytes, kinds: Bytes, table: Ints, spans: Ints, keys: Ints) -> int:
    """Fill in each word's span and key, and return their number."""
    count = cut(data, kinds, spans)
    for word in range(count):
        digest, letters = EMPTY_HASH, 0
        for at in range(spans[word, 0], spans[word, 1]):
            digest, letters = hashed(digest, data[at]), letters + begins_character(data[at])
        keys[word] = key_of(table, digest, letters) if letters else END
    return count
