"""Changes that the language model may not make on its own word.

A language model likes silence, stock phrases, loops and what it has just heard, by margins that no
decoder's score allows for. So a rival that would overturn the decoder's answer is compared with
it. If it sounds nothing like the answer, it is given the answer's language scores, and can win
only on the decoder's score, the client's features and the user's phrases.
"""

from collections.abc import Sequence
from typing import TypeAlias

from rapidfuzz.distance import Levenshtein

from multispan.rescoring.scorer import Scorer
from multispan.text.alignment import differences
from multispan.text.critical import is_critical

Words: TypeAlias = Sequence[str]

_ECHO_WORDS = 3
_UNLIKE_LETTERS, _UNLIKE_SHARE = 7, 0.5


def is_barred(scorer: Scorer, answer: str, rival: str, lead_is_clear: bool) -> bool:
    vocabulary = scorer.vocabulary
    said, other = vocabulary.words(answer), vocabulary.words(rival)
    changes = [(said[old], other[new]) for old, new in differences(said, other)]
    if other and not lead_is_clear and all(max(map(len, change)) < 3 for change in changes):
        return False
    keys = vocabulary.keys([other])[:-1]
    unknown = {word for word, key in zip(other, keys.tolist(), strict=True) if key < 0}
    if not other or any(_is_loop(new) or _is_glued(old, new, unknown, 3) for old, new in changes):
        return True
    if not lead_is_clear or not changes:
        return False
    if len(other) >= _ECHO_WORDS and keys.tobytes() in scorer.history.keys:
        return True
    language = vocabulary.normaliser.language
    real = [(old, new) for old, new in changes if not _is_loop(old)]
    lost = sum(len(old) - len(new) for old, new in real)
    return abs(lost) > 2 or any(
        _is_unlike(old, new) or _is_glued(old, new, unknown, 2) or _alters_fact(old, new, language)
        for old, new in real
    )


def _is_loop(words: Words) -> bool:
    return len(words) > 2 and len(set(words)) <= len(words) / 2


def _is_glued(old: Words, new: Words, unknown: set[str], fewest: int) -> bool:
    return len(old) - len(new) >= fewest - 1 and not unknown.isdisjoint(new)


def _is_unlike(old: Words, new: Words) -> bool:
    """One word for another is the ordinary doubt of a decoder, however they are spelled."""
    if len(old) == len(new) == 1:
        return False
    if not (old and new) and len(old) + len(new) > 1:
        return True
    before, after = "".join(old), "".join(new)
    distance = Levenshtein.distance(before, after)
    return distance >= max(_UNLIKE_LETTERS, _UNLIKE_SHARE * max(len(before), len(after)))


def _alters_fact(old: Words, new: Words, language: str) -> bool:
    """`two` for `to` is a spelling. A number or negation that goes, or becomes another, is not."""
    before, after = ([w for w in words if is_critical(w, language)] for words in (old, new))
    return before != after and bool((before and after) or len(old) != len(new))
