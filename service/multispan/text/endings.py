"""Word endings, which stay as they were when the word before them is repaired."""

import re
from functools import lru_cache

from multispan.text.frequency import stems, without_clitic

_CLITIC = re.compile(r"(?<=[\w+#])['’](?:s|ll|d|ve|re)$", re.IGNORECASE)
_PLURAL = re.compile(r"(?<=\w\w[^\Ws])s$", re.IGNORECASE)
_HANGUL = re.compile(r"[가-힣]+$")
_LONGEST_PARTICLE = 3
"""In syllables. Korean writes a particle as part of the name before it."""
_LONGEST_INFLECTION = 4
"""In letters, for a language whose endings are not known."""
_ENDINGS_OF_NAMES = {
    language: endings.split()
    for language, endings in {
        "ca": "s es a os",
        "de": "s es e n en er ern ers em in innen",
        "es": "s es a as o os",
        "fr": "s x e es ne nes",
        "it": "a e i o",
        "nl": "s se en e",
        "pt": "s es a as o os",
    }.items()
}
"""All that a word with a capital may take, in languages that inflect such words little."""


def clitic_of(written: str) -> str:
    """Return the `'s`, `'ll` or the like that a text ends with, or nothing."""
    found = _CLITIC.search(written)
    return found[0] if found else ""


@lru_cache(1 << 15)
def ending_of(written: str) -> str:
    """Return the clitic or the plural `s` that a text ends with, or nothing."""
    found = _CLITIC.search(written) or _PLURAL.search(written)
    return found[0] if found else ""


def particles_of(written: str) -> list[str]:
    """Return each ending of a Korean word that may be a particle."""
    syllables = len(found[0]) if (found := _HANGUL.search(written)) else 0
    most = min(syllables, len(written) - 2, _LONGEST_PARTICLE)
    return [written[-count:] for count in range(1, most + 1)]


def share_a_stem(one: str, other: str) -> bool:
    """Whether two lower-case English words differ only in a suffix or a clitic."""
    one, other = without_clitic(one), without_clitic(other)
    return not {one, *stems(one)}.isdisjoint({other, *stems(other)})


def inflections_of(written: str, language: str) -> list[str]:
    """Return each end of a word that may be an inflection, in a language other than English."""
    if particles := particles_of(written):
        return particles
    ends = (written[-count:] for count in range(1, min(_LONGEST_INFLECTION, len(written) - 3)))
    if language in _ENDINGS_OF_NAMES:  # The rest of them are as often part of a misheard name.
        return ["s"] * (language == "de" and written.endswith("s"))
    return [end for end in ends if end.isalpha()]


def may_be_inflections(one: str, other: str, language: str) -> bool:
    """Whether two words may be forms of one, in a language other than English.

    Where its endings are not listed, that is if they differ only in their last few letters, or if
    one goes on past the other, as a compound does, or has a proclitic before it.
    """
    if endings := _ENDINGS_OF_NAMES.get(language):
        bare = [{word, *map(word.removesuffix, endings)} for word in (one, other)]
        is_compound = one.startswith(other) or one.endswith(other)
        return not bare[0].isdisjoint(bare[1]) or (is_compound and len(one) > len(other) + 1)
    shared = next(
        (at for at, pair in enumerate(zip(one, other, strict=False)) if len(set(pair)) > 1), None
    )
    if shared is None or one.endswith(other):
        return True
    return one[-2:] != other[-2:] and shared >= max(
        min(len(one), len(other)) - _LONGEST_INFLECTION + 1, 3
    )
