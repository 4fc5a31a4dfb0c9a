"""Interpolating the corpus's n-gram with a general one, into one back-off model.

Every n-gram that either lists gets the weighted mean of what the two give it, by backing off if
they must. Each history's back-off weight is then whatever makes its distribution sum to 1. This is
SRILM's static interpolation (Stolcke, 2002). A word that one model lacks has no probability there.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from multispan.lm.ngram.index import IMPOSSIBLE, Level, NgramIndex, order_slices
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.word_keys import START, UNKNOWN
from multispan.training.fitting import weight_by_em

_LEAST_SHARE = 0.01
"""The corpus's least weight in the mixture, so that its words keep some mass."""


def own_share(own: NgramIndex, general: NgramIndex, text: Ints, is_new: Ints) -> float:
    """Return the corpus's weight under which held-out `text` is likeliest.

    `is_new` marks the words that `own` has never seen. Those that neither model has do not count.
    """
    scores = []
    for index in (own, general):
        tree = PrefixTree.chain(text)
        index.extend(tree, 1, len(tree))
        scores.append(tree.ngram[1:].astype(np.float64))
    counted = (text != UNKNOWN) & ~(is_new[text] & (general.logprob[text] <= IMPOSSIBLE + 1))
    ratios = np.where(is_new[text], 0, np.exp(np.minimum(scores[0] - scores[1], 50)))
    return max(weight_by_em(ratios[counted]), _LEAST_SHARE)


def mixed(
    models: Sequence[NgramIndex], shares: Sequence[float], sharpness: float = 0
) -> NgramIndex:
    """Interpolate n-grams that agree on their ids, though one may stop short of the last.

    After each history, a model's weight is its share times its probability of that history to the
    power `sharpness`. So 0 gives fixed weights, and 1 Bayesian ones (Allauzen and Riley, 2011).
    """
    union, places = _union(models)
    parents, suffixes = union.parents(), union.suffixes()
    orders = order_slices(union.bounds)[1:]
    # The last weight is the empty history's, which `ABSENT` indexes.
    probability, total_weight = np.zeros(len(union.word)), np.zeros(len(union.backoff) + 1)
    for model, place, share in zip(models, places, shares, strict=True):
        logprob = np.full(len(union.word), np.nan, np.float32)
        backoff, of_history = np.zeros_like(union.backoff), np.zeros_like(total_weight)
        logprob[: union.bounds[1]] = IMPOSSIBLE
        logprob[place], backoff[place[: len(model.backoff)]] = model.logprob, model.backoff
        for nodes in orders:
            backed_off = backoff[parents[nodes]] + logprob[suffixes[nodes]]
            logprob[nodes] = np.where(np.isnan(logprob[nodes]), backed_off, logprob[nodes])
        for nodes in (slice(union.bounds[1]), *orders[:-1]):
            of_history[nodes] = of_history[parents[nodes]] + logprob[nodes]
            of_history[START] = 0
        weight = share * np.exp(sharpness * of_history)
        probability += weight[parents] * np.exp(logprob, dtype=np.float64)
        total_weight += weight
    probability /= total_weight[parents]
    probability[START] = 0
    probability[: union.bounds[1]] /= probability[: union.bounds[1]].sum()
    union.logprob[:] = np.minimum(_log(probability), 0)
    normalise_backoffs(union)
    return union


def rescaled(model: NgramIndex, factors: Floats) -> NgramIndex:
    """Multiply each word's probability by its factor after every history, and normalise again.

    This adapts a general model to a corpus's word frequencies (Kneser, Peters and Klakow, 1997).
    """
    parents, suffixes = model.parents(), model.suffixes()
    scaled = np.exp(model.logprob, dtype=np.float64) * factors[model.word]
    # The last total is the empty history's, which `ABSENT` indexes.
    totals = np.full(len(model.backoff) + 1, scaled[: model.bounds[1]].sum())
    backoff = np.empty_like(model.backoff)
    for lower, nodes in pairwise(order_slices(model.bounds)):
        listed, shorter = (
            np.bincount(parents[nodes], own, lower.stop)[lower]
            for own in (scaled[nodes], scaled[suffixes[nodes]])
        )
        weight, below = np.exp(model.backoff[lower]), totals[suffixes[lower]]
        totals[lower] = np.maximum(listed + weight * (below - shorter), 1e-30)
        backoff[lower] = _log(weight * below / totals[lower])
    logprob = np.where(model.logprob > IMPOSSIBLE + 1, _log(scaled / totals[parents]), IMPOSSIBLE)
    return replace(model, logprob=logprob.astype(np.float32), backoff=backoff)


def normalise_backoffs(model: NgramIndex) -> None:
    """Set each history's back-off weight, in place, so that its distribution sums to 1."""
    upper, probability = slice(model.bounds[1], None), np.exp(model.logprob, dtype=np.float64)
    parents = model.parents()[upper]
    listed, shorter = (
        np.bincount(parents, own, len(model.backoff))
        for own in (probability[upper], probability[model.suffixes()[upper]])
    )
    model.backoff[:] = _log(np.maximum(1 - listed, 1e-9) / np.maximum(1 - shorter, 1e-9))


def _log(probabilities: Floats) -> Floats:
    """Return natural logs, with a floor at `IMPOSSIBLE`."""
    logs: Floats = np.log(np.maximum(probabilities, np.exp(IMPOSSIBLE)))
    return logs


def _union(models: Sequence[NgramIndex]) -> tuple[NgramIndex, list[Ints]]:
    """Return an index of all their n-grams, unscored, and where each model's nodes lie in it."""

    def level(prefix: Ints, word: Ints) -> Level:
        return Level(prefix, word.astype(np.int32), *np.zeros((2, len(word)), np.float32))

    size = max(int(model.bounds[1]) for model in models)
    levels, start = [level(np.zeros(size, np.int32), np.arange(size))], size
    places = [np.arange(len(model.word), dtype=np.int32) for model in models]
    parents = [model.parents() for model in models]
    for order in range(1, max(model.order for model in models)):
        nodes = [
            slice(*m.bounds[order : order + 2]) if order < m.order else slice(0) for m in models
        ]
        keys = [
            (place[parent[own]].astype(np.int64) << 32) + model.word[own]
            for model, place, parent, own in zip(models, places, parents, nodes, strict=True)
        ]
        both = np.sort(np.concatenate(keys), kind="stable")
        both = both[np.diff(both, prepend=-1) > 0]
        for place, own, own_keys in zip(places, nodes, keys, strict=True):
            place[own] = start + np.searchsorted(both, own_keys)
        prefix = (both >> 32).astype(np.int32) - (start - len(levels[-1].word))
        levels.append(level(prefix, both & 0xFFFFFFFF))
        start += len(both)
    return NgramIndex.of(levels), places
