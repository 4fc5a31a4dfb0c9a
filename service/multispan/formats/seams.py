"""Finding the segments, cues or lines that go on with a word which the one before began.

whisper.cpp cuts its output between tokens, so `met` may end one segment and `formin` open the next.
Whisper writes a space before each word, so a segment with no space continues a word. Other tools
trim some segments and not others, so the whole file is the evidence.
"""

from collections.abc import Sequence

import regex

from multispan.text.frequency import RARE, Frequencies
from multispan.text.language import ENGLISH
from multispan.text.letters import bare, is_unspaced

_CLAUSE_END = regex.compile(r"(?r)(?:[,;:!?…]|(?<!\b\p{L})\.)[\p{Pf}\"')\]]*$")
_ENGLISH = Frequencies(lambda _: 0)


def continuations(texts: Sequence[str]) -> list[bool]:
    """Tell of each text, given with its leading spaces, whether it continues a word."""
    filled = [at for at, text in enumerate(texts) if text.strip()]
    indents = [len(texts[at]) - len(texts[at].lstrip(" ")) for at in filled]
    found, margin = [False] * len(texts), min(indents, default=0)
    if not filled or indents[0] != margin + 1:
        return found
    votes, word = indents.count(margin + 1), ""
    for at, before, indent in zip(filled, [filled[0], *filled], indents, strict=False):
        opening, *rest = texts[at].split()
        if indent == margin and not (is_unspaced(word[-1]) or is_unspaced(opening)):
            found[at] = not (texts[before].endswith(" ") or _opens_clause(word, opening))
            votes -= not found[at] or _are_two_words(word, opening)
        word = rest[-1] if rest else word[-40:] * found[at] + opening
    return found if votes > 0 else [False] * len(texts)


def _opens_clause(before: str, after: str) -> bool:
    """Tell whether punctuation parts two words. That of `Node.js` or `1,500` does not."""
    if not (mark := _CLAUSE_END.search(before)) or not bare(after):
        return False
    if before[:-1][-1:].isdecimal() and after[0].isdecimal():
        return False
    return mark[0] != "." or not after[0].islower()


def _are_two_words(before: str, after: str) -> bool:
    """Tell whether both are common English words, which make no word together."""
    one, other = bare(before), bare(after)
    if not (before[-1].isalpha() and after[0].isalpha()):
        return False
    are_common = min(_ENGLISH.of(word, ENGLISH).zipf for word in (one, other)) >= RARE
    return are_common and _ENGLISH.of(one + other, ENGLISH).zipf < 2
