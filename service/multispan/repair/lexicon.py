"""Finding the vocabulary's words that look or sound like a given one.

Two strings that are one edit apart, and many that are two, become equal when one symbol is deleted
from each (Bocek, Hunt and Stiller, 2007). So every word is filed under the hashes of its spelling,
its sound and its skeleton of consonants, whole and less each symbol. A search reads the same
buckets, and measures what it finds there.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.kernels.compiler import inlined, kernel, wrapping
from multispan.repair.distance import COSTS, LONGEST, VOWELS, Strings, sound_distance
from multispan.repair.pronunciation import sound_of
from multispan.text import letters
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import FIRST_WORD, first_slot

_BUCKET, _NEIGHBOURS = 24, 20
"""A bucket keeps its commonest words, and a search its likeliest."""
_NATS_AN_EDIT, _BY_SPELLING = 5.0, 0.4
_SHORTEST = (3, 2, 4)
"""For a spelling, a sound and a skeleton: the least length from which a symbol is deleted."""
_SKELETON = str.maketrans("bdgvzDZJNC", "ptkfsTSSnS", VOWELS.replace("R", "") + "hyw") | {
    ord("R"): "r"
}


class _Index(NamedTuple):
    bounds: Ints
    """Where each bucket begins in `words`."""
    words: Ints
    codes: Ints
    starts: Ints
    """Each word's three forms, as `Strings`."""


def index_of(vocabulary: Vocabulary) -> dict[str, Ints]:
    """The arrays that a bundle keeps."""
    normaliser = vocabulary.normaliser
    spellings = normaliser.lowered(vocabulary.letters.tobytes().decode()).split("\n")[:-1]
    # A word of one Chinese character is an edit away from every other.
    spellings = ["" if letters.is_unspaced(word) and len(word) < 2 else word for word in spellings]
    sounds = [sound_of(word, normaliser.language) for word in spellings]
    forms = Strings.of(
        [form for pair in zip(spellings, sounds, strict=True) for form in _forms(*pair)]
    )
    size = 1 << (len(forms.codes) // 2).bit_length()
    return _Index(*_filed(*forms, size), *forms)._asdict()


class Lexicon:
    def __init__(self, arrays: Mapping[str, Ints], log_unigram: Floats) -> None:
        self._index, self._log_unigram = _Index(**arrays), log_unigram
        self.neighbours = lru_cache(1 << 14)(self._neighbours)

    def _neighbours(self, spelling: str, sound: str) -> tuple[Ints, Floats]:
        """Their ids, and their distances in sound, or a little more than those in spelling."""
        query = Strings.of(_forms(spelling, sound))
        return _search(self._index, self._log_unigram, COSTS, *query)


def _forms(spelling: str, sound: str) -> tuple[str, str, str]:
    return spelling, sound, sound.translate(_SKELETON)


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
def _filed(codes: Ints, starts: Ints, size: int) -> tuple[Ints, Ints]:
    buckets, filled = np.empty(3 * LONGEST + 3, np.int64), np.zeros(size, np.int32)
    for word in range(FIRST_WORD, len(starts) // 3):
        for bucket in buckets[: _buckets(codes, starts, word, size, buckets)]:
            filled[bucket] = min(filled[bucket] + 1, _BUCKET)
    bounds = np.zeros(size + 1, np.int32)
    bounds[1:], filled[:] = np.cumsum(filled), 0
    words = np.zeros(bounds[-1], np.int32)
    for word in range(FIRST_WORD, len(starts) // 3):
        for bucket in buckets[: _buckets(codes, starts, word, size, buckets)]:
            if filled[bucket] < _BUCKET:
                words[bounds[bucket] + filled[bucket]] = word
                filled[bucket] += 1
    return bounds, words


@kernel
def _search(
    index: _Index, log_unigram: Floats, costs: Floats, codes: Ints, starts: Ints
) -> tuple[Ints, Floats]:
    buckets, row = np.empty(3 * LONGEST + 3, np.int64), np.empty(LONGEST + 1, np.float32)
    hits, count = np.empty(len(buckets) * _BUCKET, np.int64), 0
    for bucket in buckets[: _buckets(codes, starts, 0, len(index.bounds) - 1, buckets)]:
        for at in range(index.bounds[bucket], index.bounds[bucket + 1]):
            hits[count], count = index.words[at], count + 1
    words = np.unique(hits[:count])
    distances = np.full(len(words), np.inf, np.float32)
    for at, word in enumerate(words):
        for form, extra in ((0, _BY_SPELLING), (1, 0.0)):
            own = codes[starts[form] : starts[form + 1]]
            other = index.codes[index.starts[3 * word + form] : index.starts[3 * word + form + 1]]
            if abs(len(other) - len(own)) <= 1 + 2 * form:
                distances[at] = min(distances[at], sound_distance(costs, own, other, row) + extra)
    near = np.flatnonzero(distances <= 1 + (starts[2] - starts[1]) / 4)
    merit = log_unigram[words[near]] / 2 - _NATS_AN_EDIT * distances[near]
    kept = near[np.argsort(-merit)[:_NEIGHBOURS]]
    return words[kept], distances[kept]
