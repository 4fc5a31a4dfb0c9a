"""Cutting a document into sentences, whether it is prose or already one sentence a line."""

import math
from collections.abc import Iterator
from itertools import islice

import regex

from multispan.text.files.encodings import split_lines

ABBREVIATIONS = frozenset(
    "mr mrs ms dr prof st jr sr messrs gen col capt lt sgt rev hon gov sen vs etc".split()  # noqa: SIM905
)

_STOP = regex.compile(r"""[.!?…؟।։።]+[\p{Pf}\p{Pe}"']*(?=\s|$)|[。！？]+[\p{Pf}\p{Pe}]*""")
_PARAGRAPH = regex.compile(r"\n\s*\n\s*+(?!\p{Ll})")
_LAST_WORD = regex.compile(r"(?r)[\p{L}\p{M}]*$")
_NEXT_LETTER = regex.compile(r"\W{0,8}(\w)")
_SHORTENED = regex.compile(r"(?:\p{L}\.)+\p{L}|Inc|Ltd|Corp")
_LINES_FOR_EACH_STOP = 8


def sentences(document: str) -> list[str]:
    """Cut a document into sentences: prose at its full stops, and other text at each line."""
    lines = split_lines(document)
    filled = [line for line in lines if line.strip()]
    prose = "\n".join(lines)
    is_cased = prose != prose.lower()
    ends = (stop for stop in _STOP.finditer(prose) if _ends_sentence(prose, stop, is_cased))
    needed = math.ceil(len(filled) / _LINES_FOR_EACH_STOP)
    if len(list(islice(ends, needed))) < needed:
        return filled
    return [
        s
        for paragraph in _PARAGRAPH.split(prose)
        for s in _sentences_of_paragraph(paragraph, is_cased)
    ]


def sentence_ends(text: str) -> Iterator[int]:
    """Yield the offset after each full stop that ends a sentence."""
    is_cased = text != text.lower()
    return (stop.end() for stop in _STOP.finditer(text) if _ends_sentence(text, stop, is_cased))


def is_abbreviation(token: str) -> bool:
    """Whether a point after a token is its own, as after `Dr`, `Inc` or `a.m`."""
    return token.lower() in ABBREVIATIONS or _SHORTENED.fullmatch(token) is not None


def _sentences_of_paragraph(paragraph: str, is_cased: bool) -> list[str]:
    found, start = [], 0
    for stop in _STOP.finditer(paragraph):
        if _ends_sentence(paragraph, stop, is_cased):
            found.append(paragraph[start : stop.end()])
            start = stop.end()
    return [*found, paragraph[start:]]


def _ends_sentence(paragraph: str, stop: "regex.Match[str]", is_cased: bool) -> bool:
    """Tell whether a stop ends a sentence, and not an abbreviation or an initial."""
    following = _NEXT_LETTER.match(paragraph, stop.end())
    if is_cased and following and following[1].islower():
        return False
    last = _LAST_WORD.search(paragraph[max(stop.start() - 12, 0) : stop.start()])
    word = last[0] if last and stop[0] == "." else ""
    letter = word if is_cased else word.upper()
    is_initial = len(letter) == 1 and letter.isupper() and letter != "I"
    return not (is_initial or word.lower() in ABBREVIATIONS)
