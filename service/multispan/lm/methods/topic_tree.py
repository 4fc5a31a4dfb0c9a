"""`topic-tree`: a mixture of bigrams that hang from a tree of topics (Florian and Yarowsky).

Each node interpolates its own bigram frequencies, its own unigram and its parent's model, (5),
and trusts its frequencies more as the previous word's count there grows. The root is the bundle's
n-gram. Function words, taken to be the commonest, keep the root's probability in every node, and
the others share what is left. The leaves are mixed by scaled, sharpened closeness, (8).
"""

from collections.abc import Iterator

import numpy as np

from multispan.lm.methods.protocol import (
    Memory,
    Parameters,
    PseudodocumentMethod,
    maturity,
    required_index,
)
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.lm.semantic.space import paired_products, unit_rows
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.word_keys import END, START, UNKNOWN


class TopicTree(PseudodocumentMethod):
    """Mixes the bigram models of the topics that are near the pseudodocument."""

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._index = required_index(index, "topic-tree")
        self._arrays, self._values = part.arrays, part.scalars
        self._first_free = int(part.scalars["first_free"])
        self._size = len(self._index.unigram)

    def _mixtures(self, tree: PrefixTree, nodes: Ints) -> tuple[Ints, Floats, Floats, Floats]:
        """Return each node's word, and the weights of the root, each unigram and each count."""
        arrays, values, documents = self._arrays, self._values, tree.state[nodes]
        closeness = unit_rows(documents[:, 1:]) @ arrays["centroids"].T
        closeness -= closeness.min(axis=1, keepdims=True)
        sharp = ((closeness + 1e-6) / (closeness.max(axis=1, keepdims=True) + 1e-6)) ** values[
            "gamma"
        ]
        leaves = sharp / sharp.sum(axis=1, keepdims=True) * maturity(documents)[:, None]
        previous = history_words(tree.word[nodes], len(arrays["history_counts"]))
        total = 1 + values["bigram_odds"] + values["unigram_odds"]
        root, unigrams, counts = _unroll(
            leaves,
            arrays["parents"],
            arrays["history_counts"][previous],
            values["bigram_odds"] / total,
            values["unigram_odds"] / total,
            values["prior_count"],
        )
        free = self._free_mass(tree, nodes)[:, None]
        return previous, root, unigrams * free, counts * free

    def _free_mass(self, tree: PrefixTree, nodes: Ints) -> Floats:
        """Return the probability that function words leave to the others after each node."""
        fixed = np.empty((len(nodes), self._first_free), np.float32)
        for history, row in zip(self._index.histories(tree, nodes), fixed, strict=True):
            self._index.distribution(history, row)
        mass: Floats = np.maximum(1 - fixed.sum(axis=1), 0)
        return mass

    def extend(self, memory: Memory, tree: PrefixTree, first: int, stop: int) -> None:
        """Fill `tree.ratio` for nodes `first` up to `stop`. A function word gets 0."""
        self.advance(memory, tree, first, stop)
        tree.ratio[first:stop] = 0
        nodes = first + np.flatnonzero(tree.word[first:stop] >= self._first_free)
        sources, which = np.unique(tree.parent[nodes], return_inverse=True)
        previous, root, unigrams, counts = self._mixtures(tree, sources)
        words, table = tree.word[nodes], self._arrays["unigrams"]
        added = paired_products(
            unigrams, which, table, np.where(words < len(table), words, UNKNOWN)
        )
        pairs = previous[which] * self._size + words
        _add_counts(self._arrays["keys"], self._arrays["counts"], counts, which, pairs, added)
        ngram = np.exp(np.maximum(tree.ngram[nodes], -60))
        tree.ratio[nodes] = np.log(root[which] + added / ngram)

    def reweigh(
        self, memory: Memory, tree: PrefixTree, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        """Mix each node's row of probabilities with its topics' bigrams, in place."""
        previous, root, unigrams, counts = self._mixtures(tree, nodes)
        keys, leaves = self._arrays["keys"], counts.shape[1]
        spread = unigrams @ self._arrays["unigrams"].T
        for place, row in enumerate(rows):
            row[self._first_free :] *= root[place]
            row[: spread.shape[1]] += spread[place]
            first_key = previous[place] * self._size * leaves
            _add_successors(keys, self._arrays["counts"], counts[place], first_key, row)
            yield row


def history_words(words: Ints, size: int) -> Ints:
    """Return each word as a bigram's history. Rare ones share the counts of `<unk>`."""
    return np.where(words == END, START, np.where((words > 0) & (words < size), words, UNKNOWN))


@kernel
def _unroll(
    leaves: Floats, parents: Ints, seen: Floats, bigram: float, unigram: float, prior: float
) -> tuple[Floats, Floats, Floats]:
    """Expand (5) from the leaves up. A node's count is its leaves' sum, so weights flow down."""
    root = np.ones(len(leaves), np.float32)
    unigrams, counts = np.zeros(seen.shape, np.float32), np.zeros(seen.shape, np.float32)
    reach = np.zeros(len(parents))
    for row in range(len(leaves)):
        for node in range(len(parents)):
            reach[node] = leaves[row, node] if node < leaves.shape[1] else 0
        for node in range(len(parents) - 1):
            unigrams[row, node] = reach[node] * unigram
            counts[row, node] = reach[node] * bigram / (seen[row, node] + prior)
            spent = unigrams[row, node] + counts[row, node] * seen[row, node]
            reach[parents[node]] += reach[node] - spent
            root[row] -= spent
        for node in range(len(parents) - 2, -1, -1):
            counts[row, node] += counts[row, parents[node]]
    return np.maximum(root, np.float32(1e-6)), unigrams, counts[:, : leaves.shape[1]]


@kernel
def _add_counts(
    keys: Ints, counts: Floats, weights: Floats, which: Ints, pairs: Ints, added: Floats
) -> None:
    """Add each word pair's weighted counts in the leaves to `added`."""
    leaves = weights.shape[1]
    for place in range(len(pairs)):
        at = np.searchsorted(keys, pairs[place] * leaves)
        while at < len(keys) and keys[at] < (pairs[place] + 1) * leaves:
            added[place] += counts[at] * weights[which[place], keys[at] - pairs[place] * leaves]
            at += 1


@kernel
def _add_successors(keys: Ints, counts: Floats, weights: Floats, first: int, row: Floats) -> None:
    """Add the weighted counts of all of one word's successors to `row`."""
    stop = np.searchsorted(keys, first + len(row) * len(weights))
    for at in range(np.searchsorted(keys, first), stop):
        word, leaf = divmod(keys[at] - first, len(weights))
        row[word] += counts[at] * weights[leaf]
