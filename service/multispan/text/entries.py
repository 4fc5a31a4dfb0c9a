"""Entries of another toolkit's n-gram that are not words as the normaliser cuts them.

There are three kinds: tokens such as `a.m.` or `25`, which stay whole; `The` beside `the`, which
only its own case reaches; and words of several Chinese characters, found by segmenting.
"""

from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import accumulate, pairwise

from multispan.text import letters
from multispan.text.normaliser import Normaliser

_PUNCTUATION = '.,;:!?"()'


class Entries:
    def __init__(self, spellings: Mapping[int, str], normaliser: Normaliser) -> None:
        self._normaliser = normaliser
        self._whole: set[str] = set()
        self._cased: dict[str, int] = {}
        self._unspaced: set[str] = set()
        for number, spelling in spellings.items():
            form = normaliser.lowered(spelling)
            if normaliser.words(form) == [form]:
                self._cased[spelling] = number
            elif form.isalpha() and all(map(letters.is_unspaced, form)):
                self._unspaced.add(form)
            else:
                self._whole.add(form)
        self._longest = min(max(map(len, self._unspaced), default=1), 12)
        self.is_cased = bool(self._cased)

    def __bool__(self) -> bool:
        return bool(self._whole or self._cased or self._unspaced)

    def located(self, sentence: str) -> tuple[list[str], list[range]]:
        """As `Vocabulary.located`."""
        tokens = [letters.pieces(token) for token in sentence.split()]
        pieces = [piece for token in tokens for piece in token]
        found = zip(pieces, self._normaliser.words_of_each(pieces), strict=True)
        each = [self._entry(piece) or words for piece, words in found]
        starts = list(accumulate(map(len, each), initial=0))
        spaces = {starts[piece] for piece in accumulate(map(len, tokens), initial=0)}
        words, owner = self._segmented([word for words in each for word in words], spaces)
        ranges = [
            range(owner[a], owner[b - 1] + 1) if a < b else range(0) for a, b in pairwise(starts)
        ]
        return words, ranges

    def in_own_case(self, sentences: Sequence[Sequence[str]], keys: Iterable[int]) -> list[int]:
        words = (word for sentence in sentences for word in sentence)
        return [self._cased.get(word, key) for word, key in zip(words, keys, strict=True)]

    def _entry(self, piece: str) -> list[str]:
        if (bare := piece.strip(_PUNCTUATION)) in self._cased:
            return [bare]
        token = self._normaliser.lowered(piece)
        return [form for form in (token, token.strip(_PUNCTUATION)) if form in self._whole][:1]

    def _segmented(self, units: list[str], spaces: Set[int]) -> tuple[list[str], list[int]]:
        """The fewest words that make up the characters, and the word that each went into."""
        if not self._unspaced:
            return units, list(range(len(units)))
        by_character = len(spaces) > len(units)

        def may_join(start: int, stop: int) -> bool:
            """A client's own spaces are kept, unless it puts one after every character."""
            is_unbroken = spaces.isdisjoint(range(start + 1, stop))
            if self._normaliser.version == 1:
                return is_unbroken and {start, stop} <= spaces
            return is_unbroken or by_character

        fewest = [(0, 0)]
        for stop in range(1, len(units) + 1):
            starts = range(max(stop - self._longest, 0), stop - 1)
            joinable = [
                at
                for at in starts
                if "".join(units[at:stop]) in self._unspaced and may_join(at, stop)
            ]
            fewest.append(min((fewest[at][0] + 1, at) for at in [*joinable, stop - 1]))
        cuts = [len(units)]
        while cuts[-1]:
            cuts.append(fewest[cuts[-1]][1])
        spans = list(zip(cuts[:0:-1], cuts[-2::-1], strict=True))
        owner = [number for number, span in enumerate(spans) for _ in range(*span)]
        return ["".join(units[start:stop]) for start, stop in spans], owner
