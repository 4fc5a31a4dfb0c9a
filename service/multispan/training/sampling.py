"""Drawing next words from an n-gram."""

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.kernels.compiler import kernel
from multispan.ngram.index import ABSENT, NgramIndex


def draw_words(index: NgramIndex, histories: Ints, uniform: Floats) -> Ints:
    """One word for each entry of `uniform`, whose rows go with those of `histories`.

    The model must be interpolated, as ours are: each history then has a share of its own, spread
    over its successors, and leaves the rest to the next shorter history.
    """
    own = np.exp(index.logprob)
    upper = slice(index.bounds[1], None)
    own[upper] -= np.exp(index.backoff)[index.parents()[upper]] * own[index.suffixes()[upper]]
    cumulative = np.concatenate([[0], np.cumsum(np.maximum(own, 0), dtype=np.float64)])
    return _draw(index.word, index.children, cumulative, histories, uniform)


@kernel
def _draw(word: Ints, children: Ints, cumulative: Floats, histories: Ints, uniform: Floats) -> Ints:
    drawn = np.empty(uniform.shape, np.int64)
    for row in range(len(uniform)):
        for column in range(uniform.shape[1]):
            point = uniform[row, column]
            low, high = 0, int(children[0])
            for context in histories[row, ::-1]:
                if context != ABSENT:
                    share = cumulative[children[context + 1]] - cumulative[children[context]]
                    if point < share:
                        low, high = int(children[context]), int(children[context + 1])
                        break
                    point = (point - share) / (1 - share)
            point += cumulative[low]
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if cumulative[middle] <= point else (low, middle)
            drawn[row, column] = word[low]
    return drawn
