"""The protocol behind every way of joining the n-gram with the document.

A method supplies log r(word, document), and the model is P_ngram · r / Z (Bellegarda, (27)).
The fast path, `extend`, drops Z. The exact path, `reweigh`, covers the whole vocabulary.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from multispan.errors import InputError
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.lm.semantic import pseudodocument
from multispan.lm.semantic.cache import WordCache
from multispan.lm.semantic.topic_window import WINDOW, nearest_topics
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.word_keys import END, FIRST_WORD, UNKNOWN


@dataclass
class Parameters:
    """What a bundle keeps for one method, or for all of them."""

    arrays: Mapping[str, Floats] = field(default_factory=dict)
    scalars: Mapping[str, float] = field(default_factory=dict)


@dataclass(slots=True)
class Memory:
    """What a method remembers of the committed text."""

    forgetting: float
    vector: Floats
    cache: WordCache | None = None

    def copy(self) -> "Memory":
        """Return a memory that can be changed without changing this one."""
        return Memory(self.forgetting, self.vector.copy(), self.cache and self.cache.copy())

    @property
    def nbytes(self) -> int:
        """The bytes that its arrays take."""
        return self.vector.nbytes + (self.cache.table.nbytes if self.cache else 0)


class Method:
    """A way to weigh the n-gram by the document. This base class is `ngram`, which does not."""

    is_quick: ClassVar[bool] = True
    """Whether a short list takes so little time that a server need not use a thread."""

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        self.forgetting = part.scalars.get("forgetting", 1.0)
        """The λ of a session that does not choose its own."""

    def start(self, forgetting: float) -> Memory:
        """Return the memory of an empty document, which forgets at the rate λ."""
        return Memory(forgetting, np.zeros(0, np.float32))

    def absorb(self, memory: Memory, words: Ints) -> None:
        """Remember committed words, which have `END` after each sentence."""

    def extend(self, memory: Memory, tree: PrefixTree, first: int, stop: int) -> None:
        """Fill `tree.ratio` for nodes `first` up to `stop`, which the n-gram has scored."""

    def reweigh(
        self, memory: Memory, tree: PrefixTree, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        """Multiply each node's row of n-gram probabilities by r, in place, and pass it on."""
        return rows


class PseudodocumentMethod(Method):
    """A method whose r depends on the word and the pseudodocument alone."""

    is_quick = False

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self.increments = part.arrays.get("increments", common.arrays["increments"])

    def log_ratios(self, documents: Floats, which: Ints, words: Ints, ngram: Floats) -> Floats:
        """Return log r of each of `words`, given `documents[which]` and its n-gram score."""
        raise NotImplementedError

    def start(self, forgetting: float) -> Memory:
        """Return a pseudodocument of zeros, which forgets at the rate `forgetting`."""
        return Memory(forgetting, np.zeros(self.increments.shape[1], np.float32))

    def absorb(self, memory: Memory, words: Ints) -> None:
        """Move the pseudodocument by each of the committed `words`."""
        pseudodocument.absorb(memory.vector, self.increments, memory.forgetting, words)

    def advance(self, memory: Memory, tree: PrefixTree, first: int, stop: int) -> None:
        """Put the pseudodocument after each of nodes `first` up to `stop` in `tree.state`."""
        if tree.state is None:
            tree.state = np.empty((len(tree), len(memory.vector)), np.float32)
        tree.state[0] = memory.vector
        pseudodocument.advance(
            tree.state, self.increments, memory.forgetting, tree.parent, tree.word, first, stop
        )

    def extend(self, memory: Memory, tree: PrefixTree, first: int, stop: int) -> None:
        """Fill `tree.ratio` for nodes `first` up to `stop`. A word outside the space gets 0."""
        self.advance(memory, tree, first, stop)
        tree.ratio[first:stop] = 0
        nodes = first + np.flatnonzero(in_space(tree.word[first:stop], len(self.increments)))
        if len(nodes):
            sources, which = np.unique(tree.parent[nodes], return_inverse=True)
            tree.ratio[nodes] = self.log_ratios(
                tree.state[sources], which, tree.word[nodes], tree.ngram[nodes]
            )


def required_index(index: NgramIndex | None, purpose: str) -> NgramIndex:
    """Return the index, or say that `purpose` needs one and the bundle has none."""
    if index is None:
        raise InputError(
            f"{purpose} needs the n-gram's successor index, and a bundle made from a KenLM binary "
            "has none; train with --ngram set to the ARPA file"
        )
    return index


def in_space(words: Ints, size: int) -> Ints:
    """Mark the words that have a vector in a space of `size` rows."""
    inside: Ints = (words >= FIRST_WORD) & (words < size)
    return inside


def scaled_rows(rows: Iterator[Floats], log_ratios: Floats) -> Iterator[Floats]:
    """Multiply each row by a row of ratios for the words of the space."""
    log_ratios[:, UNKNOWN:FIRST_WORD] = 0
    for row, ratios in zip(rows, log_ratios, strict=True):
        row[: len(ratios)] *= np.exp(ratios, out=ratios)
        yield row


def maturity(documents: Floats) -> Floats:
    """Return how full each pseudodocument is: 0 if empty, and near 1 well past ten words."""
    remembered: Floats = documents[..., 0]
    return remembered / (remembered + np.float32(10))


class WindowMethod(Method):
    """A method that remembers a window of word keys, oldest first, discounted by λ."""

    is_quick = False

    def __init__(self, part: Parameters, common: Parameters, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self._increments = common.arrays["increments"]
        self._centroids = common.arrays["topic_centroids"]

    def start(self, forgetting: float) -> Memory:
        """Return an empty window, whose words are discounted at the rate `forgetting`."""
        return Memory(forgetting, np.zeros(WINDOW, np.int64))

    def absorb(self, memory: Memory, words: Ints) -> None:
        """Slide the window over the committed `words`."""
        memory.vector = np.concatenate([memory.vector, words[words != END]])[-WINDOW:].copy()

    def topics_after(self, memory: Memory, tree: PrefixTree, nodes: Ints) -> Ints:
        """Return the nearest topic after each of `nodes`."""
        return nearest_topics(
            memory.vector,
            memory.forgetting,
            self._increments,
            self._centroids,
            tree.parent,
            tree.word,
            nodes,
        )

    def topics_before(self, words: Ints) -> Ints:
        """Return the topic at each word of one document."""
        tree = PrefixTree.chain(words)
        return self.topics_after(self.start(1.0), tree, np.arange(len(words)))
