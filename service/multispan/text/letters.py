"""Letters, case and the runs that they make, whatever the language or the bundle."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import islice

import regex

_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_LETTERS = rf"[[\p{{L}}\p{{N}}]--[{_UNSPACED}]][[\p{{L}}\p{{M}}\p{{N}}]--[{_UNSPACED}]]*"
_CHARACTER = rf"[[{_UNSPACED}]&&[\p{{L}}\p{{N}}]]\p{{M}}*"
WORD_PATTERN = rf"<unk>|{_LETTERS}(?:(?:'|(?<=\d)[.,:](?=\d)){_LETTERS})*|{_CHARACTER}"
"""A run of letters, marks and digits, or one character of a script written without spaces."""
WORD = regex.compile(WORD_PATTERN, regex.V1)
_ONE_CHARACTER = regex.compile(_CHARACTER, regex.V1)
_UNSPACED_PIECE = regex.compile(rf"(?:{_CHARACTER}|(?:(?!{_CHARACTER})\S)+)\p{{P}}*", regex.V1)
_PLAIN = re.compile(r"(?:[A-Za-z \n]++|(?<=[A-Za-z])'(?=[A-Za-z]))*+")
_APOSTROPHES = str.maketrans(dict.fromkeys("’‘ʼ´`＇", "'") | {"\u200b": " "})
_INVISIBLE = regex.compile(r"[\p{Cf}\p{Variation_Selector}]|(?<=i)\u0307")


def lowered(text: str) -> str:
    """One encoding for each letter and apostrophe, in lower case."""
    if text.isascii():
        return text.lower().replace("`", "'")
    text = unicodedata.normalize("NFKC", text.translate(_APOSTROPHES)).lower()
    return _INVISIBLE.sub("", text)


def folded(word: str) -> str:
    """The form in which two spellings are compared: `STRASSE` equals `straße`."""
    return lowered(word).casefold()


def is_plain(text: str) -> bool:
    """Whether it is nothing but words of ASCII letters, spaces and line ends."""
    return _PLAIN.fullmatch(text) is not None


def has_more_words(text: str, limit: int) -> bool:
    """Stops counting at the limit, and takes one word for every 50 characters at least."""
    if len(text) <= limit or len(text) > 50 * limit:
        return len(text) > limit
    return next(islice(WORD.finditer(lowered(text)), limit, None), None) is not None


def pieces(text: str) -> list[str]:
    """The client's own spelling of each word, punctuation attached."""
    tokens = text.split()
    if text.isascii():
        return tokens
    return [piece for token in tokens for piece in _UNSPACED_PIECE.findall(token) or [token]]


def is_unspaced(word: str) -> bool:
    """Whether a word begins in a script that is written without spaces."""
    return _ONE_CHARACTER.match(word) is not None


def bare(piece: str) -> str:
    """Its letters and digits alone, folded: enough to align two spellings of a text."""
    return "".join(filter(str.isalnum, folded(piece)))


def joined(words: Sequence[str]) -> str:
    """With spaces, except between words of a script that has none."""
    return "".join(
        word if not at or (is_unspaced(word) and is_unspaced(words[at - 1])) else f" {word}"
        for at, word in enumerate(words)
    )


def one_field(name: str) -> str:
    """As an id in a line whose fields are separated by spaces."""
    return "_".join(name.split()) or "_"
