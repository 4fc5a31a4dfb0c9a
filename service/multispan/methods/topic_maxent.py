"""`topic-maxent`: n-gram and topic features in one exponential model (Chueh et al., (20)-(23)).

    P(w | h) = exp(Σ λ_ngram + λ_topic,w) / Z(h, topic)

It takes the n-gram's place, so its r is its probability over the n-gram's. Its n-gram features
are the nodes of the bundle's index. Z is a sum over the successors of each suffix of h, because
every other word scores as it does after a shorter history.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.methods.base import Memory, Part, required_index
from multispan.methods.maxent_constraints import Constraints, successor_sums
from multispan.methods.topic_window import WindowMethod
from multispan.ngram.index import NgramIndex
from multispan.paths import Paths
from multispan.vocabulary import UNKNOWN

if TYPE_CHECKING:
    from multispan.methods.material import Material

_NGRAM_VARIANCE, _TOPIC_VARIANCE = 2.0, 0.3
_ITERATIONS = 80
_TOPICAL_COUNT = 5
"""A word seen less often than this has no topic features."""


class TopicMaxent(WindowMethod):
    on_request = True

    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        index = required_index(index, "topic-maxent")
        no_backoff = np.zeros(len(index.backoff), np.float32)
        self._scores = replace(index, logprob=part.arrays["scores"], backoff=no_backoff)
        self._gains, self._factors = part.arrays["gains"], part.arrays["factors"]
        self._unigram_totals = part.arrays["unigram_totals"]

    def _log_totals(self, histories: Ints, topics: Ints) -> Floats:
        scores, repeated = self._scores, topics.repeat(histories.shape[1])
        sums = successor_sums(
            scores.word, scores.children, self._gains, self._factors, histories.ravel(), repeated
        )
        logs: Floats = np.log(self._unigram_totals[topics] + sums.reshape(histories.shape).sum(1))
        return logs

    def extend(self, memory: Memory, paths: Paths, first: int, stop: int) -> None:
        if paths.state is None:
            paths.state = Paths(paths.parent, paths.word)
        own = paths.state
        self._scores.extend(own, first, stop)
        sources, which = np.unique(paths.parent[first:stop], return_inverse=True)
        topics = self.topics_after(memory, paths, sources.astype(np.int64))
        words = paths.word[first:stop]
        topical = np.where((words > 0) & (words < self._factors.shape[1]), words, UNKNOWN)
        logprob = own.ngram[first:stop] + np.log(self._factors[topics[which], topical])
        logprob -= self._log_totals(own.history[sources], topics)[which]
        paths.ratio[first:stop] = logprob - paths.ngram[first:stop]

    def reweigh(
        self, memory: Memory, paths: Paths, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        histories = paths.state.history[nodes]
        topics = self.topics_after(memory, paths, nodes.astype(np.int64))
        totals = np.exp(self._log_totals(histories, topics)).tolist()
        for history, topic, total, row in zip(histories, topics, totals, rows, strict=True):
            self._scores.distribution(history, row)
            row[: self._factors.shape[1]] *= self._factors[topic]
            row /= total
            yield row

    @classmethod
    def train(cls, material: "Material") -> Part:
        index = required_index(material.index, "topic-maxent")
        window = WindowMethod(Part(), material.common, None)
        documents = material.passages(np.ones(len(material.runs), bool), (len(material.runs),))
        topics = np.concatenate([window.topics_before(material.words[a:b]) for a, b in documents])
        common_words = np.flatnonzero(np.bincount(material.words) >= _TOPICAL_COUNT)
        shape = (
            len(material.topics.centroids) + 1,
            min(common_words.max(initial=0) + 1, len(material.space)),
        )
        problem = Constraints(index, material.words, topics, shape)
        weights = problem.solve(
            _NGRAM_VARIANCE,
            _TOPIC_VARIANCE,
            _ITERATIONS,
            partial(material.progress, "topic-maxent"),
        )
        return problem.part(weights)
