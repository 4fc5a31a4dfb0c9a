"""`topic-maxent`: n-gram and topic features in one exponential model (Chueh et al., (20)-(23)).

    P(w | h) = exp(Σ λ_ngram + λ_topic,w) / Z(h, topic)

It takes the n-gram's place, so its r is its probability over the n-gram's. Its n-gram features
are the nodes of the bundle's index. Z is a sum over the successors of each suffix of h, because
every other word scores as it does after a shorter history.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from multispan.lm.methods.protocol import Memory, Parameters, WindowMethod, required_index
from multispan.lm.ngram.index import ABSENT, NgramIndex
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel
from multispan.text.word_keys import UNKNOWN


class TopicMaxent(WindowMethod):
    """Replaces the n-gram with a maximum entropy model of n-grams and topics."""

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        index = required_index(index, "topic-maxent")
        no_backoff = np.zeros(len(index.backoff), np.float32)
        self._scores = replace(index, logprob=part.arrays["scores"], backoff=no_backoff)
        self._gains, self._factors = part.arrays["gains"], part.arrays["factors"]
        self._unigram_totals = part.arrays["unigram_totals"]

    def _log_totals(self, histories: Ints, topics: Ints) -> Floats:
        """Return log Z for each history and its topic."""
        scores, repeated = self._scores, topics.repeat(histories.shape[1])
        sums = successor_sums(
            scores.word, scores.children, self._gains, self._factors, histories.ravel(), repeated
        )
        logs: Floats = np.log(self._unigram_totals[topics] + sums.reshape(histories.shape).sum(1))
        return logs

    def extend(self, memory: Memory, tree: PrefixTree, first: int, stop: int) -> None:
        """Fill `tree.ratio` for nodes `first` up to `stop`: this model over the n-gram."""
        if tree.state is None:
            tree.state = PrefixTree(tree.parent, tree.word)
        own = tree.state
        self._scores.extend(own, first, stop)
        sources, which = np.unique(tree.parent[first:stop], return_inverse=True)
        topics = self.topics_after(memory, tree, sources.astype(np.int64))
        words = tree.word[first:stop]
        topical = np.where((words > 0) & (words < self._factors.shape[1]), words, UNKNOWN)
        logprob = own.ngram[first:stop] + np.log(self._factors[topics[which], topical])
        logprob -= self._log_totals(own.history[sources], topics)[which]
        tree.ratio[first:stop] = logprob - tree.ngram[first:stop]

    def reweigh(
        self, memory: Memory, tree: PrefixTree, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        """Replace each node's row of probabilities by this model's, in place."""
        histories = tree.state.history[nodes]
        topics = self.topics_after(memory, tree, nodes.astype(np.int64))
        totals = np.exp(self._log_totals(histories, topics)).tolist()
        for history, topic, total, row in zip(histories, topics, totals, rows, strict=True):
            self._scores.distribution(history, row)
            row[: self._factors.shape[1]] *= self._factors[topic]
            row /= total
            yield row


@inlined
def topical_row(word: int, size: int) -> Any:
    """Return a word's place among a topic's factors: `<unk>`'s, always 1, if it has none."""
    return np.uint32(word if word < size else UNKNOWN)


@kernel
def successor_sums(
    word: Ints, children: Ints, gains: Floats, factors: Floats, contexts: Ints, topics: Ints
) -> Floats:
    """Return what each history's successors add to Z, under its topic."""
    sums = np.zeros(len(contexts))
    for at in range(len(contexts)):
        if contexts[at] != ABSENT:
            factor, total = factors[topics[at]], 0.0
            for node in range(children[contexts[at]], children[contexts[at] + 1]):
                total += gains[node] * factor[topical_row(word[node], len(factor))]
            sums[at] = total
    return sums
