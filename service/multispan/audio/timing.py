"""Giving words the times of another transcript of the same speech."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from multispan.records import Seconds, share_of
from multispan.text import letters
from multispan.text.alignment import differences
from multispan.text.heard_words import HeardWord

_LONGEST_WORD: Seconds = 1.2
"""What a word with no counterpart is given, at most, before the first match or after the last."""


def times_of(words: Sequence[str], heard: Sequence[HeardWord]) -> list[tuple[Seconds, Seconds]]:
    """Return each word's times: its match's, or its share of the time of the words it replaces.

    `heard` must have one word at least.
    """
    known = [
        (piece, share_of((word.start, word.end), number, len(own)))
        for word in heard
        for own in [letters.bare_words(word.text)]
        for number, piece in enumerate(own)
    ]
    spans, bare = [span for _, span in known], list(map(letters.bare, words))
    found: list[tuple[Seconds, Seconds]] = []
    reached = 0
    for own, other in differences(bare, [piece for piece, _ in known]):
        found += spans[reached : other.start]
        reached = other.stop
        if other.start < other.stop:
            start, end = spans[other.start][0], spans[other.stop - 1][1]
        else:
            start = spans[other.start - 1][1] if other.start else spans[0][0]
            end = max(spans[other.stop][0], start) if other.stop < len(spans) else start
        # Audio may begin before its transcript does, and go on after it.
        if own.start == 0 and own.stop < len(bare):
            start = max(start, end - _LONGEST_WORD * own.stop)
        elif own.start and own.stop == len(bare):
            end = min(end, start + _LONGEST_WORD * (own.stop - own.start))
        cuts = list(accumulate((len(word) + 1 for word in bare[own]), initial=0))
        times = [round(start + (end - start) * cut / max(cuts[-1], 1), 3) for cut in cuts]
        found += pairwise(times)
    return found + spans[reached:]
