"""Changes that the language model may not make on its own word.

A language model likes silence, stock phrases, loops and what it has just heard, by margins that no
decoder's score allows for. So a rival that would overturn the decoder's answer is compared with
it. If it sounds nothing like the answer, or turns its meaning, it is given the answer's language
scores, and can win only on the decoder's score, the client's features and the user's phrases.
"""

from collections.abc import Sequence
from typing import TypeAlias

from rapidfuzz.distance import Levenshtein

from multispan.lm.scorer import Scorer
from multispan.text.alignment import differences
from multispan.text.critical import alters_meaning, are_homophones
from multispan.text.sentence import Sentence
from multispan.text.word_keys import UNKNOWN

Words: TypeAlias = Sequence[str]

_SLIGHT = 2
"""In a close call, a change of so many words in a row needs no more thought."""
_COMMON, _LEAD_FOR_RARITY = -7.0, 0.8
_ECHO_WORDS = 3
"""A sentence this long that the document has just had is taken for an echo."""
_UNLIKE_LETTERS = 7
_UNLIKE_SHARE = 0.5
"""Words sound nothing alike if so many of their letters differ, and this share. Set by hand."""
_LONGEST_CODE = 8
"""Numbers or negations may repeat for so many words, as in a telephone number, and be no loop."""


def is_barred(scorer: Scorer, answer: Sentence, rival: Sentence, lead_is_clear: bool) -> bool:
    """Whether a rival is so unlike the decoder's answer that it needs the decoder's support."""
    keys, before, after = rival.keys[:-1], answer.keys.tolist(), rival.keys.tolist()
    has_unknown, may_be_slight = UNKNOWN in before, len(keys) and not lead_is_clear
    if (
        may_be_slight
        and not has_unknown
        and Levenshtein.distance(before, after, score_cutoff=_SLIGHT) <= _SLIGHT
    ):
        return False
    stretches = list(differences(before, after))
    if has_unknown and any(_is_rejection(answer, old) for old, _ in stretches):
        return True
    if may_be_slight and all(
        max(a.stop - a.start, b.stop - b.start) <= _SLIGHT for a, b in stretches
    ):
        return False
    said, other = answer.words, rival.words
    changes = [(said[old], other[new]) for old, new in stretches]
    unknown = {word for word, key in zip(other, keys.tolist(), strict=True) if key < 0}
    if not other or any(_is_loop(new) or _is_glued(old, new, unknown, 3) for old, new in changes):
        return True
    if not lead_is_clear or not changes:
        return False
    if len(other) >= _ECHO_WORDS and keys.tobytes() in scorer.history.keys:
        return True
    language = scorer.vocabulary.normaliser.language
    if any(turns_meaning(old, new, language) for old, new in changes):
        return True
    real = [(old, new) for old, new in changes if not _is_loop(old)]
    lost = sum(len(old) - len(new) for old, new in real)
    return abs(lost) > 2 or any(
        _is_unlike(old, new) or _is_glued(old, new, unknown, 2) for old, new in real
    )


def _is_rejection(answer: Sentence, words: slice) -> bool:
    """Whether the decoder refused some words, as one with a grammar does.

    It then writes `[unk]`, or nothing but `<unk>`. Among other words, `<unk>` is only a word that
    its vocabulary lacks.
    """
    keys = answer.keys[:-1]
    if UNKNOWN not in keys[words]:
        return False
    return "[unk]" in answer.text.lower() or bool((keys == UNKNOWN).all())


def _is_loop(words: Words) -> bool:
    return len(words) > 2 and len(set(words)) <= len(words) / 2


def _is_glued(old: Words, new: Words, unknown: set[str], fewest: int) -> bool:
    """Whether at least `fewest` words have run together into an unknown one."""
    return len(old) - len(new) >= fewest - 1 and not unknown.isdisjoint(new)


def _is_unlike(old: Words, new: Words) -> bool:
    """Whether some words sound nothing like those that they replace.

    One word for another is the ordinary doubt of a decoder, however they are spelled.
    """
    if len(old) == len(new) == 1:
        return False
    if not (old and new) and len(old) + len(new) > 1:
        return True
    before, after = "".join(old), "".join(new)
    distance = Levenshtein.distance(before, after)
    return distance >= max(_UNLIKE_LETTERS, _UNLIKE_SHARE * max(len(before), len(after)))


def resists_terms(logprob: float, excess: float) -> bool:
    """Whether no term may replace real words of this unigram `logprob`.

    `excess` is the decoder's lead for them beyond a clear one, in nats. Rarer words need more.
    """
    return excess > _LEAD_FOR_RARITY * (_COMMON - logprob)


def turns_meaning(old: Words, new: Words, language: str) -> bool:
    """Apply the rule of meaning, except where a decoder cannot have heard the difference."""
    if len(old) > _LONGEST_CODE and _is_loop(old):
        return False
    if len(old) == len(new):
        new = [
            one if are_homophones(one, other) else other
            for one, other in zip(old, new, strict=True)
        ]
    return alters_meaning(old, new, language)
