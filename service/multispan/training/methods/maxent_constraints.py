"""Training `topic-maxent`: its constraints, (22) and (23), solved by L-BFGS.

With a Gaussian prior, each constraint reads: observed count - expected count = λ / variance.
"""

from collections.abc import Callable

import numpy as np

from multispan.lm.methods.protocol import Parameters
from multispan.lm.methods.topic_maxent import successor_sums, topical_row
from multispan.lm.ngram.index import ABSENT, IMPOSSIBLE, NgramIndex, find_child, order_slices
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.word_keys import START, UNKNOWN


class Constraints:
    """Observed and expected counts of every feature: the index's nodes, then topic-word pairs.

    The last topic is `NO_TOPIC`. Neither it nor `<unk>` has topic features.
    """

    def __init__(
        self, index: NgramIndex, words: Ints, topics: Ints, shape: tuple[int, int]
    ) -> None:
        self._index, self._shape, self._suffix = index, shape, index.suffixes()
        self._topics = topics % shape[0]
        running = PrefixTree.chain(words)
        index.extend(running, 1, len(running))
        histories = running.history[:-1]
        # Sorted by topic, so that one topic's factors stay in the cache. ABSENT is -1.
        span = len(index.backoff) + 1
        situations, which = np.unique(
            self._topics[:, None] * span + histories + 1, return_inverse=True
        )
        self._which = which.reshape(histories.shape)
        self._context_topics, contexts = np.divmod(situations, span)
        self._contexts = (contexts - 1).astype(np.int32)
        self._is_feature = np.ones(shape, bool)
        self._is_feature[-1] = self._is_feature[:, UNKNOWN] = False
        pairs = (self._topics * shape[1] + words)[words < shape[1]]
        topical = np.bincount(pairs, minlength=shape[0] * shape[1]) * self._is_feature.ravel()
        grams = _count_features(index.word, index.children, histories, words)
        self.observed = np.concatenate([grams, topical])

    def _orders(self) -> list[slice]:
        """Return the index's nodes of each order above the first."""
        return order_slices(self._index.bounds)[1:]

    def _model(self, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return summed weights, gains over each suffix, topic factors, and Z with no history."""
        scores = weights[: len(self._suffix)].copy()
        scores[START] = IMPOSSIBLE
        for order in self._orders():
            scores[order] += scores[self._suffix[order]]
        gains = np.exp(scores)
        upper = slice(self._index.bounds[1], None)
        gains[upper] -= gains[self._suffix[upper]]
        factors = np.exp(weights[len(scores) :].reshape(self._shape))
        unigrams = gains[: upper.start]
        totals = factors @ unigrams[: self._shape[1]] + unigrams[self._shape[1] :].sum()
        return scores, gains, factors, totals

    def expected(self, weights: Floats) -> tuple[float, Floats]:
        """Return Σ log Z over the text, and each feature's expected count."""
        index, (scores, gains, factors, totals) = self._index, self._model(weights)
        arguments = (index.word, index.children, gains, factors)
        situations = (self._contexts, self._context_topics)
        normalisers = totals[self._topics] + successor_sums(*arguments, *situations)[
            self._which
        ].sum(axis=1)
        shares = np.bincount(self._which.ravel(), (1 / normalisers).repeat(self._which.shape[1]))
        reach, topical = _spread(*arguments, *situations, shares)
        by_topic = np.bincount(self._topics, 1 / normalisers, self._shape[0])
        reach[: index.bounds[1]] = by_topic.sum()
        reach[: self._shape[1]] = by_topic @ factors
        topical += by_topic[:, None] * gains[: self._shape[1]]
        # A node's count is its own, plus what each longer n-gram adds beyond it.
        beyond = np.zeros(len(scores))
        for order in reversed(self._orders()):
            added = gains[order] * reach[order] + beyond[order]
            beyond += np.bincount(self._suffix[order], added, len(scores))
        grams = np.exp(scores) * reach + beyond
        topical *= factors * self._is_feature
        return float(np.log(normalisers).sum()), np.concatenate([grams, topical.ravel()])

    def solve(
        self,
        ngram_variance: float,
        topic_variance: float,
        iterations: int,
        report: Callable[[float], None],
    ) -> Floats:
        """Return the feature weights with the greatest posterior, under Gaussian priors."""
        from scipy.optimize import minimize

        grams, unigrams = len(self._suffix), self._index.bounds[1]
        precision = np.full(len(self.observed), 1 / topic_variance)
        precision[:grams] = 1 / ngram_variance
        # Steps in units of each weight's uncertainty converge many times sooner.
        unit = (self.observed + precision) ** -0.5
        start = np.zeros(len(unit))
        start[:unigrams] = np.log(self.observed[:unigrams] + 1) / 2
        steps = iter(range(1, iterations + 2))

        def loss(scaled: Floats) -> tuple[float, Floats]:
            weights = np.clip(scaled * unit, -40, 40)
            log_totals, expected = self.expected(weights)
            pull = precision * weights
            value = log_totals + weights @ (pull / 2 - self.observed)
            return value, (expected - self.observed + pull) * unit

        found = minimize(
            loss,
            start / unit,
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": iterations, "maxcor": 5, "ftol": 0, "gtol": 1e-7},
            callback=lambda _: report(next(steps) / (iterations + 2)),
        )
        weights: Floats = found.x * unit
        return weights

    def part(self, weights: Floats) -> Parameters:
        """Return the arrays that a bundle keeps for these weights."""
        names = ("scores", "gains", "factors", "unigram_totals")
        arrays = (array.astype(np.float32) for array in self._model(weights))
        return Parameters(dict(zip(names, arrays, strict=True)))


@kernel
def _count_features(word: Ints, children: Ints, histories: Ints, words: Ints) -> Floats:
    """Count how often each node's n-gram occurs in the text."""
    counts = np.zeros(len(word))
    for at in range(len(words)):
        counts[words[at]] += 1
        for context in histories[at]:
            node = find_child(word, children, context, words[at])
            if node != ABSENT:
                counts[node] += 1
    return counts


@kernel
def _spread(
    word: Ints,
    children: Ints,
    gains: Floats,
    factors: Floats,
    contexts: Ints,
    topics: Ints,
    shares: Floats,
) -> tuple[Floats, Floats]:
    """Return the slope of `successor_sums` in each gain and each factor."""
    by_gain, by_factor = np.zeros(len(word)), np.zeros(factors.shape)
    for at in range(len(contexts)):
        if contexts[at] != ABSENT:
            factor, slope, share = factors[topics[at]], by_factor[topics[at]], shares[at]
            for node in range(children[contexts[at]], children[contexts[at] + 1]):
                topical = topical_row(word[node], len(factor))
                by_gain[node] += share * factor[topical]
                slope[topical] += share * gains[node]
    return by_gain, by_factor
