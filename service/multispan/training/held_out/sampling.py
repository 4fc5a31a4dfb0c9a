"""Drawing next words from a back-off n-gram.

Each history has a share of its own, spread over the successors to which it gives more than backing
off would, and leaves the rest to the next shorter history. After mixing or pruning, it may give a
successor less. That word is then sometimes refused when the shorter history draws it.
"""

import numpy as np

from multispan.lm.ngram.index import ABSENT, NgramIndex, Trie, find_child
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel, wide

_MOST_REFUSALS = 10_000
"""A draw takes about as many tries as its back-off weight, so only a broken model nears this."""


def draw_words(index: NgramIndex, histories: Ints, uniform: Floats) -> Ints:
    """Draw a word for each entry of `uniform`, whose rows go with those of `histories`."""
    cumulative, acceptance = _own_shares(index.trie, index.suffixes())
    spare = np.random.default_rng(0).random(2 * uniform.size + _MOST_REFUSALS)
    return _draw(index.trie, cumulative, acceptance, histories, uniform, spare)


@kernel
def _own_shares(trie: Trie, suffixes: Ints) -> tuple[Floats, Floats]:
    """Return the running sum of each node's probability beyond what backing off gives it, and the
    ratio of the two."""
    _, logprob, backoff, children = trie
    cumulative, acceptance = np.zeros(len(logprob) + 1), np.ones(len(logprob), np.float32)
    for node in range(children[0]):
        cumulative[node + 1] = cumulative[node] + np.exp(logprob[node])
    for history in range(len(backoff)):
        for node in range(children[history], children[history + 1]):
            backed_off = backoff[history] + logprob[suffixes[node]]
            own = np.exp(logprob[node]) - np.exp(backed_off)
            cumulative[node + 1] = cumulative[node] + max(own, 0)
            acceptance[node] = np.exp(logprob[node] - backed_off)
    return cumulative, acceptance


@inlined
def _propose(
    children: Ints, cumulative: Floats, history: Ints, length: int, point: float
) -> tuple[int, int]:
    """Return the node at `point`, given `length` words of history, and how many of them it has."""
    low, high = wide(0), wide(children[0])
    while length:
        context = history[length - 1]
        if context != ABSENT:
            share = cumulative[children[context + 1]] - cumulative[children[context]]
            if point < share:
                low, high = wide(children[context]), wide(children[context + 1])
                break
            point = (point - share) / (1 - share)
        length -= 1
    point += cumulative[low]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if cumulative[middle] <= point else (low, middle)
    return low, length


@kernel
def _draw(
    trie: Trie,
    cumulative: Floats,
    acceptance: Floats,
    histories: Ints,
    uniform: Floats,
    spare: Floats,
) -> Ints:
    """Draw words by rejection: propose one by backing off, and test it at the longer history."""
    word, _, _, children = trie
    drawn, span, used = np.empty(uniform.shape, np.int64), histories.shape[1], 0
    for row in range(len(uniform)):
        for column in range(uniform.shape[1]):
            history, refusals = histories[row], 0
            node, length = _propose(children, cumulative, history, span, uniform[row, column])
            while length < span and refusals < _MOST_REFUSALS:
                listed = find_child(word, children, history[length], word[node])
                used = (used + 2) % (len(spare) - 1)
                if listed == ABSENT or spare[used] < acceptance[listed]:
                    length += 1
                else:
                    node, length = _propose(children, cumulative, history, length, spare[used + 1])
                    refusals += 1
            drawn[row, column] = word[node]
    return drawn
