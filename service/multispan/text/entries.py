"""Entries of another toolkit's n-gram that are not words as the normaliser cuts them.

There are three kinds: tokens such as `a.m.` or `25`, which stay whole; `The` beside `the`, which
only its own case reaches; and words of several Chinese characters, found by segmenting.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from itertools import pairwise

from multispan.text import letters
from multispan.text.normaliser import Normaliser
from multispan.text.sentence import Place, Sentence, unwrapped

_PUNCTUATION = '.,;:!?"()'


class Entries:
    """A vocabulary's irregular entries, and the way to find them in a sentence."""

    def __init__(
        self, spellings: Mapping[int, str], normaliser: Normaliser, is_known: Callable[[str], bool]
    ) -> None:
        self._normaliser, self._is_known = normaliser, is_known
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

    def regrouped(self, sentence: Sentence) -> tuple[list[str], list[Place]]:
        """Return the sentence's words as the n-gram has them, and their places."""
        text, words, places, spaces = sentence.text, list[str](), list[Place](), {0}
        for (start, end), own in zip(sentence.pieces, sentence.words_of_pieces, strict=True):
            piece, follows_digits = text[start:end], bool(words) and words[-1][-1].isdigit()
            if entry := self._entry(piece) or (follows_digits and self._unit(piece)):
                is_literal = len(own) == 1 and sentence.places[own[0]].is_literal
                words.append(entry)
                places.append(
                    sentence.places[own[0]] if is_literal else unwrapped(text, start, end)
                )
            else:
                words += sentence.words[own.start : own.stop]
                places += sentence.places[own.start : own.stop]
            if not text[end : end + 1].strip():
                spaces.add(len(words))
        groups = self._segmented(words, spaces)
        return ["".join(words[a:b]) for a, b in groups], [
            Place(places[a].start, places[b - 1].end, all(p.is_literal for p in places[a:b]))
            for a, b in groups
        ]

    def in_own_case(self, sentences: Sequence[Sequence[str]], keys: Iterable[int]) -> list[int]:
        """Replace the keys of words that the n-gram has in just that case."""
        words = (word for sentence in sentences for word in sentence)
        return [self._cased.get(word, key) for word, key in zip(words, keys, strict=True)]

    def _entry(self, piece: str) -> str | None:
        """Return the n-gram's own entry for a whole piece, if it has one."""
        if (bare := piece.strip(_PUNCTUATION)) in self._cased:
            return bare
        token = self._normaliser.lowered(piece)
        return next((f for f in (token, token.strip(_PUNCTUATION)) if f in self._whole), None)

    def _unit(self, piece: str) -> str | None:
        """Return a known word as it is written, since an n-gram that has `25` has `mg` too."""
        word = self._normaliser.lowered(piece).strip(_PUNCTUATION)
        return word if word.isalpha() and self._is_known(word) else None

    def _segmented(self, units: list[str], spaces: Set[int]) -> list[tuple[int, int]]:
        """Return the start and stop of each of the fewest words that make up the characters."""
        if not self._unspaced:
            return list(pairwise(range(len(units) + 1)))
        by_character = len(spaces) > len(units)

        def may_join(start: int, stop: int) -> bool:
            """Whether characters may be one word. Spaces are kept, unless each has one."""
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
        return list(pairwise(reversed(cuts)))
