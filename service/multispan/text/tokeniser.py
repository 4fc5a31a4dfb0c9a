"""Cutting text into words. Training, scoring and repair all cut it here.

A word is a run of letters, marks and digits. An apostrophe between two runs joins them, and so
does a point, comma or colon between two digits. In a script that is written without spaces, each
character is a word. So is `<unk>`, and for some normalisers each symbol such as `%`.
"""

import numpy as np
import regex

from multispan.text.kernels.arrays import Bytes, Ints
from multispan.text.kernels.compiler import inlined, kernel
from multispan.text.letters import APOSTROPHES, UNSPACED, lowered

_OTHER, _LETTER, _DIGIT, _MARK, _CHARACTER, _CHARACTER_MARK = range(6)
_APOSTROPHE, _IN_NUMBER, _SYMBOL, _LINE_END, _ANGLE = range(6, 11)
_UNK = tuple(b"<unk>")
_OFFSET = np.dtype(np.int64)

_STAND_INS = [
    (regex.compile(pattern, regex.V1), stand_in)
    for pattern, stand_in in (
        (f"[{APOSTROPHES}]", "'"),
        (rf"[[{UNSPACED}]&&[\p{{L}}\p{{N}}]]", "\1"),
        (rf"[[{UNSPACED}]&&\p{{M}}]", "\2"),
        (r"[[\p{M}\p{Cf}]--\u200b]", "\3"),
        (r"\d", "0"),
        (r"[\p{L}\p{N}]", "a"),
        (r"[\p{Sc}‰°−]", "%"),
        (r"(?s).", " "),
    )
]


class _StandIns(dict[int, str]):
    """For `str.translate`: an ASCII character of the same kind for each character."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        if not " " <= character <= "~" and character != "\n":
            character = next(ascii for kind, ascii in _STAND_INS if kind.match(character))
        return self.setdefault(code, character)


def _kinds(symbols: bytes) -> Bytes:
    """Build the table of each ASCII character's kind."""
    kinds = np.zeros(256, np.uint8)
    kinds[[code for code in range(128) if chr(code).isalpha()]] = _LETTER
    for characters, kind in (
        (b"0123456789", _DIGIT),
        (b"\1", _CHARACTER),
        (b"\2", _CHARACTER_MARK),
        (b"\3", _MARK),
        (b"'`", _APOSTROPHE),
        (b".,:", _IN_NUMBER),
        (b"\n", _LINE_END),
        (b"<", _ANGLE),
        (symbols, _SYMBOL),
    ):
        kinds[list(characters)] = kind
    return kinds


WORDS = _kinds(b"")
WORDS_AND_SYMBOLS = _kinds(b"$%+#&@")
FIELDS = np.full(256, _LETTER, np.uint8)
"""For words that have been cut already, and joined by spaces."""
FIELDS[list(b" \n")] = _OTHER, _LINE_END
_TO_ASCII = _StandIns()


def word_spans(lines: str, kinds: Bytes = WORDS) -> Ints:
    """Return each word's start and end, with an empty span at the end of each line."""
    data = (lines if is_plain_ascii(lines) else lines.translate(_TO_ASCII)).encode()
    spans = np.empty((len(data) + 1, 2), _OFFSET)
    return spans[: cut(data, kinds, spans)]


def is_plain_ascii(text: str) -> bool:
    """Whether each character stands for itself in `cut`."""
    return text.isascii() and not ("\1" in text or "\2" in text or "\3" in text)


def words_in(text: str) -> list[str]:
    """Return the words as they are written, with no normaliser's rules applied."""
    return [text[start:end] for start, end in word_spans(text).tolist() if start < end]


def has_more_words(text: str, limit: int) -> bool:
    """Whether a text is past a limit. Every 50 characters count as a word at least."""
    if len(text) <= limit or len(text) > 50 * limit:
        return len(text) > limit
    return len(word_spans(lowered(text).replace("\n", " "))) - 1 > limit


@inlined
def _end_of_run(data: bytes, kinds: Bytes, at: int) -> int:
    """Find the end of the word that has reached `at`."""
    while at < len(data):
        kind = kinds[data[at]]
        if not _LETTER <= kind <= _MARK:
            following = kinds[data[at + 1]] if at + 1 < len(data) else _OTHER
            is_in_number = kind == _IN_NUMBER and following == kinds[data[at - 1]] == _DIGIT
            if not (is_in_number or (kind == _APOSTROPHE and _LETTER <= following <= _DIGIT)):
                break
        at += 1
    return at


@inlined
def _is_unk(data: bytes, at: int) -> bool:
    matches = at + len(_UNK) <= len(data)
    for offset in range(len(_UNK)):
        matches = matches and data[at + offset] == _UNK[offset]
    return matches


@kernel
def cut(data: bytes, kinds: Bytes, spans: Ints) -> int:
    """Fill `spans` with the words of some text, and return their number."""
    count = at = 0
    while at < len(data):
        start, kind = at, kinds[data[at]]
        at += 1
        if _LETTER <= kind <= _DIGIT:
            at = _end_of_run(data, kinds, at)
        elif kind == _CHARACTER:
            while at < len(data) and (
                kinds[data[at]] == _MARK or kinds[data[at]] == _CHARACTER_MARK
            ):
                at += 1
        elif kind == _ANGLE and _is_unk(data, start):
            at = start + len(_UNK)
        elif kind != _SYMBOL and kind != _LINE_END:
            continue
        spans[count, 0], spans[count, 1] = start, start if kind == _LINE_END else at
        count += 1
    spans[count, 0] = spans[count, 1] = at
    return count + 1
