"""`topic-linear`: the n-gram interpolated with the nearest topic's unigram (Chueh et al., (19))."""

from collections.abc import Iterator

import numpy as np

from multispan.lm.methods.protocol import Memory, Parameters, WindowMethod, in_space
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.lm.semantic.topic_window import NO_TOPIC
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.word_keys import FIRST_WORD


class TopicLinear(WindowMethod):
    """Interpolates the n-gram with the unigram of the nearest topic."""

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._unigrams = part.arrays["unigrams"]
        self._weight = np.float32(part.scalars["topic_weight"])

    def extend(self, memory: Memory, tree: PrefixTree, first: int, stop: int) -> None:
        """Fill `tree.ratio` for nodes `first` up to `stop`: the interpolation over the n-gram."""
        nodes = first + np.flatnonzero(in_space(tree.word[first:stop], self._unigrams.shape[1]))
        sources, which = np.unique(tree.parent[nodes], return_inverse=True)
        topics = self.topics_after(memory, tree, sources.astype(np.int64))[which]
        ngram = np.exp(np.maximum(tree.ngram[nodes], -60))
        ratios = 1 + self._weight * (self._unigrams[topics, tree.word[nodes]] / ngram - 1)
        tree.ratio[first:stop] = 0
        tree.ratio[nodes] = np.where(topics == NO_TOPIC, 0, np.log(ratios))

    def reweigh(
        self, memory: Memory, tree: PrefixTree, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        """Interpolate each node's row of probabilities with its topic's unigram, in place."""
        inside = slice(FIRST_WORD, self._unigrams.shape[1])
        topics = self.topics_after(memory, tree, nodes.astype(np.int64))
        for topic, row in zip(topics, rows, strict=True):
            if topic != NO_TOPIC:
                row[inside] += self._weight * (self._unigrams[topic, inside] - row[inside])
            yield row
