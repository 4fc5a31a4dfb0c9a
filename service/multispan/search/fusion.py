"""Shallow fusion: the scores that any decoder adds to its own, token by token."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from multispan.ranking.weights import Weights
from multispan.search.prefixes import Growth
from multispan.search.states import (
    COUNT,
    Spelling,
    States,
    advance,
    recombination_key,
    score_new_states,
)
from multispan.text.alphabet import check_pairs, out_of_range
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import borrowed, kernel
from multispan.text.kernels.locking import OwnLock, locked

_BAD_STATE, _BAD_TOKEN = -1, -2


class Fusion:
    """Scores a beam search's hypotheses as they grow. `Session.fusion` makes one.

    It serves one utterance, in the document's context as it was at the start. A
    state is a plain number, and 0 is the empty text. States stay valid, so a beam may branch.
    Gains are weighted natural logs, to add to the decoder's own scores.

    Example:
        >>> import multispan
        >>> fusion = multispan.Model().session().fusion(["<blk>", "▁thank", "▁you", "▁ewe"])
        >>> (state,), _ = fusion.extend([0], [1])
        >>> states, gains = fusion.extend([state, state], [2, 3])
        >>> int((gains + fusion.finish(states)).argmax())
        0
    """

    def __init__(self, states: States, weights: Weights) -> None:
        self._states, self._weights, self.lock = states, weights, OwnLock()

    @property
    def weights(self) -> dict[str, float]:
        """Those in use. With them, `rescore` gives a sentence the sum of its gains."""
        return self._weights.values

    @locked
    def extend(self, states: ArrayLike, token_ids: ArrayLike) -> tuple[Ints, Floats]:
        """Return the state after each of `states` takes one of `token_ids`, and its gain.

        A token that writes nothing, such as the blank, keeps its state and gains 0.
        """
        following, tokens = _numbers(states, "states"), _numbers(token_ids, "token_ids")
        check_pairs(len(following), len(tokens))
        own, gains = self._states, np.empty(len(tokens))
        while need := _extend(own.spelling, own.prefixes.growth, following, tokens, gains):
            if need < 0:
                raise out_of_range("states" if need == _BAD_STATE else "token_ids")
            own.supply(need)
        return following, gains

    @locked
    def finish(self, states: ArrayLike) -> Floats:
        """Return the gain of ending the sentence at each of `states`."""
        own, ending = self._states, self._known(states)
        gains: Floats = own.finished(ending)["total"] - own.records["score"][ending]
        return gains

    @locked
    def recombination_keys(self, states: list[int]) -> list[int]:
        """Return a key for each of `states`. States with one key will gain alike from now on."""
        own = self._states
        found: list[int] = _recombination_keys(
            own.records, own.prefixes.growth, self._known(states)
        ).tolist()
        return found

    def _known(self, states: ArrayLike) -> Ints:
        numbers = _numbers(states, "states")
        if len(numbers) and not 0 <= numbers.min() <= numbers.max() < len(self._states):
            raise out_of_range("states")
        return numbers


def _numbers(given: Any, name: str) -> Ints:
    """Return a fresh array of whole numbers, from a list, an array or a tensor."""
    numbers = np.asarray(given)
    if numbers.ndim != 1 or (numbers.dtype.kind not in "iu" and len(numbers)):
        raise out_of_range(name)
    return numbers.astype(np.int64)


@kernel
def _extend(spelling: Spelling, growth: Growth, states: Ints, tokens: Ints, gains: Floats) -> int:
    """Replace each state by the one after its token. Returns 0, or what is needed first."""
    spelling, growth = Spelling(*borrowed(spelling)), Growth(*borrowed(growth))
    for at in range(len(states)):
        if not 0 <= states[at] < spelling.counts[COUNT]:
            return _BAD_STATE
        if not 0 <= tokens[at] < len(spelling.starts) - 1:
            return _BAD_TOKEN
    for at in range(len(states)):
        gains[at] = following = advance(spelling, growth, states[at], tokens[at])
        if following < 0:
            return -following
    need = score_new_states(spelling, growth)
    if need:
        return need
    for at in range(len(states)):
        before, states[at] = states[at], int(gains[at])
        gains[at] = spelling.states[states[at]]["score"] - spelling.states[before]["score"]
    return 0


@kernel
def _recombination_keys(records: Ints, growth: Growth, states: Ints) -> Ints:
    growth = Growth(*borrowed(growth))
    for at in range(len(states)):
        states[at] = recombination_key(growth, records[states[at]])
    return states
