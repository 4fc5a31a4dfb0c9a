"""What the user's terms earn, by an Aho-Corasick automaton over word keys.

A term earns only when it is complete. Its `boost` is a unit for each word, and more for a word
that the model lacks, times the term's weight. Its `listed` is what lifts each of its words' log
probabilities to a floor. Both are bounded by its letters, since a short word has little sound to
disagree with. A term that only repeats the one before it earns nothing.
"""

import copy
import math
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multispan.lm.ngram.prefix_tree import (
    BOOST,
    LISTED,
    NGRAM,
    NOVEL,
    RATIO,
    PrefixTree,
    child_slot,
    prefix_tree,
)
from multispan.records import Correction
from multispan.text.frequency import RARE, Frequencies
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel, packed
from multispan.text.language import ENGLISH
from multispan.text.phrase_syntax import Term
from multispan.text.sentence import Sentences
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import END, START, UNKNOWN

UNKNOWN_WORD_UNITS = 3
_LETTERS_A_UNIT = 3
_MOST_UNITS_A_LETTER = 0.67
"""In an untuned search, at any weight. A weight of 2 always fits."""
LIFT_A_LETTER = 1.5
"""The most that a term's log probability is lifted for each of its letters, in nats."""
LIST_SHARE = 0.02
"""The floors of a list's terms add up to this share of all words."""
_HIGHEST_FLOOR = 3e-4
"""However short the list."""
_LATER_FLOOR = -1.0
"""The least log probability of a term's words after its first."""
_NATS_A_UNIT = 2.0
"""What a unit of boost is worth where there are no weights."""

_STATE = np.dtype(
    [
        ("fallback", np.int32),
        ("depth", np.int32),  # In words.
        ("term", np.int32),  # The state of the longest term that ends here, or 0.
        ("weight", np.float32),  # Of the term that is this state.
        ("reach", np.float32),  # The greatest weight of a term that goes on from here.
        ("units", np.float32),  # Of its words.
        ("letters", np.float32),  # Likewise.
        ("paid", np.float32),  # What its words have earned as shorter terms.
    ]
)


class Automaton(NamedTuple):
    """The arrays of the Aho-Corasick automaton. A state is a node of the terms' prefix tree."""

    parent: Ints
    word: Ints
    slots: Ints
    states: Ints
    floor: float
    """The least log probability of the first word of a term of weight 1."""
    pays_repeats: bool = False


NO_TERMS = packed(
    Automaton(
        np.full(1, -1, np.int32), np.full(1, START), np.zeros(2, np.int32), np.zeros(1, _STATE), 0.0
    )
)


class Phrases:
    """A list of terms, compiled for boosting.

    With `pays_repeats`, a term also earns straight after itself, as pyctcdecode's hotwords do.
    """

    def __init__(
        self, terms: Sequence[Term], vocabulary: Vocabulary, pays_repeats: bool = False
    ) -> None:
        self.terms, self._pays_repeats = terms, pays_repeats
        self._vocabulary, self._characters = vocabulary, sum(len(term.written) for term in terms)
        read = self._read()
        owned = vocabulary.read(_possessives(read, vocabulary))
        self._tree = prefix_tree(np.concatenate([read.keys, owned.keys]))
        self._keys, self._owned = (
            [tuple(term.keys[:-1].tolist()) for term in own] for own in (read, owned)
        )
        self.spellings = {
            key: vocabulary.normaliser.folded(word)
            for term in (*read, *owned)
            for key, word in zip(term.keys.tolist(), term.words, strict=False)
            if key != UNKNOWN
        }
        """The folded form of each word of the terms, by its key."""
        self.suppressed = sum(term.weight < 0 for term in terms)
        self._for_searches: dict[int, Phrases] = {}
        self._compile(0, math.inf)

    def in_search(self, doubted_letters: int = 0) -> "Phrases":
        """Return a copy whose boosts are capped by the terms' letters, for use inside a search.

        `doubted_letters` of each word earn nothing: an unsure decoder spells so many by chance.
        """
        if not doubted_letters and self._most_weight <= 2:
            return self
        if not (found := self._for_searches.get(doubted_letters)):
            found = copy.copy(self)
            found._for_searches = {}
            found._compile(doubted_letters, _MOST_UNITS_A_LETTER)
            self._for_searches[doubted_letters] = found
        return found

    def _compile(self, doubted_letters: int, most_units_a_letter: float) -> None:
        """Build the automaton, with each term's boost capped by its letters."""
        (parent, word, leaves), terms = self._tree, self.terms
        letters = {
            key: max(letters_of(spelling) - doubted_letters, 0)
            for key, spelling in self.spellings.items()
        }
        self.units = {key: _units_of(key, count) for key, count in letters.items()}
        """What each of the terms' words earns at a weight of 1."""
        # A short word in a longer term has the sound of the others to support it.
        joined = (key for keys in self._keys if len(keys) > 1 for key in keys)
        self.units |= {
            key: 1 for key in joined if letters.get(key) and key > 0 and not doubted_letters
        }
        states = np.zeros(len(word), _STATE)
        for name, values in (("letters", letters), ("units", self.units)):
            states[name] = [values.get(key, 0) for key in word.tolist()]
        own, owned = parent[leaves].reshape(2, -1).tolist()
        # An address is `<unk>`, like every other, so it cannot be told apart to be favoured.
        usable = [n for n, keys in enumerate(self._keys) if own[n] and UNKNOWN not in keys]
        weights = []
        for n in usable:
            units, weight = self.units_in(self._keys[n]), terms[n].weight
            weight *= units > 0
            if weight > 1:
                count = sum(letters.get(key, 0) for key in self._keys[n])
                weight = min(weight, max(most_units_a_letter * count / units, 2))
            weights.append(weight)
            if owned[n] and units:  # A possessive earns what its term does, known or not.
                states["weight"][owned[n]] = weight * units / self.units_in(self._owned[n])
        states["weight"][[own[n] for n in usable]] = weights
        self._most_weight = max(weights, default=1)
        floor = math.log(min(LIST_SHARE / max(len(terms), 1), _HIGHEST_FLOOR))
        slots = np.zeros(4 << len(word).bit_length(), np.int32)
        self.automaton = Automaton(parent, word, slots, states, floor, self._pays_repeats)
        self.packed = packed(self.automaton)
        _link(self.automaton)

    @property
    def nbytes(self) -> int:
        """An estimate of its memory, with the tables that a search adds."""
        return 2000 + 900 * len(self.terms) + 70 * self._characters

    def units_in(self, keys: Iterable[int]) -> float:
        """Return the units of boost that the words of one of the terms earn at a weight of 1."""
        return sum(self.units.get(key, 0) for key in keys)

    def _read(self) -> Sentences:
        return self._vocabulary.read([term.written for term in self.terms] or [""])

    @cached_property
    def written(self) -> dict[int, str]:
        """The same words as the list has them."""
        return {
            key: term.written(at) if term.places[at].is_literal else term.words[at]
            for term in self._read()
            for at, key in enumerate(term.keys[:-1].tolist())
        }

    def uses_in(self, keys: Ints) -> int:
        """Count the favoured terms in some words."""
        return _uses(self.packed, keys)

    def adjusted(self, state: int, logprob: float) -> float:
        """Raise a word's log probability to its term's floor, or lower it if it is suppressed."""
        states = self.automaton.states
        own, ended = states[state], states[states[state]["term"]]
        if ended["weight"] < 0:
            return logprob + _NATS_A_UNIT * float(ended["weight"] * ended["units"])
        weight = float(max(own["weight"], own["reach"], ended["weight"]))
        return (
            max(logprob, floor_of(self.automaton, own["depth"] - 1, weight)) if weight else logprob
        )

    def promises(self) -> Floats:
        """Return, for each state, the boost that its words earn once their term is finished."""
        return _promises(self.automaton.states)

    def earning(self, tree: PrefixTree, nodes: Sequence[int]) -> dict[int, range]:
        """Find the boosted terms on a path: the position where each is paid, and its words."""
        states, found = self.automaton.states, {}
        for at in np.flatnonzero(tree.scores[BOOST, nodes] > 0).tolist():
            stop = at if tree.word[nodes[at]] == END else at + 1
            own = states[tree.phrase[nodes[stop - 1]]]
            found[at] = range(stop - (states[own["term"]] if stop > at else own)["depth"], stop)
        return found


def _possessives(terms: Sentences, vocabulary: Vocabulary) -> list[str]:
    """Return each term with `'s` if it is a name in English, or else nothing.

    Otherwise a listed `Okonjo` would beat the `Okonjo's` that was said.
    """
    is_english = vocabulary.normaliser.language == ENGLISH
    return [
        f"{term.text}'s"
        if is_english
        and term.text[-1:].isalpha()
        and "'" not in term.text[-2:]
        and (term.is_cased or min(term.keys) < 0)
        else ""
        for term in terms
    ]


def taught_terms(
    corrections: Iterable[Correction], vocabulary: Vocabulary, known: Frequencies
) -> list[str]:
    """Return what a user's corrections put in, where that has a rare word."""
    language = vocabulary.normaliser.language
    return [
        text
        for text in dict.fromkeys(correction.new for correction in corrections)
        if any(known.of(word, language).zipf < RARE for word in vocabulary.words(text))
    ]


def letters_of(word: str) -> int:
    """Count a word's letters. A character of Chinese, Japanese or Korean is a syllable of three."""
    syllables = 0 if word.isascii() else [*map(unicodedata.east_asian_width, word)].count("W")
    return len(word) + 2 * syllables


def _units_of(key: int, letters: int) -> float:
    """Return the units of boost that a word of a term is worth."""
    return min(UNKNOWN_WORD_UNITS if key < 0 else 1, letters / _LETTERS_A_UNIT)


@inlined
def follow(automaton: Automaton, state: int, word: int) -> int:
    """Return the automaton's state after one more word."""
    slots = automaton.slots
    while word != END:
        following: int = slots[child_slot(slots, automaton.parent, automaton.word, state, word)]
        if following or not state:
            return following
        state = automaton.states[state]["fallback"]
    return 0


@inlined
def floor_of(automaton: Automaton, depth: int, weight: float) -> float:
    """Return the least log probability of the word that follows `depth` words of a term."""
    return _LATER_FLOOR if depth else automaton.floor + math.log(weight)


@inlined
def unfinished(states: Ints, state: int) -> int:
    """Return the longest state, of this one and its fallbacks, from which a term may go on."""
    while state and states[state]["reach"] <= 0:
        state = states[state]["fallback"]
    return state


@inlined
def pending_boost(states: Ints, state: int) -> float:
    """Return the boost that the words of an unfinished term would earn if it were finished."""
    own = states[state]
    return float(max(own["units"] * own["reach"] - own["paid"], 0.0))


@inlined
def unpaid_lift(
    automaton: Automaton, parent: Ints, scores: Floats, node: int, state: int, weight: float
) -> tuple[float, float]:
    """Return a term's `listed` and `novel` features, less what its words have already got.

    Its words are those of `state`, and end at `node`.
    """
    own, lift, paid, letters = automaton.states[state], 0.0, 0.0, 0.0
    for depth in range(own["depth"] - 1, -1, -1):
        logprob = scores[NGRAM, node] + scores[RATIO, node]
        lift += max(floor_of(automaton, depth, weight) - logprob, 0.0)
        paid += scores[LISTED, node]
        letters -= scores[NOVEL, node]
        node = parent[node]
    return max(min(lift, LIFT_A_LETTER * own["letters"]) - paid, 0.0), letters


@inlined
def score_terms(
    automaton: Automaton,
    parent: Ints,
    word: Ints,
    reached: Ints,
    scores: Floats,
    node: int,
    is_partial: bool,
) -> None:
    """Step the automaton by the word at `node`, and fill that node's rows for the terms.

    At the end of a sentence that `is_partial`, an unfinished term earns for its words so far.
    """
    states, source = automaton.states, parent[node]
    reached[node] = state = follow(automaton, reached[source], word[node])
    term, last = states[state]["term"], node
    weight = states[term]["weight"]
    boost = states[term]["units"] * weight
    if is_partial and word[node] == END:
        term, last = unfinished(states, reached[source]), source
        weight, boost = states[term]["reach"], pending_boost(states, term)
    elif weight > 0 and not automaton.pays_repeats:
        before = node
        for _ in range(states[term]["depth"]):
            before = parent[before]
        if states[reached[before]]["term"] == term:
            return
    scores[BOOST, node] = boost
    if weight > 0:
        lift, letters = unpaid_lift(automaton, parent, scores, last, term, weight)
        scores[LISTED, node] = lift
        scores[NOVEL, node] += letters


@kernel
def _link(automaton: Automaton) -> None:
    """Fill in each state's fallback, and what it earns and promises."""
    parent, words, slots, states = automaton[:4]
    head, later = np.zeros(len(words), np.int32), np.zeros(len(words), np.int32)
    for node in range(1, len(words)):
        if words[node] != END:
            own, above = states[node], states[parent[node]]
            slots[child_slot(slots, parent, words, parent[node], words[node])] = node
            own["depth"] = above["depth"] + 1
            own["units"] += above["units"]
            own["letters"] += above["letters"]
            own["paid"] = above["paid"] + own["units"] * max(own["weight"], 0)
            later[node], head[own["depth"]] = head[own["depth"]], node
    for node in range(len(words) - 1, 0, -1):
        own, above = states[node], states[parent[node]]
        above["reach"] = max(above["reach"], own["reach"], own["weight"])
    states[0]["reach"] = 0
    # A fallback is shorter than its state, so states are linked from the shortest up.
    for depth in range(1, len(words)):
        node = head[depth]
        while node:
            own, above = states[node], states[parent[node]]
            own["fallback"] = follow(automaton, above["fallback"], words[node]) if depth > 1 else 0
            own["term"] = node if own["weight"] else states[own["fallback"]]["term"]
            node = later[node]


@kernel
def _uses(automaton: Automaton, keys: Ints) -> int:
    automaton, state, uses = Automaton(*automaton), 0, 0
    for key in keys:
        state = follow(automaton, state, key)
        uses += automaton.states[automaton.states[state]["term"]]["weight"] > 0
    return uses


@kernel
def _promises(states: Ints) -> Floats:
    promises = np.empty(len(states))
    for state in range(len(states)):
        promises[state] = pending_boost(states, unfinished(states, state))
    return promises
