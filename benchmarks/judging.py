"""Error rates as Whisper's authors count them, with none of our own code."""

from collections.abc import Iterable
from functools import cache

from rapidfuzz.distance import Levenshtein
from whisper_normalizer.english import EnglishTextNormalizer

normalised = cache(EnglishTextNormalizer())


def error_rate(pairs: Iterable[tuple[str, str]], *, as_whisper: bool = True) -> float:
    """Of references and transcripts, in percent. Bare text needs no normaliser."""
    words = [
        [(normalised(text) if as_whisper else text).split() for text in pair] for pair in pairs
    ]
    return 100 * sum(Levenshtein.distance(*pair) for pair in words) / sum(len(r) for r, _ in words)
