"""The one scoring path: text to a scored tree of prefixes, in one document's context."""

from dataclasses import dataclass, field, replace

import numpy as np

from multispan.lm import exact
from multispan.lm.methods.multispan import Multispan
from multispan.lm.methods.protocol import Memory, Method, Parameters, required_index
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.kenlm_engine import Engine
from multispan.lm.ngram.prefix_tree import NODE, SURPRISES, PrefixTree, prefix_tree
from multispan.lm.phrases import NO_TERMS, Phrases
from multispan.lm.step import (
    NO_CACHE,
    NO_HISTORY,
    NO_STATE,
    NO_TRIE,
    NO_TRIGGERS,
    Step,
    is_name,
    score_nodes,
)
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.kernels.interruption import stop_if_abandoned
from multispan.text.sentence import Sentence, Sentences
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import END

ECHO_WORDS = 4000
_NO_KEYS = np.zeros(0, np.int64)
_NGRAM = Method(Parameters(), Parameters(), None)
_NO_MEMORY = _NGRAM.start(1.0)


@dataclass(slots=True)
class History:
    """What is known of the committed text, beside a method's memory of it."""

    keys: bytes = b""
    """Recent word ids, to detect repeated text."""
    words: float = 0
    surprises: float = 0
    names: Ints = field(default_factory=_NO_KEYS.view)
    """Each use of a rare word, however long ago, sorted."""


@dataclass(slots=True)
class Scorer:
    """The n-gram, a method and the terms, with the method's memory of one document."""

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

    @property
    def is_compiled(self) -> bool:
        """True if one kernel scores a word. KenLM and the other methods need Python first."""
        return self.engine is self.index and type(self.method) in (Multispan, Method)

    def extend(self, tree: PrefixTree, first: int, stop: int) -> None:
        """Fill every row of the tree's scores, for nodes `first` up to `stop`."""
        stop_if_abandoned()
        if not self.is_compiled:
            self.extend_in_python(tree, first, stop)
        score_nodes(self.step(tree), first, stop)

    def extend_in_python(self, tree: PrefixTree, first: int, stop: int) -> None:
        """Fill the n-gram's rows and the method's, for a scorer that is not `is_compiled`."""
        self.engine.extend(tree, first, stop)
        self.method.extend(self.memory, tree, first, stop)

    def step(self, tree: PrefixTree) -> Step:
        """Pack the arrays that the kernel `score_nodes` reads and writes for a tree."""
        trie, history, triggers, state = NO_TRIE, NO_HISTORY, NO_TRIGGERS, NO_STATE
        index, method, memory = self.index, self.method, self.memory
        if index and self.is_compiled:
            index.prepare(tree)
            trie, history = index.trie, tree.history
            if isinstance(method, Multispan):
                method.prepare(memory, tree)
                triggers, state = method.packed, tree.state
        if tree.phrase is None:
            tree.phrase = np.zeros(len(tree.word), NODE)
        cache = memory.cache or NO_CACHE
        return (  # type: ignore[return-value]
            trie,
            triggers,
            self.phrases.packed if self.phrases else NO_TERMS,
            (
                cache.table,
                cache.time,
                memory.forgetting,
                tree.parent,
                tree.word,
                state,
                tree.caches_itself,
            ),
            history,
            tree.phrase,
            tree.scores,
            self.vocabulary.lengths,
            self.log_unigram,
            self.history.names if memory.cache else _NO_KEYS,
            float(self.history.words),
            self.is_partial,
        )

    def remember(self, keys: Ints) -> None:
        """Add committed words to the method's memory."""
        self.method.absorb(self.memory, keys)
        self.history.keys = (self.history.keys + keys.tobytes())[-ECHO_WORDS * keys.itemsize :]

    def copy(self) -> "Scorer":
        """Return a scorer whose memory can change without changing this one's."""
        models, old = (self.vocabulary, self.engine, self.index, self.log_unigram), self.history
        history = History(old.keys, old.words, old.surprises, old.names)
        return Scorer(
            *models, self.method, self.memory.copy(), self.phrases, history, self.is_partial
        )

    def forget(self) -> None:
        """Empty the method's memory."""
        self.memory = self.method.start(self.memory.forgetting)
        self.history.keys = b""

    def without_document(self) -> "Scorer":
        """Return a scorer with the n-gram alone."""
        return Scorer(
            self.vocabulary, self.engine, self.index, self.log_unigram, _NGRAM, _NO_MEMORY
        )

    def with_bounded_terms(self, doubted_letters: int) -> "Scorer":
        """Return a scorer whose terms earn no more than their sound can support in a search."""
        return (
            replace(self, phrases=self.phrases.in_search(doubted_letters)) if self.phrases else self
        )

    def surprises_in(self, sentence: Sentence) -> float:
        """Count a sentence's words that the n-gram finds very unlikely, and cache the count."""
        if sentence.surprises is None:
            tree = PrefixTree.chain(sentence.keys, [sentence.text])
            self.without_document().extend(tree, 1, len(tree))
            sentence.surprises = float(tree.scores[SURPRISES].sum())
        return sentence.surprises

    def count(self, sentence: Sentence, times: int = 1) -> None:
        """Add a committed sentence to the history's totals, or with -1 take it out."""
        keys, history = sentence.keys, self.history
        if count := _find_names(keys, self.log_unigram, used := np.empty_like(keys)):
            old, used = history.names, used[:count]
            history.names = np.concatenate([old, used]) if times > 0 else _without(old, used)
            history.names.sort(kind="stable")
        history.words += times * (len(keys) - 1)
        history.surprises += times * self.surprises_in(sentence)

    def score(self, sentences: Sentences, caches_itself: bool = True) -> tuple[PrefixTree, Ints]:
        """Score the sentences' prefixes. Returns the node at which each one ends, too."""
        parent, word, leaves = prefix_tree(sentences.keys)
        tree = PrefixTree(parent, word, sentences.texts)
        tree.caches_itself = caches_itself
        self.extend(tree, 1, len(word))
        return tree, leaves

    def normalise(self, tree: PrefixTree, nodes: Ints | None = None) -> None:
        """Divide the ratios at `nodes`, or at all nodes, by Z, so that they are exact."""
        index = required_index(self.index, "an exact probability")
        nodes = np.arange(1, len(tree)) if nodes is None else nodes
        nodes = nodes[tree.word[nodes] != END] if self.is_partial else nodes
        tree.ratio[nodes] -= exact.log_normalisers(index, self.method, self.memory, tree, nodes)
        self.share_out_unknown(tree, nodes)

    def share_out_unknown(self, tree: PrefixTree, nodes: Ints) -> None:
        """Lower each unknown word at `nodes` from all of `<unk>`'s probability to one word's."""
        tree.ratio[nodes[tree.word[nodes] < 0]] += exact.log_spelling_share(self.index, self.memory)

    def weighted_row(self, tree: PrefixTree, node: int) -> Floats:
        """Return the unnormalised probability, P_ngram · r, of every word after `node`."""
        index = required_index(self.index, "a distribution over the vocabulary")
        return next(exact.weighted_rows(index, self.method, self.memory, tree, np.array([node])))


def _without(keys: Ints, removed: Ints) -> Ints:
    """Take one use of each of `removed` out of some keys."""
    distinct, counts = np.unique(keys, return_counts=True)
    np.subtract.at(counts, np.searchsorted(distinct, removed), 1)
    return distinct.repeat(counts)


@kernel
def _find_names(keys: Ints, log_unigram: Floats, names: Ints) -> int:
    """Copy the rare words' keys into `names`, and return their number."""
    count = 0
    for key in keys:
        names[count] = key
        count += is_name(key, log_unigram)
    return count
