"""`topic-linear`: the n-gram interpolated with the nearest topic's unigram (Chueh et al., (19))."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.methods.base import Memory, Part, in_space
from multispan.methods.topic_window import NO_TOPIC, WindowMethod
from multispan.ngram.index import NgramIndex
from multispan.paths import Paths
from multispan.vocabulary import FIRST_WORD

if TYPE_CHECKING:
    from multispan.methods.material import Material

_GENERAL_SHARE = 0.1
"""Of the general unigram in each topic's."""


class TopicLinear(WindowMethod):
    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._unigrams = part.arrays["unigrams"]
        self._weight = np.float32(part.parameters["topic_weight"])

    def extend(self, memory: Memory, paths: Paths, first: int, stop: int) -> None:
        nodes = first + np.flatnonzero(in_space(paths.word[first:stop], self._unigrams.shape[1]))
        sources, which = np.unique(paths.parent[nodes], return_inverse=True)
        topics = self.topics_after(memory, paths, sources.astype(np.int64))[which]
        ngram = np.exp(np.maximum(paths.ngram[nodes], -60))
        ratios = 1 + self._weight * (self._unigrams[topics, paths.word[nodes]] / ngram - 1)
        paths.ratio[first:stop] = 0
        paths.ratio[nodes] = np.where(topics == NO_TOPIC, 0, np.log(ratios))

    def reweigh(
        self, memory: Memory, paths: Paths, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        inside = slice(FIRST_WORD, self._unigrams.shape[1])
        topics = self.topics_after(memory, paths, nodes.astype(np.int64))
        for topic, row in zip(topics, rows, strict=True):
            if topic != NO_TOPIC:
                row[inside] += self._weight * (self._unigrams[topic, inside] - row[inside])
            yield row

    @classmethod
    def train(cls, material: "Material") -> Part:
        weight = 0.05
        if material.trials.suffice:
            even = Part(_unigrams(material, material.unseen_log_unigram), {"topic_weight": 0.5})
            method = cls(even, material.common, None)
            ratios = []
            for passage in material.trials.first(100_000).passages:
                paths = passage.paths()
                method.extend(method.start(1.0), paths, 1, passage.length + 1)
                ratios.append(2 * np.exp(paths.ratio[paths.ratio != 0], dtype=np.float64) - 1)
            weight = weight_by_em(np.maximum(np.concatenate(ratios), 0))
        return Part(_unigrams(material, material.log_unigram), {"topic_weight": weight})


def _unigrams(material: "Material", log_unigram: Floats) -> dict[str, Floats]:
    counts = material.topics.word_counts
    general = np.exp(log_unigram[: counts.shape[1]])
    general[:FIRST_WORD] = 0
    own = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1) * general.sum()
    return {"unigrams": ((1 - _GENERAL_SHARE) * own + _GENERAL_SHARE * general).astype(np.float32)}


def weight_by_em(topic_over_ngram: Floats) -> float:
    """The topic model's weight, from the ratio of the two probabilities of each held-out word."""
    weight = 0.5
    for _ in range(200 if len(topic_over_ngram) else 0):
        share = weight * topic_over_ngram
        weight = min(float(np.mean(share / (share + 1 - weight))), 0.99)
    return weight
