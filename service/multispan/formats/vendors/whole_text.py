"""Checking the words that were read against the whole text that a reply has beside them."""

from collections import Counter
from collections.abc import Iterable
from itertools import accumulate

from rapidfuzz.distance import Prefix

from multispan.formats.source import Source
from multispan.text import letters, marks
from multispan.text.alignment import differences

_RESPELLED = 4
"""One spelling may take this many more words than another, as `$125` does."""


def compare_with_whole(source: Source, line: int, whole: object, texts: Iterable[str]) -> None:
    """Warn if `texts` lack words of the reply's `whole` text, or have words that it lacks."""
    if not isinstance(whole, str) or not whole.strip():
        return
    stated, read = _words(whole), _words(" ".join(texts))
    # Channels may be listed in another order, and a segment may end within a word.
    if Counter(stated) == Counter(read) or "".join(stated) == "".join(read):
        return
    lost, added = list[str](), list[str]()
    for one, other in differences(stated, read):
        in_whole, in_parts = _without_shared_ends(stated[one], read[other])
        surplus = len(in_whole) - len(in_parts)
        has_number = not "".join(in_whole + in_parts).isalpha()
        is_respelled = in_whole and in_parts and has_number and abs(surplus) <= _RESPELLED
        if surplus and not is_respelled:
            (lost if surplus > 0 else added).extend(in_whole if surplus > 0 else in_parts)
    # A word that has only moved, as where two people talk at once, is neither.
    lost, added = (
        list((Counter(one) - Counter(other)).elements())
        for one, other in ((lost, added), (added, lost))
    )
    for words, verb in ((lost, "lack"), (added, "add")):
        if words:
            cause = f"beside the reply's whole text, its segments or words {verb}"
            source.warn(line, f"{cause} {letters.joined(words[:12])!r}{' ...' * (len(words) > 12)}")


def _without_shared_ends(one: list[str], other: list[str]) -> tuple[list[str], list[str]]:
    """Drop the words at each end that are only cut differently, as `sailed` and `sa iled` are."""
    for _ in ("from the start", "from the end"):
        shared = Prefix.similarity("".join(one), "".join(other))
        ends = [list(accumulate(map(len, words), initial=0)) for words in (one, other)]
        cut = max(end for end in {*ends[0]} & {*ends[1]} if end <= shared)
        one, other = (
            [word[::-1] for word in reversed(words[own.index(cut) :])]
            for words, own in zip((one, other), ends, strict=True)
        )
    return one, other


def _words(text: str) -> list[str]:
    """Return a text's words in a form to compare, without punctuation and noises."""
    return list(filter(None, letters.bare_words(marks.without_marks(text.lower()))))
