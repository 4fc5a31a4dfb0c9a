"""A state for each text that a decoder's tokens can spell, and its score so far.

A state is its finished words' node in the tree of prefixes, and its unfinished word's letters. The
same text is the same state, however it was cut into tokens. Its score is the finished words' total
plus the look-ahead. A step gains the difference of two scores, so a sentence's steps add up.

Kernels read ordinary words themselves. For anything else they stop, say what they need, and are
called again: see `States.supply`. That is safe, since a state that exists is not made again.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from multispan.lm.look_ahead import LookAhead, expected_gain, mixed_with_whole_word, share_if_whole
from multispan.lm.ngram.index import is_among
from multispan.lm.ngram.prefix_tree import BOOST, LETTERS, NODE
from multispan.lm.phrases import Automaton, pending_boost, unfinished
from multispan.lm.step import Step
from multispan.search.prefixes import SIZE, Growth, Prefixes, child, complete
from multispan.text import characters as kinds
from multispan.text.alphabet import Alphabet
from multispan.text.characters import CODE_POINTS, KIND_BITS, Characters
from multispan.text.kernels.arrays import Ints, Record, enlarged
from multispan.text.kernels.compiler import inlined, kernel, packed, wrapping
from multispan.text.word_keys import (
    EMPTY_HASH,
    END,
    FIRST_WORD,
    begins_character,
    first_slot,
    hashed,
    key_of,
)

_STATE = np.dtype(
    [
        ("text", np.int64),  # A hash of all its text.
        ("digest", np.int64),  # A hash of its unfinished word.
        ("score", np.float64),
        ("credit", np.float32),  # The part of `score` that is for a term which is not finished.
        ("node", np.int32),
        ("if_whole", np.int32),  # The node if its unfinished word is whole, where that is likely.
        ("share", np.float32),  # The chance of that.
        ("previous", np.int32),  # With `token`, one way of spelling it.
        ("token", np.int32),
        ("letters", np.int32),  # Of its unfinished word.
        ("unwritten", np.int32),  # The letters that its abbreviations stand for, beyond their own.
        ("open", np.int32),  # How many of its last bytes `node` does not account for.
        ("code", np.int32),  # The bits so far of a character that is split over tokens.
        ("mark", np.int32),  # For a search's own use.
        ("missing", np.int8),  # The bytes that the split character lacks.
        ("place", np.int8),
        ("unsettled", np.int8),  # How many more pieces must be read in Python.
        ("is_unread", np.bool_),  # Whether `node` waits for that.
    ],
    align=True,
)
_AFTER_SPACE, _BEFORE_WORD, _IN_WORD, _AFTER_APOSTROPHE, _AFTER_WORD, _IRREGULAR = range(6)
"""A state's place in a piece, which is the text between two spaces."""
_REACH = 3
"""The pieces that a rule may span, as in `$5 million dollars`."""
_CONTEXT_BYTES, _SHORT_TEXT = 160, 480
"""No rule reaches as far back as the first. A text of up to the second is read whole."""
_SPACE = ord(" ")

DONE, NEEDS_ROOM, NEEDS_CHARACTER, NEEDS_READING, NEEDS_SCORES = range(5)
COUNT, _SCORED, _ASKED = range(3)
"""The counts: of states, of those that have a score, and the size or character that is needed."""


class Spelling(NamedTuple):
    """The arrays of `States`, as a kernel takes them."""

    states: Ints
    slots: Ints
    counts: Ints
    letters: bytes
    """What the tokens write, each from its place in `starts`."""
    starts: Ints
    characters: Ints
    irregular_words: Ints
    words: Ints
    """The vocabulary's hash table."""
    reads_unknown: bool
    """Whether the n-gram needs the spelling of a word that the vocabulary lacks."""
    lengths: Ints
    """Of the vocabulary's words, if an abbreviation is to earn only its own letters. Else empty."""
    look: LookAhead


class States:
    """The states of one search. State 0 is the empty text.

    Args:
        prefixes: The tree of their finished words.
        alphabet: What each token writes.
        characters: What each character does to a word.
        look: The tables for unfinished words.
        room: The number of states to start with room for.
        reads_short_forms: Whether a word such as `dr` is read by its neighbours, which is slower.
            If not, it earns only its own letters, as suits a decoder that spells what it hears.
    """

    spelling: Any

    def __init__(
        self,
        prefixes: Prefixes,
        alphabet: Alphabet,
        characters: Characters,
        look: LookAhead,
        room: int = 1024,
        reads_short_forms: bool = True,
    ) -> None:
        self.prefixes, self._characters = prefixes, characters
        self.records, self._counts = np.empty(room, _STATE), np.array([1, 1, 0])
        self.records[:1] = np.zeros(1, _STATE)
        empty = self.records[0]
        empty["text"], empty["digest"], empty["mark"] = EMPTY_HASH, EMPTY_HASH, -1
        scorer, (letters, starts) = prefixes.scorer, alphabet.joined
        self._fixed: Any = (
            letters,
            np.frombuffer(starts, np.int64),
            characters.table,
            characters.irregular_words if reads_short_forms else characters.irregular_entries,
            scorer.vocabulary.table,
            scorer.engine.may_know_more,
            scorer.vocabulary.lengths[: 0 if reads_short_forms else None],
            packed(look),
        )
        self._index()
        self._root = 0

    def begin_after(self, words: str) -> None:
        """Make the empty text go on from some earlier words. Call it before any other method."""
        self.records["node"][0] = self._root = self.read([words]).item(0)
        self.records["score"][0] = self.prefixes.sums["total"][self._root]

    def restart(self, writes: Sequence[bytes]) -> None:
        """Forget every state but the empty text, and take other tokens."""
        starts = np.array([0, *accumulate(map(len, writes))])
        self._fixed = b"".join(writes), starts, *self._fixed[2:]
        self._counts[:2], self.spelling[1][:] = 1, -1
        _index(self.spelling[1], self.records, 1)
        self.spelling = *self.spelling[:3], *self._fixed
        self.prefixes.restart()

    def __len__(self) -> int:
        return int(self._counts[COUNT])

    def supply(self, need: int) -> None:
        """Do the Python work that a kernel stopped for: grow, learn a character, read or score."""
        if need == NEEDS_SCORES:
            self.prefixes.score_in_python()
        elif need == NEEDS_CHARACTER:
            self._characters.learn(self._counts.item(_ASKED))
        elif need == NEEDS_ROOM:
            self.prefixes.make_room(self._counts.item(_ASKED))
            if len(self) == len(self.records):
                self.records = enlarged(self.records, 3 * len(self))
                self._index()
        else:
            new = self.records[(first := self._counts.item(_SCORED)) : len(self)]
            unread = first + np.flatnonzero(new["is_unread"])
            self.records["node"][unread] = self._read_again(unread, is_finished=False)
            new["is_unread"] = False

    def texts(self, states: Ints, is_whole: bool = True, since: Ints | None = None) -> list[str]:
        """Return each state's text, or only its finished words. It may begin `since` a state."""
        letters, starts = self._fixed[:2]
        since = np.zeros_like(states) if since is None else since
        lines = _texts(self.records, letters, starts, states, since, is_whole)
        return lines.tobytes().decode(errors="replace").split("\n")[:-1]

    def finished(self, states: Ints) -> Ints:
        """Return the `total` and the `logprob` of each state's text as a whole sentence."""
        nodes = self._read_again(states, is_finished=True)
        return self.prefixes.sums[nodes]

    def read(self, texts: list[str], is_finished: bool = False) -> Ints:
        """Tokenise texts in Python, as a list's sentences are, and return each one's node."""
        return self.prefixes.add(self._keys_of(texts), self._root, is_finished)[: len(texts)]

    def _read_again(self, states: Ints, is_finished: bool) -> Ints:
        """Do as `read` for some states' texts, at a cost that does not grow with their length.

        Only a long text's end is read, with and without its newest words. Where the two readings
        part, the new one branches from the nodes of the old.
        """
        known, since = _anchors(self.records, self._fixed[1], states)
        texts = self.texts(states, is_finished, since)
        if not since.any():
            return self.read(texts, is_finished)
        keys = self._keys_of([*texts, *self.texts(known, False, since)])
        readings, nodes = np.split(keys, np.flatnonzero(keys == END) + 1), []
        for at, node in enumerate(self.records["node"][known].tolist()):
            new, old = readings[at], readings[len(states) + at][:-1]
            differs = np.append(new[: len(old)] != old[: len(new)], True)
            shared = int(differs.argmax()) if since[at] else 0
            for _ in range(len(old) - shared):
                node = max(self.prefixes.tree.parent.item(node), self._root)
            start = node if since[at] else self._root
            nodes.append(self.prefixes.add(new[shared:], start, is_finished).item(0))
        return np.array(nodes)

    def _keys_of(self, texts: list[str]) -> Ints:
        prefixes = self.prefixes
        if prefixes.scorer.engine.may_know_more:
            prefixes.texts += texts
        return prefixes.scorer.vocabulary.encode([text.strip() for text in texts])

    def _index(self) -> None:
        slots = np.full(2 << len(self.records).bit_length(), -1, NODE)
        _index(slots, self.records, len(self))
        self.spelling = self.records, slots, self._counts, *self._fixed


@inlined
def _slot_of(slots: Ints, states: Ints, text: int) -> int:
    """Return the slot of a text's state, or the empty one where it belongs."""
    slot = first_slot(text, len(slots))
    while slots[slot] >= 0 and states[slots[slot]]["text"] != text:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@inlined
def advance(spelling: Spelling, growth: Growth, state: int, token: int) -> int:
    """Return the state of the text after one more token, creating it if it is new.

    A negative result is minus a need: see `States.supply`. `score_new_states` gives it a score.
    """
    states, slots, counts, letters = spelling[:4]
    first, stop = spelling.starts[token], spelling.starts[token + 1]
    text, is_spaced = states[state]["text"], states[state]["place"] == _AFTER_SPACE
    is_spaced = is_spaced and not states[state]["missing"]
    for at in range(first, stop):
        if letters[at] != _SPACE or not is_spaced:  # Spaces that follow a space change nothing.
            text = wrapping(text ^ letters[at], 0x5851F42D4C957F2D, 1)
            text, is_spaced = text ^ (text >> 29), letters[at] == _SPACE
    slot = _slot_of(slots, states, text)
    if slots[slot] >= 0:
        return int(slots[slot])
    new = counts[COUNT]
    if new == len(states) or growth.counts[SIZE] + 2 * (stop - first) > len(growth.word):
        counts[_ASKED] = 2 * (stop - first)
        return -NEEDS_ROOM
    states[new] = states[state]
    own = states[new]
    own["text"], own["previous"], own["token"], own["mark"] = text, state, token, -1
    for at in range(first, stop):
        code = _take_byte(own, letters[at])
        if code:
            if not spelling.characters[code]:
                counts[_ASKED] = code
                return -NEEDS_CHARACTER
            _take_character(spelling, growth, own, spelling.characters[code])
    slots[slot], counts[COUNT] = new, new + 1
    return int(new)


@inlined
def _take_byte(own: Record, byte: int) -> int:
    """Return the character that a byte of UTF-8 completes, or 0. A broken one is irregular."""
    own["open"] += 1
    if begins_character(byte) == (own["missing"] > 0):
        own["place"], own["missing"] = _IRREGULAR, 0
    if byte < 0x80:
        return int(byte or 1)
    if begins_character(byte):
        own["missing"] = 1 + (byte >= 0xE0) + (byte >= 0xF0)
        own["code"] = byte & (0x3F >> own["missing"])
    elif own["missing"]:
        own["code"], own["missing"] = own["code"] << 6 | byte & 0x3F, own["missing"] - 1
        return 0 if own["missing"] else int(min(own["code"], CODE_POINTS - 1))
    return 0


@inlined
def _take_character(spelling: Spelling, growth: Growth, own: Record, entry: int) -> None:
    """Move a state on by one character, which is an `entry` of `Characters.table`."""
    kind, form, place = entry & ((1 << KIND_BITS) - 1), entry >> KIND_BITS, own["place"]
    if kind == kinds.LETTER and place != _IRREGULAR:
        if place == _AFTER_WORD:  # As in `a.m.` or `e-mail`, which a rule may read as a whole.
            own["unsettled"] = _REACH
        _add_letter(own, form << 8 | ord("'") if place == _AFTER_APOSTROPHE else form)
        own["place"] = _IN_WORD
    elif kind == kinds.APOSTROPHE and place == _IN_WORD:
        own["place"] = _AFTER_APOSTROPHE
    elif kind in (kinds.LETTER, kinds.IRREGULAR):  # As in `B2`.
        own["place"] = _IRREGULAR
    elif place != _IRREGULAR or kind not in (kinds.BREAK, kinds.APOSTROPHE):
        is_irregular = place == _IRREGULAR or kind == kinds.IRREGULAR_WORD
        has_word = own["letters"] > 0 or place == _AFTER_WORD
        for is_own in range(1 + (kind == kinds.WORD)):
            if is_own:
                _add_letter(own, form)
            if own["letters"]:
                key = key_of(spelling.words, own["digest"], own["letters"])
                is_irregular |= is_among(key, spelling.irregular_words)
                is_irregular |= key < 0 and spelling.reads_unknown
                own["node"] = child(growth, own["node"], key)
                own["unwritten"] += _unwritten(spelling, key, own["letters"])
                own["digest"], own["letters"] = EMPTY_HASH, 0
        if is_irregular:
            own["unsettled"] = _REACH
        if own["unsettled"] and (place != _AFTER_SPACE or kind != kinds.SPACE):
            own["is_unread"], own["unsettled"] = True, own["unsettled"] - 1
        is_mark = kind in (kinds.BREAK, kinds.APOSTROPHE)
        own["place"] = _AFTER_WORD if is_mark and has_word else _BEFORE_WORD
        own["place"], own["open"] = _AFTER_SPACE if kind == kinds.SPACE else own["place"], 0


@inlined
def _unwritten(spelling: Spelling, key: int, letters: int) -> int:
    """Return how many more letters the word `key` has than the `letters` that were written."""
    return int(max(spelling.lengths[key] - letters, 0)) if 0 <= key < len(spelling.lengths) else 0


@inlined
def _add_letter(own: Record, form: int) -> None:
    """Add the bytes of `form`, from its lowest, to the unfinished word."""
    while form:
        own["digest"] = hashed(own["digest"], form & 0xFF)
        own["letters"] += begins_character(form & 0xFF)
        form >>= 8


@inlined
def score_new_states(spelling: Spelling, growth: Growth) -> int:
    """Give the new states their scores. Returns `DONE`, or what is needed first."""
    states, counts, step = spelling.states, spelling.counts, Step(*growth.step)
    first, stop = counts[_SCORED], counts[COUNT]
    for state in range(first, stop):
        if states[state]["is_unread"]:
            return NEEDS_READING
    if growth.counts[SIZE] + stop - first > len(growth.word):
        counts[_ASKED] = stop - first
        return NEEDS_ROOM
    look, terms = LookAhead(*spelling.look), Automaton(*step.automaton).states
    for state in range(first, stop):
        own = states[state]
        own["if_whole"] = 0
        if own["place"] == _IN_WORD:
            key = key_of(spelling.words, own["digest"], own["letters"])
            if key >= FIRST_WORD:
                own["share"] = share_if_whole(look, step.log_unigram, own["digest"], key)
                if own["share"] > look.least_share:
                    own["if_whole"] = child(growth, own["node"], key)
    if not complete(growth):
        return NEEDS_SCORES
    for state in range(first, stop):
        own = states[state]
        reached, unlisted, ahead = step.phrase[own["node"]], 0.0, 0.0
        if not own["letters"]:
            ahead = growth.weights[BOOST] * pending_boost(terms, unfinished(terms, reached))
        else:
            unlisted, ahead = expected_gain(
                look, growth.weights, terms, reached, own["digest"], own["letters"]
            )
        if own["if_whole"]:
            gain = growth.sums[own["if_whole"]]["total"] - growth.sums[own["node"]]["total"]
            key = growth.word[own["if_whole"]]
            gain -= growth.weights[LETTERS] * _unwritten(spelling, key, own["letters"])
            ahead = mixed_with_whole_word(ahead, gain, own["share"], growth.weights)
            unlisted = mixed_with_whole_word(unlisted, gain, own["share"], growth.weights)
        own["credit"] = ahead - unlisted
        ahead -= growth.weights[LETTERS] * own["unwritten"]
        own["score"] = growth.sums[own["node"]]["total"] + ahead
    counts[_SCORED] = stop
    return DONE


@inlined
def recombination_key(growth: Growth, own: Record) -> int:
    """Return a hash of a state's n-gram history and unfinished word.

    States that share it will score alike from now on, but for the pseudodocument.
    """
    word = own["text"] if own["place"] == _IRREGULAR or own["missing"] else own["digest"]
    return wrapping(growth.sums[own["node"]]["history"], 0x5851F42D4C957F2D, word + own["place"])


@kernel
def _index(slots: Ints, states: Ints, count: int) -> None:
    for state in range(count):
        slots[_slot_of(slots, states, states[state]["text"])] = state


@kernel
def _anchors(states: Ints, starts: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Return the latest state that has been read on the way to each, and one well before it.

    The second is 0 if the text is short enough to read whole.
    """
    known, since = wanted.copy(), np.zeros_like(wanted)
    for at in range(len(wanted)):
        while states[known[at]]["is_unread"]:
            known[at] = states[known[at]]["previous"]
        state, size, anchor = known[at], -states[known[at]]["open"], 0
        while state and size < _SHORT_TEXT:
            token, state = states[state]["token"], states[state]["previous"]
            anchor = state if size < _CONTEXT_BYTES else anchor
            size += starts[token + 1] - starts[token]
        since[at] = anchor if state else 0
    return known, since


@kernel
def _texts(
    states: Ints, letters: bytes, starts: Ints, wanted: Ints, since: Ints, is_whole: bool
) -> Ints:
    """Return the bytes of a line for each wanted state."""
    size = len(wanted)
    for line, state in enumerate(wanted):
        while state != since[line]:
            token, state = states[state]["token"], states[state]["previous"]
            size += starts[token + 1] - starts[token]
    lines, end = np.empty(size, np.uint8), size
    for line in range(len(wanted) - 1, -1, -1):  # Each text is written from its last byte.
        state = wanted[line]
        skipped = 0 if is_whole else states[state]["open"]
        end -= 1
        lines[end] = ord("\n")
        while state != since[line]:
            token, state = states[state]["token"], states[state]["previous"]
            for at in range(starts[token + 1] - 1, starts[token] - 1, -1):
                if skipped:
                    skipped -= 1
                elif letters[at] != _SPACE or lines[end] != _SPACE:
                    end -= 1
                    lines[end] = letters[at]
    return lines[end:]
