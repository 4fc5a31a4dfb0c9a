"""A lattice made ready for the search: one word a link, in levels, with estimates of the rest."""

from dataclasses import dataclass, replace

import numpy as np

from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.lm.phrases import UNKNOWN_WORD_UNITS
from multispan.lm.scorer import Scorer
from multispan.ranking.weights import Weights
from multispan.records import Hypothesis, Lattice
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.lattices.best_paths import best_sentences
from multispan.text.lattices.graph import best_scores
from multispan.text.word_keys import END, START

NO_WORD = START
"""No link carries `<s>`, so its key can mark a link without a word."""

_LINK = np.dtype(
    [
        ("source", np.int32),
        ("target", np.int32),
        ("word", np.int64),
        ("first_pass", np.float64),  # Its score before rescoring.
        ("ahead", np.float64),  # An estimate of the best score after it.
        ("estimate", np.float64),  # An estimate of the best score through it, from its source.
    ]
)


@dataclass(frozen=True)
class SearchGraph:
    """A lattice with one word a link, and the tables that the beam search reads."""

    lattice: Lattice
    links: Ints
    """Sorted by their target's level, then by target."""
    level: Ints
    """Each node's greatest distance from the start."""

    @classmethod
    def of(cls, scorer: Scorer, lattice: Lattice, weights: Weights) -> "SearchGraph":
        """Prepare `lattice`, with lookahead scores from the scorer's n-gram under `weights`."""
        graph, words = _one_word_a_link(scorer, lattice)
        level = _levels(graph.source, graph.target, graph.nodes)
        order = np.argsort(level[graph.target] * graph.nodes + graph.target, kind="stable")
        graph, words = graph.with_links(order), words[order]
        first_pass = graph.score + weights["old_lm"] * graph.language
        expected = first_pass + _word_estimates(scorer, words, weights, lattice.labels)
        ahead = best_scores(graph.source, graph.target, expected, graph.nodes)[1][graph.target]
        links = np.empty(len(words), _LINK)
        links["source"], links["target"], links["word"] = graph.source, graph.target, words
        links["first_pass"], links["ahead"], links["estimate"] = first_pass, ahead, expected + ahead
        return cls(graph, links, level)


def first_pass_answer(scorer: Scorer, lattice: Lattice) -> Hypothesis:
    """Return the lattice's best path by its own scores, as the search would write and score it."""
    has_words = (
        np.diff(np.flatnonzero(scorer.vocabulary.encode(lattice.labels) == END), prepend=-1) > 1
    )
    spoken = replace(
        lattice,
        label=lattice.label * has_words[lattice.label],
        score=lattice.score / lattice.language_scale,
        language=lattice.language / lattice.language_scale,
    )
    return best_sentences(spoken, 1)[0]


def word_gains(tree: PrefixTree, nodes: slice, weights: Weights) -> Floats:
    """Return the weighted sum of features that the word at each of `nodes` adds to a total."""
    gains: Floats = weights.vector[: len(tree.scores)] @ tree.scores[:, nodes]
    return gains


def _one_word_a_link(scorer: Scorer, lattice: Lattice) -> tuple[Lattice, Ints]:
    """Split links whose label is several words, add `</s>`, and count scores in language units."""
    keys = scorer.vocabulary.encode(lattice.labels)
    ends = np.flatnonzero(keys == END)
    lengths = np.diff(ends, prepend=-1) - 1
    keys[ends] = NO_WORD
    parts = np.maximum(lengths[lattice.label], 1)
    link = np.arange(len(parts)).repeat(parts)
    part = np.arange(len(link)) - (np.cumsum(parts) - parts)[link]
    split, is_first, is_last = lattice.with_links(link), part == 0, part == parts[link] - 1
    target = np.where(is_last, split.target, lattice.nodes - 1 + np.cumsum(~is_last))
    end = lattice.nodes + int(np.count_nonzero(~is_last))
    times = lattice.times
    graph = replace(
        split,
        nodes=end + 1,
        source=np.append(np.where(is_first, split.source, np.roll(target, 1)), lattice.nodes - 1),
        target=np.append(target, end),
        label=np.append(split.label * (is_first & (lengths[split.label] > 0)), 0),
        score=np.append(split.score * is_first / lattice.language_scale, 0),
        language=np.append(split.language * is_first / lattice.language_scale, 0),
        times=None if times is None else np.r_[times, times[split.target[~is_last]], times[-1]],
        language_scale=1.0,
    )
    return graph, np.append(keys[(ends - lengths)[split.label] + part], END)


def _word_estimates(scorer: Scorer, words: Ints, weights: Weights, labels: list[str]) -> Floats:
    """Estimate what each link's word will add, from its probability after an unknown word."""
    distinct, which = np.unique(words, return_inverse=True)
    parent = np.concatenate([[-1, 0], np.ones(len(distinct))]).astype(np.int32)
    tree = PrefixTree(parent, np.concatenate([[START, 0], distinct]), labels)
    scorer.without_document().extend(tree, 1, len(tree))
    estimates = word_gains(tree, slice(2, None), weights)
    if scorer.phrases:
        wanted = (distinct < 0) & np.isin(distinct, scorer.phrases.automaton.word)
        estimates += wanted * weights["boost"] * UNKNOWN_WORD_UNITS
    return np.where(distinct == NO_WORD, 0.0, estimates)[which]


@kernel
def _levels(source: Ints, target: Ints, nodes: int) -> Ints:
    """Return each node's greatest distance from the start, in links."""
    level = np.zeros(nodes, np.int64)
    for link in range(len(source)):
        level[target[link]] = max(level[target[link]], level[source[link]] + 1)
    return level
