"""The protocol behind every way of joining the n-gram with the document.

A method supplies log r(word, document), and the model is P_ngram · r / Z (Bellegarda, (27)).
The fast path, `extend`, drops Z. The exact path, `reweigh`, covers the whole vocabulary.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from multispan.arrays import Floats, Ints
from multispan.errors import InputError
from multispan.ngram.index import NgramIndex
from multispan.paths import Paths
from multispan.semantic import pseudodocument
from multispan.semantic.cache import WordCache
from multispan.vocabulary import FIRST_WORD, UNKNOWN

if TYPE_CHECKING:
    from multispan.methods.material import Material
    from multispan.methods.trials import Trials


@dataclass
class Part:
    """What a bundle keeps for one method, or for all of them."""

    arrays: Mapping[str, Floats] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)


@dataclass(slots=True)
class Memory:
    """What a method remembers of the committed text."""

    forgetting: float
    vector: Floats
    cache: WordCache | None = None

    def copy(self) -> "Memory":
        return replace(self, vector=self.vector.copy(), cache=self.cache and self.cache.copy())

    @property
    def nbytes(self) -> int:
        return self.vector.nbytes + (self.cache.table.nbytes if self.cache else 0)


class Method:
    """The base ignores the document: it is the `ngram` method."""

    on_request: ClassVar[bool] = False
    """Whether it is too costly to train unless asked for."""
    is_quick: ClassVar[bool] = True
    """Whether a short list takes so little time that a server need not use a thread."""

    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        self.forgetting = part.parameters.get("forgetting", 1.0)
        """The λ of a session that does not choose its own."""

    @classmethod
    def train(cls, material: "Material") -> Part:
        return Part()

    def start(self, forgetting: float) -> Memory:
        return Memory(forgetting, np.zeros(0, np.float32))

    def absorb(self, memory: Memory, words: Ints) -> None:
        """Remember committed words, which have `END` after each sentence."""

    def extend(self, memory: Memory, paths: Paths, first: int, stop: int) -> None:
        """Fill `paths.ratio` for nodes `first` up to `stop`, which the n-gram has scored.

        The same `paths` may come again with other words, and with `state` as this method left it.
        """

    def reweigh(
        self, memory: Memory, paths: Paths, nodes: Ints, rows: Iterator[Floats]
    ) -> Iterator[Floats]:
        """Multiply each node's row of n-gram probabilities by r, in place, and pass it on."""
        return rows


class PseudodocumentMethod(Method):
    """A method whose r depends on the word and the pseudodocument alone."""

    is_quick = False

    def __init__(self, part: Part, common: Part, index: NgramIndex | None) -> None:
        super().__init__(part, common, index)
        self.increments = part.arrays.get("increments", common.arrays["increments"])

    def log_ratios(self, documents: Floats, which: Ints, words: Ints, ngram: Floats) -> Floats:
        """Log r of each word of the space, given `documents[which]` and its n-gram score."""
        raise NotImplementedError

    def start(self, forgetting: float) -> Memory:
        return Memory(forgetting, np.zeros(self.increments.shape[1], np.float32))

    def absorb(self, memory: Memory, words: Ints) -> None:
        pseudodocument.absorb(memory.vector, self.increments, memory.forgetting, words)

    def advance(self, memory: Memory, paths: Paths, first: int, stop: int) -> None:
        if paths.state is None:
            paths.state = np.empty((len(paths), len(memory.vector)), np.float32)
        paths.state[0] = memory.vector
        pseudodocument.advance(
            paths.state, self.increments, memory.forgetting, paths.parent, paths.word, first, stop
        )

    def along(self, trials: "Trials", rate: float) -> tuple[Floats, Ints, Ints]:
        """The pseudodocument before each held-out word, and the trials whose word is in the space:
        which pseudodocument each has, and its number among all the trials."""
        documents, which, positions = [], [], 0
        for passage in trials.passages:
            paths = Paths.chain(passage.word[1 : passage.length])
            self.advance(self.start(rate), paths, 1, len(paths))
            documents.append(paths.state)
            which.append(passage.parent[1:].astype(np.int64) + positions)
            positions += passage.length
        inside = np.flatnonzero(in_space(trials.word, len(self.increments)))
        return np.concatenate(documents), np.concatenate(which)[inside], inside

    def extend(self, memory: Memory, paths: Paths, first: int, stop: int) -> None:
        self.advance(memory, paths, first, stop)
        paths.ratio[first:stop] = 0
        nodes = first + np.flatnonzero(in_space(paths.word[first:stop], len(self.increments)))
        if len(nodes):
            sources, which = np.unique(paths.parent[nodes], return_inverse=True)
            paths.ratio[nodes] = self.log_ratios(
                paths.state[sources], which, paths.word[nodes], paths.ngram[nodes]
            )


def required_index(index: NgramIndex | None, purpose: str) -> NgramIndex:
    if index is None:
        raise InputError(
            f"{purpose} needs the n-gram's successor index, and a bundle made from a KenLM binary "
            "has none; train with --ngram set to the ARPA file"
        )
    return index


def in_space(words: Ints, size: int) -> Ints:
    inside: Ints = (words >= FIRST_WORD) & (words < size)
    return inside


def scaled_rows(rows: Iterator[Floats], log_ratios: Floats) -> Iterator[Floats]:
    """Multiply each row by a row of ratios for the words of the space."""
    log_ratios[:, UNKNOWN:FIRST_WORD] = 0
    for row, ratios in zip(rows, log_ratios, strict=True):
        row[: len(ratios)] *= np.exp(ratios, out=ratios)
        yield row


def maturity(documents: Floats, prior: float) -> Floats:
    """0 for an empty context, rising toward 1 as it outgrows `prior` words."""
    remembered: Floats = documents[..., 0]
    return remembered / (remembered + np.float32(prior))
