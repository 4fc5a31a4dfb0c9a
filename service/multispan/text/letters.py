"""Letters, case and the runs that they make, whatever the language or the bundle."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import regex

UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
"""The scripts that are written without spaces, as the inside of a character class."""
APOSTROPHES = "’‘ʼ´`＇"
_CHARACTER = rf"[[{UNSPACED}]&&[\p{{L}}\p{{N}}]]\p{{M}}*"
_TOKEN = re.compile(r"\S+")
_ONE_CHARACTER = regex.compile(_CHARACTER, regex.V1)
_UNSPACED_PIECE = regex.compile(rf"(?:{_CHARACTER}|(?:(?!{_CHARACTER})\S)+)\p{{P}}*", regex.V1)
_PLAIN = re.compile(r"(?:[A-Za-z \n]++|(?<=[A-Za-z])'(?=[A-Za-z]))*+")
_PLAIN_FORMS = str.maketrans(dict.fromkeys(APOSTROPHES, "'") | {"\u200b": " "})
_WHOLE_LETTERS = str.maketrans("łøđıð", "lodid") | str.maketrans({"ß": "ss", "æ": "ae", "œ": "oe"})
"""Those that Unicode does not split into a letter and an accent."""
_INVISIBLE = regex.compile(r"[\p{Cf}\p{Variation_Selector}]|(?<=i)\u0307")
_NOT_LATIN = regex.compile(r"[\p{L}--\p{Latin}]", regex.V1)
_TYPESET = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB07)}
_TYPESET |= dict.fromkeys(map(ord, "\xad\u2060"), "")


def as_typed(text: str) -> str:
    """Undo what typesetting does to letters: ligatures, soft hyphens and accents that are apart."""
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_TYPESET))


def lowered(text: str) -> str:
    """Return the text in lower case, with one encoding for each letter and apostrophe."""
    if text.isascii():
        return text.lower().replace("`", "'")
    text = unicodedata.normalize("NFKC", text.translate(_PLAIN_FORMS)).lower()
    return _INVISIBLE.sub("", text)


def folded(word: str) -> str:
    """Return the form in which two spellings are compared: `STRASSE` equals `straße`."""
    return lowered(word).casefold()


def is_plain(text: str) -> bool:
    """Whether it is nothing but words of ASCII letters, spaces and line ends."""
    return _PLAIN.fullmatch(text) is not None


def pieces(text: str) -> list[str]:
    """Return the client's own spelling of each word, punctuation attached."""
    if text.isascii():
        return text.split()
    return [text[start:end] for start, end in piece_spans(text)]


def piece_spans(text: str) -> list[tuple[int, int]]:
    """Return the offsets of each token, or of each character where a script has no spaces."""
    tokens = [token.span() for token in _TOKEN.finditer(text)]
    if text.isascii() or not _ONE_CHARACTER.search(text):
        return tokens
    return [piece.span() for token in tokens for piece in _UNSPACED_PIECE.finditer(text, *token)]


def is_unspaced(word: str) -> bool:
    """Whether a word begins in a script that is written without spaces."""
    return _ONE_CHARACTER.match(word) is not None


def is_latin(word: str) -> bool:
    """Whether all of a word's letters are of the Latin script."""
    return word.isascii() or _NOT_LATIN.search(word) is None


def bare(piece: str) -> str:
    """Return its letters and digits alone, folded: enough to align two spellings of a text."""
    return "".join(filter(str.isalnum, folded(piece)))


def bare_words(text: str) -> list[str]:
    """Return the `bare` form of each of a text's `pieces`."""
    return list(map(bare, pieces(text)))


@lru_cache(1 << 15)
def plain_letters(text: str) -> str:
    """Return its letters and digits alone, in lower case and with no accents."""
    return "".join(filter(str.isalnum, unaccented(text.lower())))


def unaccented(text: str) -> str:
    """Return a lower-case text with no accents on its Latin, Greek or Cyrillic letters."""
    if text.isascii():
        return text
    decomposed = unicodedata.normalize("NFD", text.translate(_WHOLE_LETTERS))
    return "".join(letter for letter in decomposed if not "\u0300" <= letter <= "\u036f")


def capitalised(text: str) -> str:
    """Give a text a capital, if it opens with a word of small letters alone. `iPhone` gets none."""
    first = text.partition(" ")[0].replace("'", "").replace("’", "").replace("-", "")
    return text[0].upper() + text[1:] if first.isalpha() and first.islower() else text


def joined(words: Sequence[str]) -> str:
    """Join words with spaces, except between those of a script that has none."""
    return "".join(
        word if not at or (is_unspaced(word) and is_unspaced(words[at - 1])) else f" {word}"
        for at, word in enumerate(words)
    )


def one_field(name: str) -> str:
    """Make a name fit to be an id in a line whose fields are separated by spaces."""
    return "_".join(name.split()) or "_"
