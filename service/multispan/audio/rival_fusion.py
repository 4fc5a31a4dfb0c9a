"""Fusion for a search that is not ours to guard, which must never be led to drop words.

The model only shares probability out anew among the tokens that sound like a step's likeliest one.
That of ending the text, of a timestamp or of skipping to another word stays as it was. What listed
terms earn is added as it is.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from multispan.audio.steering import Steering
from multispan.options import Options
from multispan.ranking.search_guard import ALIKE
from multispan.search.fusion import Fusion
from multispan.session import Session
from multispan.text.alphabet import Alphabet
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.sounds.distance import sound_alike

_NO_TERMS = {"boost": 0.0, "listed": 0.0}


class FusedText(NamedTuple):
    """A text so far, in a fusion with the terms and in one without."""

    fusions: tuple[Fusion, Fusion]
    states: tuple[int, int]
    alphabet: Alphabet
    language: str

    @classmethod
    def begun(cls, session: Session, alphabet: Alphabet, language: str) -> "FusedText":
        own, plain = (
            Steering(session, Options(weights=changes)).fusion(alphabet, language)
            for changes in (None, _NO_TERMS)
        )
        return cls((own, plain), (0, 0), alphabet, language)

    def then(self, token: int) -> "FusedText":
        (own, _), (plain, _) = self._extended([token])
        return self._replace(states=(own[0], plain[0]))

    def gains(self, tokens: Ints, scores: Floats) -> Floats:
        """Return what each of a step's best tokens gains. The likeliest is the first."""
        (_, with_terms), (_, plain) = self._extended(tokens)
        writes, gains = self.alphabet.writes, with_terms - plain
        alike = [_are_alike(writes[tokens[0]], writes[token], self.language) for token in tokens]
        if (rivals := np.isfinite(scores) & alike).any():
            own, mass = scores[rivals], np.logaddexp.reduce
            gains[rivals] += plain[rivals] + mass(own) - mass(own + plain[rivals])
        return gains

    def _extended(self, tokens: Sequence[int] | Ints) -> list[tuple[Ints, Floats]]:
        pairs = zip(self.fusions, self.states, strict=True)
        return [fusion.extend([state] * len(tokens), tokens) for fusion, state in pairs]


@lru_cache(1 << 16)
def _are_alike(one: bytes, other: bytes, language: str) -> bool:
    """Whether two tokens have letters, and could be ways of writing the same sound."""
    first, second = (token.decode(errors="replace").strip().lower() for token in (one, other))
    if not all(any(map(str.isalpha, text)) for text in (first, second)):
        return False
    is_beginning = first.startswith(second) or second.startswith(first)
    return is_beginning or sound_alike([first], [second], language, ALIKE)
