"""Held-out text as a guessing game, by which every method's parameters are fitted.

At each position the word that really came next is mixed with rivals drawn from an n-gram that
never saw this text, and from the words already used. The best way to pick out the real word uses
the true ratio r, so fitting the game by likelihood calibrates r with no sum over the vocabulary,
and leaves Z near 1 (noise-contrastive estimation; Gutmann and Hyvärinen, 2010).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multispan.lm.methods.protocol import Method
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.text.kernels.arrays import Flags, Floats, Ints
from multispan.text.word_keys import END
from multispan.training.held_out.sampling import draw_words

_FROM_NGRAM = 7
"""Noise words drawn from the n-gram at each position."""
_FROM_DOCUMENT = 4
"""Noise words drawn from those already used, so that the cache has wrong ones to learn from."""
_FEWEST_POSITIONS = 1000
"""With less held-out text, nothing is fitted."""


@dataclass(frozen=True)
class Passage:
    """A chain of real words, nodes 1 to `length`, and then each position's rivals."""

    parent: Ints
    word: Ints
    ngram: Floats
    odds: Floats
    """The log odds that a node's word is the real one, were r 1."""
    length: int

    def tree(self) -> PrefixTree:
        """Return a new prefix tree of the passage, with its n-gram scores filled in."""
        tree = PrefixTree(self.parent, self.word.astype(np.int64))
        tree.ngram[:] = self.ngram
        return tree


class Trials:
    """Held-out passages, with noise words beside each real one."""

    def __init__(self, passages: Sequence[Passage]) -> None:
        self.passages = passages
        self.positions = sum(passage.length for passage in passages)
        self.suffice = self.positions >= _FEWEST_POSITIONS
        """Whether there is enough text to fit on. If not, methods keep their starting values."""

    @classmethod
    def draw(
        cls, texts: Sequence[Ints], index: NgramIndex, strangers: Flags, seed: int
    ) -> "Trials":
        """Draw noise words for each text from the n-gram `index`, and from the text so far.

        `strangers` become unknown words, as they would be in text that is truly new.
        """
        generator = np.random.default_rng(seed)
        running = PrefixTree.chain(np.concatenate(texts))
        index.extend(running, 1, len(running))
        uniform = generator.random((len(running) - 1, _FROM_NGRAM))
        drawn = draw_words(index, running.history[:-1], uniform)
        rivals = np.split(drawn, np.cumsum([len(text) for text in texts])[:-1])
        passages = [_passage(t, r, index, generator) for t, r in zip(texts, rivals, strict=True)]
        for passage in passages:
            passage.word[strangers[passage.word]] *= -1
        return cls(passages)

    @cached_property
    def word(self) -> Ints:
        """The word of each trial, real or noise."""
        return self._joined(lambda p: p.word).astype(np.int64)

    @cached_property
    def ngram(self) -> Floats:
        """The n-gram's log probability of each trial's word."""
        return self._joined(lambda p: p.ngram)

    @cached_property
    def odds(self) -> Floats:
        """The log odds that each trial's word is the real one, were r 1."""
        return self._joined(lambda p: p.odds)

    @cached_property
    def is_real(self) -> Flags:
        """Whether each trial's word is the one that came next."""
        return self._joined(lambda p: np.arange(len(p.word)) <= p.length)

    def _joined(self, values: Callable[[Passage], Floats]) -> Floats:
        """Join an array of each passage's, less its root node."""
        parts = [values(passage)[1:] for passage in self.passages]
        return np.concatenate(parts) if parts else np.zeros(0, np.int64)

    def first(self, positions: int) -> "Trials":
        """Return the first passages, with about so many positions, for a fit that needs fewer."""
        lengths = np.cumsum([passage.length for passage in self.passages])
        return Trials(self.passages[: int(np.searchsorted(lengths, positions)) + 1])

    def loss_of(self, method: Method) -> float:
        """Return the `loss` of a method's log ratios."""
        ratios = []
        for passage in self.passages:
            tree = passage.tree()
            method.extend(method.start(method.forgetting), tree, 1, len(tree))
            ratios.append(tree.ratio[1:])
        return self.loss(np.concatenate(ratios))

    def loss(self, log_ratios: Floats) -> float:
        """Return the negative log likelihood of telling real words from noise, per position."""
        margins = np.where(self.is_real, -1, 1) * (self.odds + log_ratios)
        softplus = np.maximum(margins, 0) + np.log1p(np.exp(-np.abs(margins)))
        return float(softplus.sum(dtype=np.float64)) / self.positions


def _passage(words: Ints, drawn: Ints, index: NgramIndex, rng: np.random.Generator) -> Passage:
    """Build a passage from its words, the n-gram's `drawn` noise, and words already used."""
    length = len(words)
    distinct, first_use = np.unique(words, return_index=True)
    arrivals = np.sort(first_use[distinct != END])
    used = np.searchsorted(arrivals, np.arange(length))
    picks = (rng.random((length - 1, _FROM_DOCUMENT)) * used[1:, None]).astype(int)
    sources = [np.arange(length).repeat(_FROM_NGRAM), np.arange(1, length).repeat(_FROM_DOCUMENT)]
    parent = np.concatenate([np.arange(-1, length), *sources], dtype=np.int32)
    word = np.concatenate(
        [PrefixTree.chain(words).word, drawn.ravel(), words[arrivals[picks]].ravel()]
    )
    tree = PrefixTree(parent, word)
    index.extend(tree, 1, len(tree))
    tree.ngram[0] = 0
    place = np.minimum(np.searchsorted(distinct, word), len(distinct) - 1)
    was_used = (distinct[place] == word) & (first_use[place] < parent) & (word != END)
    probability = np.exp(tree.ngram.astype(np.float64))
    expected = _FROM_NGRAM * probability + was_used * _FROM_DOCUMENT / np.maximum(used[parent], 1)
    odds = np.log(probability / expected).astype(np.float32)
    return Passage(parent, word.astype(np.int32), tree.ngram.copy(), odds, length)
