"""The one scoring path: text to a scored tree of prefixes, in one document's context."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.kernels.compiler import inlined, kernel
from multispan.kernels.interruption import stop_if_abandoned
from multispan.methods.protocol import Memory, Method, required_index
from multispan.ngram.index import NgramIndex
from multispan.ngram.kenlm_engine import Engine
from multispan.ngram.prefix_tree import (
    LETTERS,
    NAMES,
    NGRAM,
    RATIO,
    SURPRISES,
    UNIGRAM,
    UNKNOWN_LETTERS,
    UNKNOWNS,
    WORDS,
    PrefixTree,
    prefix_tree,
)
from multispan.rescoring import exact
from multispan.rescoring.phrases import Phrases
from multispan.semantic.cache import FADED, committed_uses
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import END, FIRST_WORD, UNKNOWN, letters_in

_LETTERS_ON_TRUST = 5
"""Letters earn a bonus, and a long unknown word must not."""
_SURPRISING = -11.0
"""A log probability that a model gives to under a tenth of the words of text that it knows."""
_NAME = -12.5
"""The unigram log probability below which a word is remembered for a whole document."""
ECHO_WORDS = 4000
_NO_KEYS = np.zeros(0, np.int64)
_OF_AN_ENDING = [[NGRAM], [RATIO], [UNIGRAM], [SURPRISES]]


class History(NamedTuple):
    """What is known of the committed text, beside a method's memory of it."""

    keys: bytes = b""
    """Its latest, for telling an echo."""
    words: float = 0
    surprises: float = 0
    names: Ints = _NO_KEYS
    """Each use of a rare word, however long ago."""


@dataclass(slots=True)
class Scorer:
    vocabulary: Vocabulary
    engine: Engine
    index: NgramIndex | None
    log_unigram: Floats
    method: Method
    memory: Memory
    phrases: Phrases | None = None
    history: History = field(default_factory=History)
    is_partial: bool = False
    """Whether sentences are unfinished, so that their ends are not scored."""

    def extend(self, tree: PrefixTree, first: int, stop: int) -> None:
        stop_if_abandoned()
        self.engine.extend(tree, first, stop)
        self.method.extend(self.memory, tree, first, stop)
        self.describe_words(tree, first, stop)
        if self.phrases:
            self.phrases.extend(tree, first, stop)
        cache, rate, names = self.memory.cache, self.memory.forgetting, self.history.names
        if cache and len(names) and rate**self.history.words < FADED:
            words, scores = tree.word[first:stop], tree.scores[NAMES, first:stop]
            _mark_names(cache.table, cache.time, rate, names, self.log_unigram, words, scores)
        if self.is_partial:
            tree.scores[_OF_AN_ENDING, first + np.flatnonzero(tree.word[first:stop] == END)] = 0

    def describe_words(self, tree: PrefixTree, first: int, stop: int) -> None:
        _describe(self.vocabulary.lengths, self.log_unigram, tree.word, tree.scores, first, stop)

    def remember(self, keys: Ints) -> None:
        """Let committed text be the latest that was said."""
        self.method.absorb(self.memory, keys)
        latest = (self.history.keys + keys.tobytes())[-ECHO_WORDS * keys.itemsize :]
        self.history = History(latest, *self.history[1:])

    def forget(self) -> None:
        """Undo every `remember`."""
        self.memory = self.method.start(self.memory.forgetting)
        self.history = self.history._replace(keys=b"")

    def count(self, keys: Ints, texts: Sequence[str], times: int = 1) -> None:
        """Add committed text to the history's totals, or with -1 take it out."""
        tree, before = PrefixTree.chain(keys, texts), self.history
        self.engine.extend(tree, 1, len(tree))
        self.describe_words(tree, 1, len(tree))
        words, surprises, used = _totals(tree.scores, keys, self.log_unigram)
        names = before.names
        if len(used):
            names = np.concatenate([names, used]) if times > 0 else _without(names, used)
        self.history = History(
            before.keys, before.words + times * words, before.surprises + times * surprises, names
        )

    def score(
        self, sentences: Sequence[str], caches_itself: bool = True
    ) -> tuple[PrefixTree, Ints]:
        """The sentences' prefixes, and the node at which each one ends."""
        parent, word, leaves = prefix_tree(self.vocabulary.encode(sentences))
        tree = PrefixTree(parent, word, sentences)
        tree.caches_itself = caches_itself
        self.extend(tree, 1, len(word))
        return tree, leaves

    def normalise(self, tree: PrefixTree, nodes: Ints | None = None) -> None:
        """Divide each ratio by its Z, or only those of `nodes`."""
        index = required_index(self.index, "an exact probability")
        nodes = np.arange(1, len(tree)) if nodes is None else nodes
        nodes = nodes[tree.word[nodes] != END] if self.is_partial else nodes
        tree.ratio[nodes] -= exact.log_normalisers(index, self.method, self.memory, tree, nodes)
        tree.ratio[nodes[tree.word[nodes] < 0]] += exact.log_spelling_share(index, self.memory)

    def weighted_row(self, tree: PrefixTree, node: int) -> Floats:
        """P_ngram · r for every word after `node`."""
        index = required_index(self.index, "a distribution over the vocabulary")
        return next(exact.weighted_rows(index, self.method, self.memory, tree, np.array([node])))


@kernel
def _describe(
    lengths: Ints, log_unigram: Floats, word: Ints, scores: Floats, first: int, stop: int
) -> None:
    for node in range(first, stop):
        key, is_unknown = word[node], scores[UNKNOWNS, node] > 0
        scores[UNIGRAM, node] = log_unigram[max(key, UNKNOWN)]
        letters = letters_in(key) if key < 0 else lengths[key]
        scores[LETTERS, node] = min(letters, _LETTERS_ON_TRUST) if is_unknown else letters
        scores[UNKNOWN_LETTERS, node] = letters * is_unknown
        scores[SURPRISES, node] = is_unknown or scores[NGRAM, node] < _SURPRISING


def _without(keys: Ints, removed: Ints) -> Ints:
    distinct, counts = np.unique(keys, return_counts=True)
    np.subtract.at(counts, np.searchsorted(distinct, removed), 1)
    return distinct.repeat(counts)


@inlined
def _is_name(key: int, log_unigram: Floats) -> bool:
    return key < 0 or (key >= FIRST_WORD and log_unigram[key] < _NAME)


@kernel
def _totals(scores: Floats, keys: Ints, log_unigram: Floats) -> tuple[float, float, Ints]:
    names, count = np.empty_like(keys), 0
    for key in keys:
        names[count] = key
        count += _is_name(key, log_unigram)
    return scores[WORDS].sum(), scores[SURPRISES].sum(), names[:count]


@kernel
def _mark_names(
    table: Ints, time: int, rate: float, names: Ints, log_unigram: Floats, words: Ints, out: Floats
) -> None:
    """Each name of the document counts as far as the cache has forgotten it."""
    for at, word in enumerate(words):
        out[at] = 0
        if _is_name(word, log_unigram):
            faded = 1 - committed_uses(table, time, word, math.log(rate)) / FADED
            out[at] = faded if faded > 0 and word in names else 0
