"""Language-model look-ahead (Ortmanns, Ney and Eiden, 1996): charging a word before it ends.

An unfinished word is charged by the words that it could become: the model's, the document's and
the listed ones. Each of the three has a hash table of its words' beginnings, so a step costs the
same however many words there are. The charge only guides a search. It is settled at the word's end.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from multispan.lm.ngram.prefix_tree import (
    BOOST,
    LETTERS,
    LISTED,
    NGRAM,
    NOVEL,
    RATIO,
    SURPRISES,
    UNIGRAM,
    UNKNOWN_LETTERS,
    UNKNOWNS,
    WORDS,
)
from multispan.lm.phrases import LIFT_A_LETTER, Phrases, floor_of, pending_boost
from multispan.lm.semantic.cache import slot_of
from multispan.lm.step import LETTERS_ON_TRUST
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel, wide, wrapping
from multispan.text.sentence import Sentence
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import (
    EMPTY_HASH,
    FIRST_WORD,
    begins_character,
    hashed,
)

_ENTRY = np.dtype([("key", np.int64), ("mass", np.float32), ("boost", np.float32)])
_NEWLINE = ord("\n")
_COMMON = -8.0
"""A word with a higher log probability than this gains little from being in the document."""
_MASS_OF_A_USE = 2e-4
"""The probability of a word for each time that the document has used it."""
_MOST_USES = 5
_LEAST_MASS = 1e-7
"""Stands for the model's probability of a beginning that it lacks."""
_MOST_SHARE = 0.98
"""Any word may be the beginning of another."""
_LEAST_UNIT = 0.1


class Beginnings:
    """A hash table of every beginning of some words, with the words' summed mass."""

    def __init__(self, words: int = 0) -> None:
        self.table, self._used = np.zeros(8 << words.bit_length(), _ENTRY), 0

    def add(
        self,
        words: Sequence[str],
        masses: Floats,
        boosts: Floats | None = None,
        after: Ints | None = None,
    ) -> None:
        """Add words in their folded form. A term's word is entered `after` its automaton state."""
        lines, zeros = "\n".join([*words, ""]).encode(errors="replace"), np.zeros(len(words))
        boosts, after = zeros if boosts is None else boosts, zeros if after is None else after
        given, done = (masses.astype(float), boosts, after.astype(np.int64)), (0, 0)
        while True:
            self._used, done = _add(self.table, self._used, lines, *given, *done)
            if done[0] == len(words):
                return
            self.table = _doubled(self.table)

    @property
    def nbytes(self) -> int:
        return self.table.nbytes

    def copy(self) -> "Beginnings":
        twin = Beginnings()
        twin.table, twin._used = self.table.view(np.int64).copy().view(_ENTRY), self._used
        return twin

    def count(self, sentence: Sentence, log_unigram: Floats, times: int) -> None:
        """Add a document's sentence, or with -1 take it out. Each use has a mass of 1."""
        keys = sentence.keys[:-1]
        places = np.flatnonzero((keys < 0) | (log_unigram[keys.clip(0)] < _COMMON)).tolist()
        words = [sentence.words[at].replace("ς", "σ") for at in places]
        self.add(words, np.full(len(words), times))


NO_BEGINNINGS = Beginnings()
_OF_TERMS: WeakKeyDictionary[Phrases, Beginnings] = WeakKeyDictionary()


def of_model(vocabulary: Vocabulary, log_unigram: Floats) -> Beginnings:
    """Return the beginnings of a model's words, with their unigram probabilities."""
    normaliser, found = vocabulary.normaliser, Beginnings(len(vocabulary) // 2)
    words = normaliser.folded(vocabulary.letters.tobytes().decode()).split("\n")[FIRST_WORD:-1]
    found.add(words, np.exp(log_unigram[FIRST_WORD:]))
    # An abbreviation and its word lead to one entry, whichever the model has.
    forms = sorted({form for pair in normaliser.abbreviations.items() for form in pair})
    others = {
        form: key
        for form, key in zip(forms, vocabulary.keys([forms]).tolist(), strict=False)
        if key >= FIRST_WORD and words[key - FIRST_WORD] != form
    }
    found.add(list(others), np.exp(log_unigram[list(others.values())]))
    return found


def of_terms(phrases: Phrases | None) -> Beginnings:
    """Return the beginnings of each term's words, with its floor and its boost."""
    if phrases is None:
        return NO_BEGINNINGS
    if (found := _OF_TERMS.get(phrases)) is None:
        automaton, states = phrases.automaton, phrases.automaton.states
        weights = np.maximum(states["weight"], states["reach"])
        nodes = np.flatnonzero(weights > 0)
        keys, after = automaton.word[nodes].tolist(), automaton.parent[nodes]
        rows = list(
            zip(keys, states["depth"][after].tolist(), weights[nodes].tolist(), strict=True)
        )
        found = Beginnings(len(rows))
        found.add(
            [phrases.spellings[key] for key in keys],
            np.exp([floor_of(automaton, depth, weight) for _, depth, weight in rows]),
            np.array([phrases.units[key] * weight for key, _, weight in rows], float),
            after,
        )
        _OF_TERMS[phrases] = found
    return found


class LookAhead(NamedTuple):
    """The tables of word beginnings, and the model's log probability of `<unk>`."""

    model: Ints
    document: Ints
    terms: Ints
    log_unknown: float
    least_share: float
    """Letters that are a whole word with a greater chance than this are scored as one already."""


@inlined
def _key(digest: int, after: int) -> int:
    return wrapping(after, 0x5851F42D4C957F2D, digest) | 1 << 62


@inlined
def share_if_whole(look: LookAhead, log_unigram: Floats, digest: int, key: int) -> float:
    """Return the chance that letters which spell the known word `key` are the whole word."""
    mass = look.model[slot_of(look.model, _key(digest, 0))]["mass"]
    return min(math.exp(log_unigram[key]) / mass, _MOST_SHARE) if mass > 0 else 0.0


@inlined
def mixed_with_whole_word(expected: float, if_whole: float, share: float, weights: Floats) -> float:
    """Mix an unfinished word's `expected` gain with its exact gain if it ends here.

    `share` is the chance that it does.
    """
    unit = max(weights[NGRAM], _LEAST_UNIT)
    odds = math.exp(min((if_whole - expected) / unit, 30))
    return float(expected + unit * math.log(1 - share + share * odds))


@inlined
def expected_gain(
    look: LookAhead, weights: Floats, states: Ints, state: int, digest: int, letters: int
) -> tuple[float, float]:
    """Estimate what an unfinished word will add to a total: with no terms, and with them.

    Args:
        look: The tables.
        weights: Of the features.
        states: The terms' automaton, which the finished words have left at `state`.
        state: See `states`.
        digest: The hash of the word's letters so far.
        letters: Their number.
    """
    key, of_rarity = _key(digest, 0), weights[NGRAM] + weights[UNIGRAM]
    mass = look.model[slot_of(look.model, key)]["mass"]
    # `plain` is the word's gain if the document or the list vouches for its spelling.
    plain = of_rarity * look.log_unknown + weights[UNKNOWNS] + weights[SURPRISES]
    plain += weights[LETTERS] * min(letters, LETTERS_ON_TRUST) + weights[UNKNOWN_LETTERS] * letters
    gain = plain + weights[NOVEL] * letters
    log_mass = look.log_unknown
    if mass > 0:
        log_mass = math.log(mass)
        plain = of_rarity * log_mass + weights[LETTERS] * letters
        gain = max(gain, plain)
    uses = look.document[slot_of(look.document, key)]["mass"]
    if uses > 0:
        lift = math.log1p(min(uses, _MOST_USES) * _MASS_OF_A_USE / max(mass, _LEAST_MASS))
        gain = max(gain, plain + weights[RATIO] * lift)
    unlisted = gain
    while len(states) > 1:
        term = look.terms[slot_of(look.terms, _key(digest, state))]
        if term["key"]:
            boost = term["boost"] + pending_boost(states, state)
            lift = min(max(math.log(term["mass"]) - log_mass, 0.0), LIFT_A_LETTER * letters)
            gain = max(gain, plain + weights[BOOST] * boost + weights[LISTED] * lift)
        if not state:
            break
        state = states[state]["fallback"]
    return float(unlisted + weights[WORDS]), float(gain + weights[WORDS])


@kernel
def _add(
    table: Ints,
    used: int,
    lines: bytes,
    masses: Floats,
    boosts: Floats,
    after: Ints,
    word: int,
    start: int,
) -> tuple[int, tuple[int, int]]:
    """Enter each line's beginnings, from one word and byte on, until the table is too full.

    Returns the number of entries, and the word and byte to go on from.
    """
    while word < len(masses):
        stop, digest = start, wide(EMPTY_HASH)
        while lines[stop] != _NEWLINE:
            stop += 1
        if 5 * (used + stop - start) > 3 * len(table):
            break
        for at in range(start, stop):
            digest = hashed(digest, lines[at])
            if begins_character(lines[at + 1]):
                key = _key(digest, after[word])
                entry = table[slot_of(table, key)]
                used += entry["key"] == 0
                entry["key"], entry["mass"] = key, entry["mass"] + masses[word]
                # A boost is paid out letter by letter.
                share = (at + 1 - start) / (stop - start)
                entry["boost"] = max(entry["boost"], boosts[word] * share)
        word, start = word + 1, stop + 1
    return used, (word, start)


@kernel
def _doubled(table: Ints) -> Ints:
    larger = np.zeros(2 * len(table), _ENTRY)
    for entry in table:
        if entry["key"]:
            larger[slot_of(larger, entry["key"])] = entry
    return larger
