"""Fusion for a decoder elsewhere, which sends its beam's whole texts at each step."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from multispan.ranking.weights import Weights
from multispan.search.prefixes import Growth
from multispan.search.states import Spelling, States, advance, score_new_states
from multispan.text.alphabet import utf8
from multispan.text.kernels.arrays import Floats
from multispan.text.kernels.compiler import borrowed, kernel

ROOM = 256
"""In states and in words. A scorer is made with so much."""
_MOST_WORDS_KEPT = 512
SPARE_BYTES = 700 * _MOST_WORDS_KEPT
"""An estimate of the most memory that a scorer takes while it is kept."""


class PrefixScores(NamedTuple):
    """Each text's gain and its finished words' log probability, and the weights."""

    scores: list[float]
    logprobs: list[float]
    weights: dict[str, float]


class PrefixScorer:
    """Scores one beam after another in the same arrays, which cost more to make than to fill.

    `asked` is whatever its `states` and `weights` were made for.
    """

    def __init__(self, asked: object, states: States, weights: Weights) -> None:
        self.asked, self._states, self._weights = asked, states, weights.values

    def scores(self, texts: Sequence[str], is_finished: bool, spare: list[Any]) -> PrefixScores:
        """Score some texts. Afterwards it leaves itself in `spare`, unless it has grown large."""
        states, found = self._states, np.empty((2, len(texts)))
        states.restart([*map(utf8, texts)])
        if is_finished:
            nodes = states.read(list(texts), is_finished=True)
            found[:] = states.prefixes.sums["total"][nodes], states.prefixes.sums["logprob"][nodes]
        else:
            while need := _score(states.spelling, states.prefixes.growth, found):
                states.supply(need)
        if len(states.prefixes.tree) <= _MOST_WORDS_KEPT and len(texts) < ROOM:
            spare[:] = [self]
        return PrefixScores(found[0].tolist(), found[1].tolist(), self._weights)


@kernel
def _score(spelling: Spelling, growth: Growth, found: Floats) -> int:
    """Score each token as a text. Returns 0, or what is needed first."""
    spelling, growth = Spelling(*borrowed(spelling)), Growth(*borrowed(growth))
    for text in range(found.shape[1]):
        found[0, text] = state = advance(spelling, growth, 0, text)
        if state < 0:
            return -state
    need = score_new_states(spelling, growth)
    for text in range(0 if need else found.shape[1]):
        own = spelling.states[int(found[0, text])]
        found[0, text], found[1, text] = own["score"], growth.sums[own["node"]]["logprob"]
    return need
