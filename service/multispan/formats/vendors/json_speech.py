"""Where speech stands in a JSON file that holds it several times: whole, by segment and by word."""

import json
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from multispan.formats.transcripts.speech import Run, placed, trimmed
from multispan.records import Stretch
from multispan.text.alignment import edit_distance, matching_blocks
from multispan.text.files.located_json import LocatedObject, LocatedString
from multispan.text.letters import bare

_ESCAPE_OR_RUN = re.compile(
    r"\\u[dD][89abAB]..\\u[dD][c-fC-F]..|\\u....|\\.|[^\\]+",
)
_SPEECH_KEY = re.compile("text|word|transcript|sentence|content", re.IGNORECASE)
_NOT_THE_ANSWER = re.compile(r"\bref|truth|prompt|translat|expected|target", re.IGNORECASE)
_MOST_DIFFERENT = 0.1
"""The share of its letters in which a copy may differ from the segments."""


class JsonSpeech:
    """Collects the `speech` and `holders` of an `Original`, a segment at a time."""

    def __init__(self, text: str) -> None:
        self._speech: list[list[Stretch]] = []
        self.holders: list[tuple[int, int]] = []
        self._file, self._texts = text, list[str]()
        self._added: set[int] = set()
        """The start of each string that has been placed."""

    def __len__(self) -> int:
        return len(self._texts)

    def of_utterances(self, texts: Sequence[str]) -> list[list[Stretch]]:
        """Return each utterance's stretches. `texts` are the segments, perhaps cut elsewhere."""
        if list(texts) == self._texts:
            return self._speech
        whole, recut = " ".join(self._texts), " ".join(texts)
        starts, cuts = _starts(self._texts), _starts(texts)
        letters, recut_letters = (
            [at for at, letter in enumerate(own) if not letter.isspace()] for own in (whole, recut)
        )
        blocks = matching_blocks([whole[n] for n in letters], [recut[n] for n in recut_letters])
        moved = {letters[a + n]: recut_letters[b + n] for a, b, size in blocks for n in range(size)}
        for at in range(1, len(whole)):  # A space stays between the same letters.
            if (
                at not in moved
                and at - 1 in moved
                and recut.startswith(whole[at], moved[at - 1] + 1)
            ):
                moved[at] = moved[at - 1] + 1
        found: list[list[Stretch]] = [[] for _ in texts]
        for first, own in zip(starts, self._speech, strict=False):
            for at, text, start, end in (letter for stretch in own for letter in _letters(stretch)):
                if (place := moved.get(first + at)) is not None:
                    number = bisect_right(cuts, place) - 1
                    if place - cuts[number] < len(texts[number]):
                        found[number].append(Stretch(place - cuts[number], text, start, end))
        return found

    def add_segment(self, string: LocatedString) -> None:
        """Add the next utterance, whose text is this string without the space around it."""
        self._texts.append(string.strip())
        self._speech.append(list(placed(trimmed(self._runs(string)), 0)))
        self.holders.append((string.start, string.end))

    def add_whole_text(self, string: LocatedString, first: int) -> None:
        """Add a string that repeats the segments from number `first` on."""
        for own in self._match(self._runs(string), first):
            start, end = own[0].start, own[-1].end
            # An emptied segment takes one space with it.
            if self._file[start - 1] == " ":
                self.holders.append((start - 1, end))
            elif self._file[end] == " ":
                self.holders.append((start, end + 1))

    def add_words(self, entries: Sequence[LocatedObject], keys: Sequence[str], first: int) -> None:
        """Add a list of words, or parts of words, that repeats the segments from `first` on."""
        strings = [entry[next(key for key in keys if key in entry)] for entry in entries]
        self._add_parts(strings, first)
        # An entry goes with the comma before it, and the first ones with the comma after them.
        for before, entry in pairwise(entries):
            self.holders += [(before.end, entry.end), (entries[0].start, entry.start)]
        self.holders += [(entries[0].start, entries[-1].end)] if entries else []

    def add_other_copies(self, record: LocatedObject, first: int) -> None:
        """Add any other strings of a record that, taken in order, repeat its segments' letters.

        They are grouped by the keys that lead to them, such as `speakers` and then `text`.
        """
        groups: dict[tuple[str, ...], list[LocatedString]] = {}
        pending: list[tuple[tuple[str, ...], object]] = [((), record)]
        while pending:
            keys, value = pending.pop()
            if isinstance(value, LocatedString) and value.start not in self._added:
                groups.setdefault(keys, []).append(value)
            elif isinstance(value, dict):
                pending += [((*keys, key), own) for key, own in value.items()]
            elif isinstance(value, list):
                pending += [(keys, own) for own in reversed(value)]
        spoken = bare("".join(self._texts[first:]))
        for keys, strings in groups.items():
            if _SPEECH_KEY.search(keys[-1]) and not _NOT_THE_ANSWER.search(" ".join(keys)):
                copy = bare("".join(strings))
                longer = max(len(copy), len(spoken))
                is_near = abs(len(copy) - len(spoken)) <= _MOST_DIFFERENT * longer
                if copy and is_near and edit_distance(copy, spoken) <= _MOST_DIFFERENT * longer:
                    self._add_parts(strings, first)

    def _add_parts(self, strings: Sequence[LocatedString], first: int) -> None:
        """Add strings that, taken together, repeat the segments from `first` on."""
        is_spaced = any(string.startswith(" ") for string in strings)
        space = Run(" ", 0, 0)  # Not placed in the file, so that every entry keeps its own.
        runs: list[Run] = []
        for string in strings:
            opens_word = string.startswith(" ") if is_spaced else bool(runs)
            runs += [space] * opens_word + trimmed(self._runs(string))
        self._match(runs, first)

    def _runs(self, string: LocatedString) -> list[Run]:
        """Split a JSON string into plain runs and escapes, each with its offsets in the file."""
        self._added.add(string.start)
        parts = _ESCAPE_OR_RUN.finditer(self._file, string.start, string.end)
        return [Run(json.loads(f'"{p[0]}"') if p[0][0] == "\\" else p[0], *p.span()) for p in parts]

    def _match(self, runs: Sequence[Run], first: int) -> list[list[Stretch]]:
        """Give each segment the stretches of a copy. Copies may lack its spaces or punctuation."""
        texts = self._texts[first:]
        starts = _starts(texts)
        places = list(accumulate((len(run.text) for run in runs), initial=0))
        found: list[list[Stretch]] = [[] for _ in texts]
        copy = "".join(run.text for run in runs)
        for at, place, size in matching_blocks(" ".join(texts), copy):
            for offset, length in _cut(size, (starts, at), (places, place)):
                number = bisect_right(starts, at + offset) - 1
                index = bisect_right(places, place + offset) - 1
                (text, start, end), skip = runs[index], place + offset - places[index]
                within = at + offset - starts[number]
                length = min(length, len(texts[number]) - within)
                if length and end > start:
                    if len(text) == end - start:
                        start, end = start + skip, start + skip + length
                    found[number].append(Stretch(within, text[skip : skip + length], start, end))
        for number, own in enumerate(found, first):
            self._speech[number] += own
        return [own for own in found if own]


def _starts(texts: Sequence[str]) -> list[int]:
    """Return where each text starts, when they are joined by spaces."""
    return list(accumulate((len(text) + 1 for text in texts), initial=0))


def _letters(stretch: Stretch) -> Iterator[Stretch]:
    """Cut a stretch into one for each character. An escape stays whole."""
    at, text, start, end = stretch
    if len(text) != end - start:
        return iter([stretch])
    return (Stretch(at + n, letter, start + n, start + n + 1) for n, letter in enumerate(text))


def _cut(size: int, *sides: tuple[Sequence[int], int]) -> Iterator[tuple[int, int]]:
    """Cut a block of `size` at each side's boundaries, and yield each part's offset and length."""
    cuts = {0, size}
    for bounds, at in sides:
        inside = bounds[bisect_right(bounds, at) : bisect_right(bounds, at + size)]
        cuts.update(bound - at for bound in inside)
    return ((start, end - start) for start, end in pairwise(sorted(cuts)))
