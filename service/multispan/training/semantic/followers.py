"""Drawing, for a place in a text, a word that followed the same one or two words elsewhere."""

import numpy as np

from multispan.lm.ngram.index import ABSENT, NgramIndex, find_child
from multispan.text.kernels.arrays import Flags, Floats, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.word_keys import END, START, UNKNOWN
from multispan.training.corpus.word_file import BLOCK, WordFile

_COMMON_HISTORY = 100
"""A history seen less often gives way to a shorter one."""


class Followers:
    """The words of a text, grouped by history. Those from `size` up are drawn as unknown.

    A history is named by its node in `index`.
    """

    def __init__(self, text: WordFile, word_counts: Ints, index: NgramIndex, size: int) -> None:
        self._histories, nodes = WordFile(text.path.with_name("histories")), index.bounds[2]
        is_common, sizes = word_counts >= _COMMON_HISTORY, np.zeros(nodes, np.int32)
        with self._histories.path.open("wb") as stream:
            for start in range(0, len(text), BLOCK):
                before = min(start, 2)
                words = text.read(start - before, start + BLOCK)
                found = _histories(words, is_common, index.word, index.children)[before:]
                np.add.at(sizes, found, np.int32(1))
                stream.write(found.data)
        own = np.arange(nodes, dtype=np.int32)
        self._group = np.where(sizes < _COMMON_HISTORY, index.word[:nodes], own)
        self._bounds = np.zeros(nodes + 1, np.int32)
        np.add.at(self._bounds[1:], self._group, sizes)
        np.cumsum(self._bounds, out=self._bounds)
        self._words, next_place = np.empty(len(text), np.min_scalar_type(size)), self._bounds.copy()
        for words, histories in zip(text.blocks(), self._histories.blocks(), strict=True):
            _file(
                self._words,
                np.where(words < size, words, UNKNOWN),
                self._group[histories],
                next_place,
            )

    def draw(self, start: int, uniform: Floats) -> Ints:
        """Draw a word for each entry of `uniform`, whose rows are the places from `start` on."""
        group = self._group[self._histories.read(start, start + len(uniform))]
        low, high = self._bounds[group, None], self._bounds[group + 1, None]
        drawn: Ints = self._words[low + (uniform * (high - low - 0.5)).astype(np.int64)]
        return drawn.astype(np.int32)


@kernel
def _histories(words: Ints, is_common: Flags, word: Ints, children: Ints) -> Ints:
    """Return the node of the one or two words before each word."""
    found = np.full(len(words), START, np.int32)
    for at in range(2, len(words)):
        first, second = START if words[at - 2] == END else words[at - 2], words[at - 1]
        if is_common[second]:
            pair = ABSENT if second == END else find_child(word, children, first, second)
            found[at] = second if pair == ABSENT else pair
    return found


@kernel
def _file(followers: Ints, words: Ints, group: Ints, next_place: Ints) -> None:
    """Put each word in the next free place of its history's group."""
    for at in range(len(words)):
        followers[next_place[group[at]]] = words[at]
        next_place[group[at]] += 1
