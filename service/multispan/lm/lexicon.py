"""Finding the vocabulary's words that look or sound like a given one.

Two strings that are one edit apart, and many that are two, become equal when one symbol is deleted
from each (Bocek, Hunt and Stiller, 2007). So every word is filed under the hashes of its spelling,
its sound and its skeleton of consonants, whole and less each symbol. A search reads the same
buckets, and measures what it finds there.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from multispan.text import letters
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel, packed, wrapping
from multispan.text.sounds.distance import LONGEST, VOWELS, Strings, phone_costs, sound_distance
from multispan.text.sounds.pronunciation import sound_of
from multispan.text.sounds.sound_index import keep_if_low
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import FIRST_WORD, UNKNOWN, first_slot

_BUCKET = 24
"""A bucket keeps this many of its commonest words. Bundles hold the result."""
_NEIGHBOURS = 12
"""A search keeps this many of its likeliest."""
_NATS_AN_EDIT = 5.0
"""With half a word's log probability, this says which are likeliest."""
_NATS_FROM_CONTEXT = 6.0
"""On the dev sets, the context makes up no more than this for 97% of the edits that help."""
_BY_SPELLING = 0.4
"""Added to a distance in spelling, since recognisers err by sound."""
_NATS_A_SPLIT = 6.0
"""Two words are proposed for one unless together they are this much rarer."""
_LONGEST_HALF = 30
_SHORTEST = (3, 2, 4)
"""For a spelling, a sound and a skeleton: the least length from which a symbol is deleted."""
_SKELETON = str.maketrans("bdgvzDZJNC", "ptkfsTSSnS", VOWELS.replace("R", "") + "hyw") | {
    ord("R"): "r"
}
_BUCKETS_A_WORD = 3 * LONGEST + 3
_SEEN = 512
"""The slots of a table that spares most of the words that a search meets twice."""


class _Index(NamedTuple):
    bounds: Ints
    """Where each bucket begins in `words`."""
    words: Ints
    codes: Ints
    starts: Ints
    """Each word's three forms, as `Strings`."""


def index_of(vocabulary: Vocabulary) -> dict[str, Ints]:
    """Build the arrays that a bundle keeps."""
    normaliser = vocabulary.normaliser
    spellings = normaliser.lowered(vocabulary.letters.tobytes().decode()).split("\n")[:-1]
    # A word of one Chinese character is an edit away from every other.
    spellings = ["" if letters.is_unspaced(word) and len(word) < 2 else word for word in spellings]
    sounds = [sound_of(word, normaliser.language) for word in spellings]
    forms = Strings.of(
        [form for pair in zip(spellings, sounds, strict=True) for form in _forms(*pair)]
    )
    size = 1 << (len(forms.codes) // 2).bit_length()
    buckets, bounds = np.empty(_BUCKETS_A_WORD, np.int64), np.zeros(size + 1, np.int32)
    _file(*forms, buckets, filled := np.zeros(size, np.int32), bounds, bounds[:0])
    np.cumsum(filled, out=bounds[1:])
    _file(*forms, buckets, np.zeros_like(filled), bounds, words := np.zeros(bounds[-1], np.int32))
    return _Index(bounds, words, *forms)._asdict()


class Lexicon:
    """The vocabulary as a source of new words. Each answer is cached."""

    def __init__(
        self, arrays: Mapping[str, Ints], vocabulary: Vocabulary, log_unigram: Floats
    ) -> None:
        self._index, self._vocabulary = packed(_Index(**arrays)), vocabulary
        self._log_unigram = log_unigram
        cached = lru_cache(1 << 15)
        self.neighbours, self.halves = cached(self._neighbours), cached(self._halves)
        self.spelling, self.stem_unigram = cached(self._spelling), cached(self._stem_unigram)

    def _neighbours(self, spelling: str, sound: str, *keys: int) -> tuple[Ints, Floats]:
        """Return the ids of the words that look or sound like some, and their distances.

        Given the words' `keys`, those far less likely than they are left out, and so are they.
        """
        codes, starts = Strings.of(_forms(spelling, sound))
        words = np.empty(_NEIGHBOURS, np.int64)
        values = np.empty(_NEIGHBOURS + LONGEST + 1, np.float32)
        scratch = np.empty(_SEEN + _BUCKETS_A_WORD * (1 + _BUCKET), np.int64)
        least = sum(
            [self._log_unigram.item(key) if key > 0 else -np.inf for key in keys] or [-np.inf]
        )
        own = (keys[0], keys[-1]) if keys else (UNKNOWN, UNKNOWN)
        query = codes, starts, own, least - _NATS_FROM_CONTEXT
        count = _search(
            self._index, self._log_unigram, phone_costs(), query, words, values, scratch
        )
        return words[:count], values[:count].copy()

    def _halves(self, word: str) -> tuple[str, str] | None:
        """Return the likeliest two words that a word can be cut into, unless they are far rarer."""
        cuts = [(word[:at], word[at:]) for at in range(1, min(len(word), _LONGEST_HALF))]
        own, *keys = self._vocabulary.keys([[word, *chain(*cuts)]]).tolist()
        unigram = self._log_unigram.item
        known = [
            (unigram(first) + unigram(second), cut)
            for first, second, cut in zip(keys[::2], keys[1::2], cuts, strict=False)
            if first > 0 and second > 0
        ]
        likeliest, halves = max(known, default=(-np.inf, None))
        return halves if likeliest > unigram(max(own, UNKNOWN)) - _NATS_A_SPLIT else None

    def _spelling(self, word: int) -> str:
        return self._vocabulary.normaliser.lowered(self._vocabulary.spelling(word))

    def _stem_unigram(self, word: str) -> float:
        """Return the log probability of the commonest word left by cutting up to three letters."""
        keys = self._vocabulary.keys([[word[:-cut] or word for cut in (1, 2, 3)]]).tolist()
        return float(max(self._log_unigram.item(max(key, UNKNOWN)) for key in keys[:-1]))


def skeleton_of(sound: str) -> str:
    """Return a sound's consonants, with no regard to voicing."""
    return sound.translate(_SKELETON)


def _forms(spelling: str, sound: str) -> tuple[str, str, str]:
    """Return the three forms that a word is filed under: spelling, sound and consonant skeleton."""
    return spelling, sound, skeleton_of(sound)


@inlined
def _buckets(codes: Ints, starts: Ints, word: int, size: int, found: Ints) -> int:
    """Fill `found` with the buckets of one word's three forms, and return their number."""
    count = 0
    for form in range(3):
        first, stop = starts[3 * word + form], starts[3 * word + form + 1]
        for deleted in range(
            first if stop - first >= _SHORTEST[form] else stop, stop + (stop > first)
        ):
            digest = form + 1
            for at in range(first, stop):
                digest = digest if at == deleted else wrapping(digest, 0x100000001B3, codes[at])
            found[count], count = first_slot(digest, size), count + 1
    return count


@kernel
def _file(
    codes: Ints, starts: Ints, buckets: Ints, filled: Ints, bounds: Ints, words: Ints
) -> None:
    """Count the words in each bucket into `filled`. On a second call, list them in `words`."""
    for word in range(FIRST_WORD, len(starts) // 3):
        for number in range(_buckets(codes, starts, word, len(filled), buckets)):
            bucket = buckets[number]
            if filled[bucket] < _BUCKET:
                if len(words):
                    words[bounds[bucket] + filled[bucket]] = word
                filled[bucket] += 1


@kernel
def _search(
    index: _Index,
    log_unigram: Floats,
    costs: Floats,
    query: tuple[Ints, Ints, tuple[int, int], float],
    found: Ints,
    values: Floats,
    scratch: Ints,
) -> int:
    """Put the likeliest neighbours in `found` and their distances in `values`, and count them."""
    (bounds, words, all_codes, all_starts), (codes, starts, own_words, least) = index, query
    kept, row = values[:_NEIGHBOURS], values[_NEIGHBOURS:]
    seen, listed = scratch[_BUCKETS_A_WORD:], scratch[_BUCKETS_A_WORD + _SEEN :]
    for slot in range(_SEEN):
        seen[slot] = 0
    for place in range(_NEIGHBOURS):
        kept[place] = np.inf
    # Each loop's reads are independent, so that they wait for memory all at once.
    buckets, hits = _buckets(codes, starts, 0, len(bounds) - 1, scratch), 0
    for number in range(buckets):
        for at in range(bounds[scratch[number]], bounds[scratch[number] + 1]):
            slot = first_slot(words[at], _SEEN)
            if seen[slot] != words[at]:
                seen[slot], listed[hits], hits = words[at], words[at], hits + 1
    near = 0
    for at in range(hits):
        word, listed[near] = listed[at], listed[at]
        letters = all_starts[3 * word + 1] - all_starts[3 * word] - starts[1]
        phones = all_starts[3 * word + 2] - all_starts[3 * word + 1] - starts[2] + starts[1]
        is_other = (word != own_words[0]) & (word != own_words[1])
        near += ((abs(letters) <= 1) | (abs(phones) <= 2)) & is_other & (log_unigram[word] >= least)
    count, furthest = 0, 1 + (starts[2] - starts[1]) / 4
    for at in range(near):
        word, distance = listed[at], np.inf
        limit = min(furthest, (kept[-1] + log_unigram[word] / 2) / _NATS_AN_EDIT)
        limit = min(limit, (log_unigram[word] - least) / _NATS_AN_EDIT)
        for form in range(1, -1, -1):
            own, extra = codes[starts[form] : starts[form + 1]], _BY_SPELLING * (1 - form)
            other = all_codes[all_starts[3 * word + form] : all_starts[3 * word + form + 1]]
            most = min(limit, distance) - extra
            if abs(len(other) - len(own)) <= 1 + form and most >= 0:
                distance = min(distance, sound_distance(costs, own, other, row, most) + extra)
        is_new = distance <= limit
        for place in range(count if is_new else 0):
            is_new &= found[place] != word
        if is_new:
            keep_if_low(kept, found, _NATS_AN_EDIT * distance - log_unigram[word] / 2, word)
            count = min(count + 1, _NEIGHBOURS)
    for place in range(count):
        kept[place] = (kept[place] + log_unigram[found[place]] / 2) / _NATS_AN_EDIT
    return count
