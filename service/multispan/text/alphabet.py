"""What each of a decoder's tokens writes, and where its words break.

The convention is worked out from the list. The client uses this too, so it needs no NumPy.
"""

import json
import os
import re
import unicodedata
from array import array
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate
from pathlib import Path
from statistics import median
from typing import Any, TypeAlias

from multispan.errors import FormatError, InputError
from multispan.text.files.encodings import read_lines

Tokens: TypeAlias = Sequence[str] | Sequence[bytes] | Mapping[str, int] | str | os.PathLike[str]
"""A decoder's tokens in the order of their ids, a mapping to their ids, or a file of either."""

MOST_TOKENS = 1 << 20
_SPECIAL = re.compile(rb"<\|[^ ]*\|>|<[^ <>]+>|<<[^ <>]+>>|\[[^ \[\]]+\]|#\d+|\xe2\x81\x87|")
_BYTE = re.compile(rb"<0x([0-9A-Fa-f]{2})>")
_SPACES = re.compile(rb"\s")
_SPACE_NAMES = (b"|", b"<space>", b"<SPACE>", b"[SPACE]", b"<sp>")
_PIECE_MARK = "▁".encode()
_VISIBLE = [*range(33, 127), *range(161, 173), *range(174, 256)]
_BYTE_OF = {chr(byte): byte for byte in _VISIBLE} | {
    chr(256 + place): byte for place, byte in enumerate(sorted({*range(256)} - {*_VISIBLE}))
}
"""Byte-level BPE writes each byte as a printable character, and a space as `Ġ`."""
_RIVAL_SHARE = 0.2
"""A list fits no convention if a second one's marks are this common beside the first's."""


class Alphabet:
    """The bytes of UTF-8 that each token writes, with a space where a word breaks.

    Example:
        >>> Alphabet.of(["<blk>", "▁to", "day"]).writes
        [b'', b' to', b'day']
    """

    def __init__(self, writes: Sequence[bytes], names: Sequence[str] = ()) -> None:
        self.writes = writes
        self.names = names
        """The tokens as they were given."""

    @staticmethod
    def of(tokens: Tokens) -> "Alphabet":
        """Work out a list's convention. The result is kept, so a list may be given every time."""
        if isinstance(tokens, str | os.PathLike):
            tokens = read_tokens(Path(tokens))
        try:
            return _worked_out(tuple(_by_id(tokens) if isinstance(tokens, Mapping) else tokens))
        except TypeError:
            raise InputError("the tokens must be a list of strings", field="tokens") from None

    def __len__(self) -> int:
        return len(self.writes)

    @cached_property
    def joined(self) -> tuple[bytes, "array[int]"]:
        """All that the tokens write, and where each one's share of that starts."""
        return b"".join(self.writes), array("q", accumulate(map(len, self.writes), initial=0))


def tokens_of(tokenizer: Any, count: int) -> list[str]:
    """Return the names of a model's `count` tokens, from its tokeniser in transformers."""
    names = {number: name for name, number in tokenizer.get_vocab().items()}
    return [names.get(number, "<unused>") for number in range(count)]


def utf8(text: str) -> bytes:
    """Encode a text as a token would write it: with plain spaces, and no lone surrogate."""
    return _SPACES.sub(b" ", text.encode(errors="replace"))


def check_pairs(states: int, tokens: int) -> None:
    """Raise an error unless a fusion was given as many states as tokens."""
    if states != tokens:
        message = f"there are {states} states and {tokens} token_ids; give a state for each token"
        raise InputError(message, field="token_ids")


def out_of_range(name: str) -> InputError:
    """Make the error for `states` or `token_ids` that a fusion does not have."""
    source = "0 or from this fusion's `extend`" if name == "states" else "places in the tokens"
    return InputError(f"{name} must be a flat list of whole numbers: {source}", field=name)


@lru_cache(16)
def _worked_out(tokens: tuple[str | bytes, ...]) -> Alphabet:
    if not 0 < len(tokens) <= MOST_TOKENS:
        raise InputError(f"there must be from 1 to {MOST_TOKENS:,} tokens", field="tokens")
    if not all(isinstance(token, str | bytes) for token in tokens):
        raise TypeError
    raw = [t if isinstance(t, bytes) else t.encode(errors="replace") for t in tokens]
    convention = _convention([t for t in raw if t in _SPACE_NAMES or not _SPECIAL.fullmatch(t)])

    def written(token: bytes) -> bytes:
        if byte := _BYTE.fullmatch(token):
            return bytes([int(byte[1], 16)])
        if token in _SPACE_NAMES[1:]:
            return b" "
        return b"" if _SPECIAL.fullmatch(token) else convention(token)

    names = [
        f"<0x{t[0]:02X}>" if len(t) == 1 and t[0] > 127 else t.decode(errors="replace") for t in raw
    ]
    return Alphabet([_SPACES.sub(b" ", written(token)) for token in raw], names)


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
    if counts[first]:
        return marked[first][1]
    if has_space and (is_letters or len(tokens) < 1000):
        return lambda token: b" " if token == b"|" else token
    if 2 * sum(map(_is_unspaced, texts)) > len(texts):
        return bytes
    letters = sum(len(text) == 1 and text.isalpha() for text in texts)
    if is_letters or (letters >= 15 and median(map(len, texts)) <= 3):
        raise _no_convention("they are letters or pieces of words, and none marks a word's end")
    return lambda token: b" " + token + b" "


def _sentence_piece(token: bytes) -> bytes:
    return token.replace(_PIECE_MARK, b" ")


def _byte_level(token: bytes) -> bytes:
    text = token.decode(errors="replace")
    return bytes(map(_BYTE_OF.__getitem__, text)) if _BYTE_OF.keys() >= set(text) else token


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


def _by_id(ids: Mapping[str, int]) -> list[str]:
    """Put a mapping's tokens in the order of their ids. An id that it skips writes nothing."""
    numbers = list(ids.values())
    if not all(hasattr(n, "__index__") and 0 <= n < MOST_TOKENS for n in numbers):
        raise InputError("each token's id must be a whole number from 0", field="tokens")
    tokens = ["<unused>"] * (max(numbers, default=-1) + 1)
    for token, number in ids.items():
        if tokens[number] != "<unused>":
            raise InputError(f"{tokens[number]!r} and {token!r} have one id", field="tokens")
        tokens[number] = token
    return tokens


def read_tokens(path: Path, encoding: str | None = None) -> list[str]:
    """Read a file of tokens: see `parse_tokens`."""
    text = "\n".join(read_lines(path, encoding))
    try:
        return parse_tokens(text, path.suffix.lower() == ".json")
    except InputError as error:
        raise FormatError(path, None, str(error)) from None


def parse_tokens(text: str, is_json: bool = False) -> list[str]:
    """Read JSON such as `vocab.json`, or a token a line, each with its id or none with one."""
    if not text.strip():
        raise InputError("there are no tokens", field="tokens")
    if not is_json and not re.match(r'\s*(?:\{\s*"|\[\s*")', text):
        return _of_lines(text.replace("\r\n", "\n").rstrip("\n").split("\n"))
    try:
        return _of_json(json.loads(text))
    except json.JSONDecodeError as error:
        cause = f"the tokens are not valid JSON: {error.msg}, on line {error.lineno}"
    except InputError:
        raise
    except (RecursionError, ValueError, KeyError, TypeError):
        cause = "this JSON is not a list of tokens, nor an object that gives each token's id"
    raise InputError(cause, field="tokens")


def _of_json(content: Any) -> list[str]:
    """Find the tokens in a list, a `vocab.json`, an `alphabet.json` or a `tokenizer.json`."""
    if isinstance(content, list) and all(isinstance(token, str) for token in content):
        return content
    if isinstance(content, dict) and isinstance(content.get("labels"), list):
        return _of_json(content["labels"])
    if isinstance(content, dict) and isinstance(content.get("model"), dict):
        vocabulary = content["model"].get("vocab")
        if isinstance(vocabulary, list):  # A unigram model gives each piece with its score.
            vocabulary = {piece: number for number, (piece, _) in enumerate(vocabulary)}
        added = {token["content"]: token["id"] for token in content.get("added_tokens", [])}
        return _by_id({**(vocabulary or {}), **added})
    if isinstance(content, dict) and all(
        k.isdecimal() and isinstance(v, str) for k, v in content.items()
    ):
        return _by_id({token: int(key) for key, token in content.items()})
    if isinstance(content, dict) and all(isinstance(n, int) for n in content.values()):
        return _by_id(content)
    raise TypeError


def _of_lines(lines: list[str]) -> list[str]:
    """Read lines of `TOKEN ID`, SentencePiece's `TOKEN SCORE`, or of tokens alone."""
    pairs = [
        re.fullmatch(r"(.*?)[ \t]+(-?[\d.]+(?:e-?\d+)?)\s*", line) for line in lines if line.strip()
    ]
    if not all(pairs):
        return [line.strip() or line[:1] for line in lines]
    tokens, numbers = zip(*(pair.groups(" ") for pair in pairs if pair), strict=True)
    if (
        all(map(str.isdecimal, numbers))
        and len(set(numbers)) == len(numbers)
        and max(map(len, numbers)) < 10
    ):
        return _by_id({t.strip() or " ": int(n) for t, n in zip(tokens, numbers, strict=True)})
    return list(tokens)
