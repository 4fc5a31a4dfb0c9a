"""What each of a decoder's tokens writes, and where its words break.

The convention is worked out from the list. The client uses this too, so it needs no NumPy.
"""

import os
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate
from pathlib import Path
from statistics import median
from typing import Any, TypeAlias, Union

from multispan.errors import InputError
from multispan.text.token_files import BYTE_OF, MOST_TOKENS, UNUSED, TokenList, by_id, read_tokens

Tokens: TypeAlias = Union[
    Sequence[str], Sequence[bytes], Mapping[str, int], str, os.PathLike[str], "Alphabet"
]
"""A decoder's tokens in the order of their ids, a mapping to their ids, or its folder or file."""

_SPECIAL = re.compile(rb"<\|[^ ]*\|>|<[^ <>]+>|<<[^ <>]+>>|\[[^ \[\]]+\]|#\d+|\xe2\x81\x87|")
_OF_BYTE_LEVEL = re.compile(rb"<\|[^ ]*\|>|</?s>|[<\[]\w{3,}[>\]]|")
_BYTE = re.compile(rb"<0x([0-9A-Fa-f]{2})>")
_SPACES = bytes.maketrans(b"\t\n\r\f\v", b"     ")
_SPACE_NAMES = (b"|", b"<space>", b"<SPACE>", b"[SPACE]", b"<sp>")
_PIECE_MARK = "▁".encode()
_SPARE = (c for c in map(chr, range(256, 500)) if unicodedata.normalize("NFKC", c) == c)
_ICEFALL_BYTE_OF = {chr(byte) if 32 <= byte < 127 else next(_SPARE): byte for byte in range(256)}
"""icefall's byte-level pieces write each byte beyond ASCII as a Latin letter."""
_FEWEST_ICEFALL_LETTERS = 40
"""No language has so many of those letters and no other."""
_RIVAL_SHARE = 0.2
"""A list fits no convention if a second one's marks are this common beside the first's."""


class Alphabet:
    """The bytes of UTF-8 that each token writes, with a space where a word breaks.

    Example:
        >>> Alphabet.of(["<blk>", "▁to", "day"]).writes
        [b'', b' to', b'day']
    """

    def __init__(
        self, writes: Sequence[bytes], names: Sequence[str] = (), blank: int | None = None
    ) -> None:
        self.writes = writes
        self.names = names
        """The tokens as they were given."""
        self.blank = blank
        """Its id, if the model's files state it."""
        self.derived: dict[str, Any] = {}
        """What has been worked out from it, which lives as long as it does."""

    @staticmethod
    def of(tokens: "Tokens | TokenList") -> "Alphabet":
        """Work out a list's convention. The result is kept, so a list may be given every time."""
        if isinstance(tokens, Alphabet):
            return tokens
        if isinstance(tokens, str | os.PathLike):
            tokens = read_tokens(Path(tokens))
        if isinstance(tokens, TokenList):
            return _kept(tuple(tokens.names), tokens.blank)
        try:
            listed = by_id(tokens.items()) if isinstance(tokens, Mapping) else tokens
            return _kept(tuple(listed), None)
        except TypeError:
            raise InputError("the tokens must be a list of strings", field="tokens") from None

    def bytes_of(self, tokens: Iterable[int]) -> bytes:
        return b"".join(map(self.writes.__getitem__, tokens))

    def text_of(self, tokens: Iterable[int]) -> str:
        """Return what some tokens write, with single spaces between its words."""
        text = self.bytes_of(tokens).decode(errors="replace")
        return " ".join(filter(None, text.split(" ")))

    @cached_property
    def silent(self) -> "array[int]":
        """The ids of the tokens that write nothing."""
        return array("q", [at for at, own in enumerate(self.writes) if not own])

    @cached_property
    def longest(self) -> int:
        """The most bytes that a token writes."""
        return max(map(len, self.writes))

    @property
    def nbytes(self) -> int:
        """An estimate of its memory, with all that may be derived from it."""
        return 1000 + 160 * len(self) + 4 * sum(map(len, self.writes))

    def __len__(self) -> int:
        return len(self.writes)

    @cached_property
    def joined(self) -> tuple[bytes, "array[int]"]:
        """All that the tokens write, and where each one's share of that starts."""
        return b"".join(self.writes), array("q", accumulate(map(len, self.writes), initial=0))


def tokens_of(tokenizer: Any, count: int) -> list[str]:
    """Return the names of a model's `count` tokens, from its tokeniser in transformers."""
    names = {number: name for name, number in tokenizer.get_vocab().items()}
    return [names.get(number, UNUSED) for number in range(count)]


def utf8(text: str) -> bytes:
    """Encode a text as a token would write it: with plain spaces, and no lone surrogate."""
    return text.encode(errors="replace").translate(_SPACES)


def check_pairs(states: int, tokens: int) -> None:
    """Raise an error unless a fusion was given as many states as tokens."""
    if states != tokens:
        message = f"there are {states} states and {tokens} token_ids; give a state for each token"
        raise InputError(message, field="token_ids")


def out_of_range(name: str) -> InputError:
    """Make the error for `states` or `token_ids` that a fusion does not have."""
    source = "0 or from this fusion's `extend`" if name == "states" else "places in the tokens"
    return InputError(f"{name} must be a flat list of whole numbers: {source}", field=name)


def worked_out(tokens: Sequence[str | bytes], blank: int | None) -> Alphabet:
    """Make the alphabet of some tokens, by the convention that they follow."""
    if not 0 < len(tokens) <= MOST_TOKENS:
        raise InputError(f"there must be from 1 to {MOST_TOKENS:,} tokens", field="tokens")
    if not all(isinstance(token, str | bytes) for token in tokens):
        raise TypeError
    raw = [t if isinstance(t, bytes) else t.encode(errors="replace") for t in tokens]
    convention = _convention([t for t in raw if t in _SPACE_NAMES or not _SPECIAL.fullmatch(t)])

    def written(token: bytes) -> bytes:
        if convention is _byte_level and not _OF_BYTE_LEVEL.fullmatch(token):
            return convention(token)  # Its pieces may be any text, such as `[]` or `<b>`.
        if byte := _BYTE.fullmatch(token):
            return bytes([int(byte[1], 16)])
        if token in _SPACE_NAMES[1:]:
            return b" "
        return b"" if _SPECIAL.fullmatch(token) else convention(token)

    names = [
        f"<0x{t[0]:02X}>" if len(t) == 1 and t[0] > 127 else t.decode(errors="replace") for t in raw
    ]
    return Alphabet([written(token).translate(_SPACES) for token in raw], names, blank)


_kept = lru_cache(16)(worked_out)


def _convention(tokens: list[bytes]) -> Callable[[bytes], bytes]:
    """Return the function that gives what a token writes, judging by the marks that most bear."""
    marked: dict[str, tuple[bytes, Callable[[bytes], bytes]]] = {
        "▁": (rb"\xe2\x96\x81.*", _sentence_piece),
        "Ġ": (rb"\xc4\xa0.*", _byte_level),
        "##": (rb"##[^#].*", _word_piece),
        "@@": (rb".*[^@]@@", _continued),
        "</w>": (rb".+</w>", lambda token: token.replace(b"</w>", b" ")),
        "a space": (rb" .+|.+ ", bytes),
    }
    counts = {
        mark: sum(map(bool, map(re.compile(pattern, re.DOTALL).fullmatch, tokens)))
        for mark, (pattern, _) in marked.items()
    }
    texts = [token.decode(errors="replace") for token in tokens]
    is_letters = median([*map(len, texts), 1]) == 1
    has_space = not {b" ", *_SPACE_NAMES}.isdisjoint(tokens)
    if has_space and counts["Ġ"] == 1:
        counts["Ġ"] = 0  # It is a letter of Maltese.
    first, second, *_ = sorted(counts, key=lambda mark: -counts[mark])
    if counts[second] > _RIVAL_SHARE * counts[first]:
        raise _no_convention(f"some are marked by {first} and some by {second}")
    if first == "▁" and _are_icefalls(texts):
        return _icefall_piece
    if counts[first]:
        return marked[first][1]
    if has_space and (is_letters or len(tokens) < 1000):
        return lambda token: b" " if token == b"|" else token
    if is_letters or 2 * sum(map(_is_unspaced, texts)) > len(texts):
        return bytes  # Phonemes, say, or Chinese.
    letters = sum(len(text) == 1 and text.isalpha() for text in texts)
    if letters >= 15 and median(map(len, texts)) <= 3:
        raise _no_convention("they are pieces of words, and none marks a word's end")
    return lambda token: b" " + token + b" "


def _sentence_piece(token: bytes) -> bytes:
    return token.replace(_PIECE_MARK, b" ")


def _are_icefalls(texts: list[str]) -> bool:
    others = {letter for letter in "".join(texts) if not letter.isascii()} - {"▁"}
    return len(others) >= _FEWEST_ICEFALL_LETTERS and others <= _ICEFALL_BYTE_OF.keys()


def _icefall_piece(token: bytes) -> bytes:
    return bytes(_ICEFALL_BYTE_OF.get(letter, 32) for letter in token.decode(errors="replace"))


def _byte_level(token: bytes) -> bytes:
    text = token.decode(errors="replace")
    return bytes(map(BYTE_OF.__getitem__, text)) if BYTE_OF.keys() >= set(text) else token


def _word_piece(token: bytes) -> bytes:
    return token[2:] if token.startswith(b"##") and len(token) > 2 else b" " + token


def _continued(token: bytes) -> bytes:
    return token[:-2] if token.endswith(b"@@") and len(token) > 2 else token + b" "


def _is_unspaced(token: str) -> bool:
    """Tell whether a token begins in a script that needs no mark between its words."""
    scripts = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR")
    return unicodedata.name(token[0], "").startswith(scripts)


def _no_convention(cause: str) -> InputError:
    return InputError(
        f"the tokens fit no convention: {cause}. Give letters with | or a space, pieces marked by "
        "▁, Ġ, ## or @@, or whole words",
        field="tokens",
    )
