"""The one scoring path: text to a scored tree of prefixes, in one document's context."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.methods import exact
from multispan.methods.base import Memory, Method, required_index
from multispan.ngram.index import NgramIndex
from multispan.ngram.kenlm_engine import Engine
from multispan.paths import Paths, prefix_tree
from multispan.rescoring.phrases import Phrases
from multispan.vocabulary import Vocabulary


@dataclass(slots=True)
class Scorer:
    vocabulary: Vocabulary
    engine: Engine
    index: NgramIndex | None
    method: Method
    memory: Memory
    phrases: Phrases | None = None

    def extend(self, paths: Paths, first: int, stop: int) -> None:
        self.engine.extend(paths, first, stop)
        self.method.extend(self.memory, paths, first, stop)

    def score(self, sentences: Sequence[str]) -> tuple[Paths, Ints]:
        """The sentences' prefixes, and the node at which each one ends."""
        parent, word, leaves = prefix_tree(self.vocabulary.encode(sentences))
        paths = Paths(parent, word, sentences)
        self.extend(paths, 1, len(word))
        return paths, leaves

    def normalise(self, paths: Paths, nodes: Ints | None = None) -> None:
        """Divide each ratio by its Z, or only those of `nodes`."""
        index = required_index(self.index, "an exact probability")
        nodes = np.arange(1, len(paths)) if nodes is None else nodes
        paths.ratio[nodes] -= exact.log_normalisers(index, self.method, self.memory, paths, nodes)

    def weighted_row(self, paths: Paths, node: int) -> Floats:
        """P_ngram · r for every word after `node`."""
        index = required_index(self.index, "a distribution over the vocabulary")
        return next(exact.weighted_rows(index, self.method, self.memory, paths, np.array([node])))
