"""What a word is. Training and scoring share this one normaliser.

A word is a run of letters, marks and digits, with any apostrophes inside it. Scripts written
without spaces are taken a character at a time. Letter case, punctuation and the way an accent
is encoded make no difference.
"""

import re
import unicodedata
from collections.abc import Set
from itertools import islice

import regex

NORMALISATION = {
    "version": 1,
    "unicode": "NFKC",
    "case": "folded",
    "punctuation": "dropped, except inside a word or number",
    "unspaced_scripts": "by character",
}

UNKNOWN_WORD, SENTENCE_START, SENTENCE_END = "<unk>", "<s>", "</s>"

_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_LETTERS = rf"[[\p{{L}}\p{{N}}]--[{_UNSPACED}]][[\p{{L}}\p{{M}}\p{{N}}]--[{_UNSPACED}]]*"
_CHARACTER = rf"[[{_UNSPACED}]&&[\p{{L}}\p{{N}}]]\p{{M}}*"
_WORD = regex.compile(
    rf"<unk>|{_LETTERS}(?:(?:'|(?<=\d)[.,:](?=\d)){_LETTERS})*|{_CHARACTER}", regex.V1
)
_ONE_CHARACTER = regex.compile(_CHARACTER, regex.V1)
_UNSPACED_PIECE = regex.compile(rf"(?:{_CHARACTER}|(?:(?!{_CHARACTER})\S)+)\p{{P}}*", regex.V1)
_NOISES = "sil|silence|eps|noise|vocalized-noise|spoken_noise|laughter|applause|cough|breath|music"
_NOT_SPEECH = regex.compile(rf"</?s>|[<\[](?:{_NOISES})[>\]]|\+\+\w+\+\+|!sent_(?:start|end)")
_PLAIN = re.compile(r"(?:[A-Za-z \n]++|(?<=[A-Za-z])'(?=[A-Za-z]))*+")
_OTHER_UNKNOWN = regex.compile(r"\[(?:unk|oov)\]|<oov>")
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


def words(text: str, whole: Set[str] = frozenset()) -> list[str]:
    """The words of a text, in lower case.

    `whole` holds the entries of another toolkit's vocabulary, such as `a.m.`, that stay intact.
    """
    text = _OTHER_UNKNOWN.sub(UNKNOWN_WORD, _NOT_SPEECH.sub(" ", lowered(text)))
    if not whole:
        return _WORD.findall(text)
    found: list[str] = []
    for token in text.split():
        bare = token.strip('.,;:!?"()')
        kept = token if token in whole else bare if bare in whole else None
        found += [kept] if kept else _WORD.findall(token)
    return found


def is_plain(text: str) -> bool:
    """Whether `words` would only lower it and split it at spaces and line ends."""
    return _PLAIN.fullmatch(text) is not None


def has_more_words(text: str, limit: int) -> bool:
    """Stops counting at the limit, and takes one word for every 50 characters at least."""
    if len(text) <= limit or len(text) > 50 * limit:
        return len(text) > limit
    return next(islice(_WORD.finditer(lowered(text)), limit, None), None) is not None


def pieces(text: str) -> list[str]:
    """The client's own spelling of each word, punctuation attached."""
    return text.split() if text.isascii() else _UNSPACED_PIECE.findall(text)


def is_unspaced(word: str) -> bool:
    """Whether a word begins in a script that is written without spaces."""
    return _ONE_CHARACTER.match(word) is not None


def comparable(piece: str) -> str:
    """A piece with its case and punctuation gone, for telling whether two are the same word."""
    return (
        piece.lower() if piece.isascii() and piece.isalpha() else "".join(words(piece)).casefold()
    )
