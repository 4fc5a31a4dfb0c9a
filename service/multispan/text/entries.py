"""Finding a sentence's words as another toolkit's n-gram spells them.

What stands between two spaces is first looked up as it is: `peut-être`, `25`, `a.m.`, or `The`
beside `the`. If the n-gram lacks it, the normaliser's words for it are used. In a script with no
spaces, those are characters, which are then joined into the n-gram's words.
"""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from itertools import pairwise

from multispan.text import letters
from multispan.text.normaliser import Normaliser
from multispan.text.sentence import Place, Sentence, unwrapped

_PUNCTUATION = '.,;:!?"()'
_FIELD = re.compile(r"\S+")
_MOST_SINGLE = 7
"""More characters than this, each between spaces, have not been cut into words."""


class Entries:
    """A vocabulary's irregular entries, and the way to find them in a sentence.

    `spelling_of` gives the vocabulary's own spelling of a word, or None if it lacks the word.
    """

    def __init__(
        self,
        spellings: Mapping[int, str],
        normaliser: Normaliser,
        spelling_of: Callable[[str], str | None],
    ) -> None:
        self._normaliser, self._spelling_of = normaliser, spelling_of
        self._ids = {spelling: number for number, spelling in spellings.items()}
        self._whole: set[str] = set()
        self._unspaced: set[str] = set()
        self.is_cased = False
        for form in map(normaliser.lowered, self._ids):
            if (words := normaliser.words(form)) == [form]:
                self.is_cased = True
            elif "".join(words) == form and all(map(letters.is_unspaced, words)):
                self._unspaced.add(form)
            else:
                self._whole.add(form)
        self._longest = min(max(map(len, self._unspaced), default=1), 12)

    def regrouped(self, sentence: Sentence) -> tuple[list[str], list[Place]]:
        """Return the sentence's words as the n-gram has them, and their places."""
        text, words, places, spaces = sentence.text, list[str](), list[Place](), {0}
        starts, is_in_number = [place.start for place in sentence.places], False
        for field in _FIELD.finditer(text):
            own = slice(bisect_left(starts, field.start()), bisect_left(starts, field.end()))
            follows_digits = bool(words) and words[-1][-1].isdigit()
            entry = self._entry(field[0], is_in_number) or (follows_digits and self._unit(field[0]))
            if entry:
                literal = [place for place in sentence.places[own] if place.is_literal]
                whole = unwrapped(text, *field.span())
                words.append(entry)
                places.append(
                    whole._replace(is_literal=bool(literal) and letters.is_unspaced(entry))
                    if own.stop - own.start != 1 or not literal
                    else literal[0]
                )
            else:
                words += sentence.words[own]
                places += sentence.places[own]
            is_in_number = not entry and any(map(str.isdigit, field[0]))
            spaces.add(len(words))
        groups = self._segmented(words, spaces)
        return ["".join(words[a:b]) for a, b in groups], [
            Place(places[a].start, places[b - 1].end, all(p.is_literal for p in places[a:b]))
            for a, b in groups
        ]

    def as_spelled(self, sentences: Sequence[Sequence[str]], keys: Iterable[int]) -> list[int]:
        """Replace the keys of words that the n-gram has in just that spelling."""
        words = (word for sentence in sentences for word in sentence)
        return [self._ids.get(word, key) for word, key in zip(words, keys, strict=True)]

    def _entry(self, field: str, is_in_number: bool) -> str | None:
        """Return the n-gram's own entry for a field. One that `is_in_number` may be its unit."""
        forms = field, field.strip(_PUNCTUATION)
        may_be_regular = self._normaliser.as_spelled and not is_in_number
        for form in filter(None, forms):
            if form in self._ids or (may_be_regular and self._spelling_of(form) == form):
                return form
        return next((f for f in map(self._normaliser.lowered, forms) if f in self._whole), None)

    def _unit(self, field: str) -> str | None:
        """Return a known word as it is written, since an n-gram that has `25` has `mg` too."""
        word = self._normaliser.lowered(field).strip(_PUNCTUATION)
        return word if word.isalpha() and self._spelling_of(word) else None

    def _segmented(self, units: list[str], spaces: Set[int]) -> list[tuple[int, int]]:
        """Return the start and stop of each of the fewest words that make up the characters."""
        if not self._unspaced:
            return list(pairwise(range(len(units) + 1)))
        is_unknown = [letters.is_unspaced(unit) and not self._spelling_of(unit) for unit in units]
        by_character = len(spaces) > len(units) and self._unspaced.isdisjoint(units)
        by_character &= len(units) > _MOST_SINGLE or any(is_unknown)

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
        alone = {start for stop, start in pairwise(cuts) if stop - start == 1 and is_unknown[start]}
        inside = {at for at in alone if at - 1 in alone and self._normaliser.as_spelled} - spaces
        return list(pairwise(sorted({*cuts} - inside)))  # A run of unknown characters is one word.
