"""`topic-tree`: a mixture of bigrams that hang from a tree of topics (Florian and Yarowsky).

Each node interpolates its own bigram frequencies, its own unigram and its parent's model, (5),
and trusts its frequencies more as the previous word's count there grows. The root is the bundle's
n-gram. Function words, taken to be the commonest, keep the root's probability in every node, and
the others share what is left. The leaves are mixed by scaled, sharpened closeness, (8).
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.jit import kernel
from multispan.methods import fitting
from multispan.methods.base import Memory, Part, PseudodocumentMethod, maturity, required_index
from multispan.ngram.index import NgramIndex
from multispan.paths import Paths
from multispan.semantic import topic_tree
from multispan.semantic.space import paired_products, unit_rows, weighted_matrix
from multispan.vocabulary import END, FIRST_WORD, START, UNKNOWN

if TYPE_CHECKING:
    from multispan.methods.material import Material

_TREE_DOCUMENTS = 4000
_FUNCTION_WORDS = 150
_OWN_UNIGRAM_SHARE = 0.5
_PRIOR_WORDS = 10
_UNFITTED = {"bigram_odds": 0.2, "unigram_odds": 0.02, "prior_count": 30.0, "gamma": 10.0}


class TopicTree(PseudodocumentMethod):
    on_request = True

    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._index = required_index(index, "topic-tree")
        self._arrays, self._values = part.arrays, part.parameters
        self._first_free = int(part.parameters["first_free"])
        self._size = len(self._index.unigram)

    def _mixtures(self, paths: Paths, nodes: Ints) -> tuple[Ints, Floats, Floats, Floats]:
        """After each node: its word, and the weight of the root, each unigram and each count."""
        arrays, values, documents = self._arrays, self._values, paths.state[nodes]
        closeness = unit_rows(documents[:, 1:]) @ arrays["centroids"].T
        closeness -= closeness.min(axis=1, keepdims=True)
        sharp = ((closeness + 1e-6) / (closeness.max(axis=1, keepdims=True) + 1e-6)) ** values[
            "gamma"
        ]
        leaves = (
            sharp / sharp.sum(axis=1, keepdims=True) * maturity(documents, _PRIOR_WORDS)[:, None]
        )
        previous = _history_words(paths.word[nodes], len(arrays["history_counts"]))
        total = 1 + values["bigram_odds"] + values["unigram_odds"]
        root, unigrams, counts = _unroll(
            leaves, arrays["parents"], arrays["history_counts"][previous],
            values["bigram_odds"] / total, values["unigram_odds"] / total, values["prior_count"],
        )  # fmt: skip
        free = self._free_mass(paths, nodes)[:, None]
        return previous, root, unigrams * free, counts * free

    def _free_mass(self, paths: Paths, nodes: Ints) -> Floats:
        fixed = np.empty((len(nodes), self._first_free), np.float32)
        for history, row in zip(self._index.histories(paths, nodes), fixed, strict=True):
            self._index.distribution(history, row)
        mass: Floats = np.maximum(1 - fixed.sum(axis=1), 0)
        return mass

    def extend(self, memory: Memory, paths: Paths, first: int, stop: int) -> None:
        self.advance(memory, paths, first, stop)
        paths.ratio[first:stop] = 0
        nodes = first + np.flatnonzero(paths.word[first:stop] >= self._first_free)
        sources, which = np.unique(paths.parent[nodes], return_inverse=True)
        previous, root, unigrams, counts = self._mixtures(paths, sources)
        words, table = paths.word[nodes], self._arrays["unigrams"]
        added = paired_products(
            unigrams, which, table, np.where(words < len(table), words, UNKNOWN)
        )
        pairs = previous[which] * self._size + words
        _add_counts(self._arrays["keys"], self._arrays["counts"], counts, which, pairs, added)
        ngram = np.exp(np.maximum(paths.ngram[nodes], -60))
        paths.ratio[nodes] = np.log(root[which] + added / ngram)

    def reweigh(
        self, memory: Memory, paths: Paths, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        previous, root, unigrams, counts = self._mixtures(paths, nodes)
        keys, leaves = self._arrays["keys"], counts.shape[1]
        spread = unigrams @ self._arrays["unigrams"].T
        for place, row in enumerate(rows):
            row[self._first_free :] *= root[place]
            row[: spread.shape[1]] += spread[place]
            first_key = previous[place] * self._size * leaves
            _add_successors(keys, self._arrays["counts"], counts[place], first_key, row)
            yield row

    @classmethod
    def train(cls, material: "Material") -> Part:
        required_index(material.index, "topic-tree")
        first_free = FIRST_WORD + min(_FUNCTION_WORDS, len(material.space) // 20)
        arrays = _count_tree(material, first_free)
        trials = material.trials.first(20_000)

        def part(values: dict[str, float]) -> Part:
            return Part(arrays, {**values, "first_free": first_free, "forgetting": 0.995})

        def loss(values: dict[str, float]) -> float:
            return trials.loss_of(cls(part(values), material.common, material.unseen_index))

        return part(fitting.search(loss, _UNFITTED) if trials.suffice else _UNFITTED)


def _history_words(words: Ints, size: int) -> Ints:
    """Rare previous words share the counts of `<unk>`."""
    return np.where(words == END, START, np.where((words > 0) & (words < size), words, UNKNOWN))


def _count_tree(material: "Material", first_free: int) -> dict[str, Floats]:
    directions, size = unit_rows(material.documents), len(material.space)
    sample = slice(None, None, 1 + len(directions) // _TREE_DOCUMENTS)
    merges = topic_tree.agglomerate(directions[sample])
    weights = weighted_matrix(material.run_counts[sample], material.space.confidence, "linear")
    cut = topic_tree.best_cut(
        merges, topic_tree.entropies(merges, weights), material.settings.topics
    )
    parents, centroids = topic_tree.pruned(merges, cut, directions[sample])
    leaf_of_run = np.full(len(material.runs), -1, np.int32)
    leaf_of_run[~material.held_out] = (directions @ centroids.T).argmax(axis=1)
    leaf = leaf_of_run.repeat(material.runs[:, 1] - material.runs[:, 0])
    places = np.flatnonzero((leaf >= 0) & (material.words >= first_free))
    leaf, words = leaf[places], material.words[places].astype(np.int64)
    previous = _history_words(material.words[places - 1].astype(np.int64), size)
    keys, counts = np.unique(
        (previous * material.vocabulary_size + words) * len(cut) + leaf, return_counts=True
    )
    unigrams = _node_counts(words[words < size], leaf[words < size], size, parents)
    totals = unigrams.sum(axis=0)
    unigrams /= np.maximum(totals, 1)
    for node in reversed(range(len(parents) - 1)):
        own = _OWN_UNIGRAM_SHARE * (totals[node] > 0)
        unigrams[:, node] = own * unigrams[:, node] + (1 - own) * unigrams[:, parents[node]]
    return {
        "parents": parents,
        "centroids": centroids,
        "unigrams": unigrams,
        "history_counts": _node_counts(previous, leaf, size, parents),
        "keys": keys,
        "counts": counts.astype(np.float32),
    }


def _node_counts(words: Ints, leaf: Ints, size: int, parents: Ints) -> Floats:
    flat = np.bincount(words * len(parents) + leaf, minlength=size * len(parents))
    counts = flat.reshape(size, -1).astype(np.float32)
    for node in range(len(parents) - 1):
        counts[:, parents[node]] += counts[:, node]
    return counts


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
    leaves = weights.shape[1]
    for place in range(len(pairs)):
        at = np.searchsorted(keys, pairs[place] * leaves)
        while at < len(keys) and keys[at] < (pairs[place] + 1) * leaves:
            added[place] += counts[at] * weights[which[place], keys[at] - pairs[place] * leaves]
            at += 1


@kernel
def _add_successors(keys: Ints, counts: Floats, weights: Floats, first: int, row: Floats) -> None:
    stop = np.searchsorted(keys, first + len(row) * len(weights))
    for at in range(np.searchsorted(keys, first), stop):
        word, leaf = divmod(keys[at] - first, len(weights))
        row[word] += counts[at] * weights[leaf]
