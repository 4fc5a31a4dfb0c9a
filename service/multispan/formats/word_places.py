"""Where a transcript's words stand in its text and in time, also in scripts with no spaces."""

from collections.abc import Sequence

import regex

from multispan.records import Hypothesis, Seconds, share_of
from multispan.text import letters

_FARTHEST = 200
"""A word is looked for within so many characters of the one before."""
_OPENING_MARKS = regex.compile(r"[\p{Ps}\p{Pi}]+$")


def offsets_of(words: Sequence[str], text: str) -> list[tuple[int, int]]:
    """Find each word's start and end in `text`, in order. A missing word gets an empty span."""
    found, at = [], 0
    for word in words:
        start = text.find(word, at, at + len(word) + _FARTHEST)
        found.append((at, at) if start < 0 else (start, start + len(word)))
        at = found[-1][1]
    return found


def spaced_as_in(text: str, words: Sequence[str]) -> list[str]:
    """Put a space before each word, unless `text` has none between it and the word before.

    Marks that stand between two such words, or that open one as `「` does, are kept.
    """
    spaced, before, reached = [], "", None
    for word, (start, end) in zip(words, offsets_of(words, text), strict=True):
        gap = None if reached is None or start == end else text[reached:start]
        if gap is None or gap == "\n" or letters.bare(gap):
            gap = (
                "" if before and letters.is_unspaced(before) and letters.is_unspaced(word) else " "
            )
        elif any(map(str.isspace, gap)) or (before[-1] + gap + word[0]).isascii():
            gap = " "
        opening = _OPENING_MARKS.search(text, max(start - 4, 0), start) if start < end else None
        spaced.append(gap + (opening[0] if opening and gap == " " else "") + word)
        before, reached = word, end if start < end else None
    return spaced


def piece_times(hypothesis: Hypothesis) -> tuple[tuple[Seconds, Seconds], ...] | None:
    """Return the times of each word, or of each character where a script has no spaces.

    A reader gives them so if it can. The time of a whole run of characters is shared evenly.
    """
    if not (times := hypothesis.times):
        return None
    counts = [len(letters.pieces(token)) for token in hypothesis.text.split()]
    if len(times) == sum(counts):
        return times
    if len(times) != len(counts):
        return None
    pairs = zip(times, counts, strict=True)
    return tuple(share_of(span, part, count) for span, count in pairs for part in range(count))
