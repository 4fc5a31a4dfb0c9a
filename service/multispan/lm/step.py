"""The compiled step: every feature of some new words, by the n-gram, the document and the terms.

Lists, lattices, repair, fusion and the CTC search all grow a tree of prefixes by this one call.
"""

import math
from typing import NamedTuple

import numpy as np

from multispan.lm.methods.multispan import Triggers, extend_multispan
from multispan.lm.ngram.index import Trie, extend_ngram, is_among
from multispan.lm.ngram.prefix_tree import (
    BOOST,
    LETTERS,
    LISTED,
    NAMES,
    NGRAM,
    NODE,
    NOVEL,
    RATIO,
    SCORE,
    SURPRISES,
    UNIGRAM,
    UNKNOWN_LETTERS,
    UNKNOWNS,
)
from multispan.lm.phrases import Automaton, score_terms
from multispan.lm.semantic.cache import FADED, Trail, WordCache, committed_uses
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import borrowed, inlined, kernel, packed
from multispan.text.word_keys import END, FIRST_WORD, UNKNOWN, letters_in

LETTERS_ON_TRUST = 5
"""Letters earn a bonus, and a long unknown word must not."""
SURPRISING = -11.0
"""A log probability that a model gives to under a tenth of the words of text that it knows."""
_NAME = -12.5
"""The unigram log probability below which a word is remembered for a whole document."""

# What stands for a part that is missing, or that Python has run. Each has the type of the real one.
_ROW, NO_STATE, NO_HISTORY = np.zeros(0, SCORE), np.zeros((0, 0), SCORE), np.zeros((0, 0), NODE)
NO_TRIE = packed(Trie(np.zeros(0, NODE), _ROW, _ROW, np.zeros(0, np.uint32)))
NO_TRIGGERS = packed(Triggers(NO_STATE, NO_STATE, _ROW, _ROW, NO_STATE, 0.0))
NO_CACHE = WordCache()


class Step(NamedTuple):
    """The models, a document's memory and a tree's arrays, as `Scorer.step` gives them."""

    trie: Trie
    triggers: Triggers
    automaton: Automaton
    trail: Trail
    history: Ints
    """The n-gram's state at each node. `phrase` is that of the terms' automaton."""
    phrase: Ints
    scores: Floats
    lengths: Ints
    log_unigram: Floats
    names: Ints
    """Each use of a rare word in the document, sorted."""
    words: float
    """The document's length."""
    is_partial: bool


@kernel
def score_nodes(step: Step, first: int, stop: int) -> None:
    """Fill the rows of scores for nodes `first` up to `stop`, whose parents have theirs."""
    step = Step(*borrowed(step))
    trail, automaton, scores = Trail(*step.trail), Automaton(*step.automaton), step.scores
    if len(step.history):
        extend_ngram(step.trie, trail.parent, trail.word, step.history, scores, first, stop)
    if len(trail.rows):
        extend_multispan(step.triggers, step.trail, scores, trail.rows[:0], first, stop)
    has_faded, log_rate = trail.forgetting**step.words < FADED, math.log(trail.forgetting)
    for node in range(first, stop):
        key, is_unknown = trail.word[node], scores[UNKNOWNS, node] > 0
        letters = letters_in(key) if key < 0 else step.lengths[key]
        is_used = is_name(key, step.log_unigram) and is_among(key, step.names)
        scores[UNIGRAM, node] = step.log_unigram[max(key, UNKNOWN)]
        scores[LETTERS, node] = min(letters, LETTERS_ON_TRUST) if is_unknown else letters
        scores[UNKNOWN_LETTERS, node] = letters * is_unknown
        scores[NOVEL, node] = letters * (is_unknown and not is_used)
        scores[SURPRISES, node] = is_unknown or scores[NGRAM, node] < SURPRISING
        scores[NAMES, node] = scores[BOOST, node] = scores[LISTED, node] = step.phrase[node] = 0
        if is_used and has_faded:  # A name counts as far as the cache has forgotten it.
            uses = committed_uses(trail.table, trail.time, key, log_rate)
            scores[NAMES, node] = max(1 - uses / FADED, 0)
        if step.is_partial and key == END:
            scores[NGRAM, node] = scores[RATIO, node] = 0
            scores[UNIGRAM, node] = scores[SURPRISES, node] = 0
        if len(automaton.word) > 1:
            score_terms(
                automaton, trail.parent, trail.word, step.phrase, scores, node, step.is_partial
            )


@inlined
def is_name(key: int, log_unigram: Floats) -> bool:
    """Tell whether a word is unknown, or rare enough to count as a name."""
    return key < 0 or (key >= FIRST_WORD and log_unigram[key] < _NAME)
