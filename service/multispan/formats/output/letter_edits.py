"""From repairs, which are offsets into an utterance's text, to a change for each of its letters.

A file may break a repaired phrase with a tag, a line end or a cue's times, and may hold it twice.
So each new word is tied to a letter of the old word that it replaces, and goes wherever that letter
stands. The file's own line breaks belong to its layout, and stay. A change may add more.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import regex
from rapidfuzz.distance import Postfix, Prefix

from multispan.errors import InputError
from multispan.text.letters import bare

_TOKEN = re.compile(r"\S+")
_ENDING = regex.compile(r"(?:['’]\p{L}{1,2}\b)?\p{P}*")


class Replacement(Protocol):
    """A `Repair`, or any other change by offset."""

    start: int
    end: int
    old: str
    new: str


class LetterEdit(NamedTuple):
    new: str
    causes: tuple[int, ...]
    """The numbers of the changes that it follows from."""


def letter_edits(text: str, changes: Sequence[Replacement], first: int) -> dict[int, LetterEdit]:
    """Map each changed offset of `text` to what replaces its letter.

    `changes` are sorted and do not overlap. They are numbered from `first`.
    """
    edits: dict[int, LetterEdit] = {}
    limits = [*(change.start for change in changes[1:]), len(text)]
    for number, (change, limit) in enumerate(zip(changes, limits, strict=False), first):
        if text[change.start : change.end] != change.old:
            raise InputError(f"the text has no {change.old[:40]!r} at offset {change.start}")
        for at, new in _of_change(text, change, limit):
            causes: tuple[int, ...] = (number,)
            if at in edits:  # An insertion shares its neighbour's letter.
                new = edits[at].new + new.removeprefix(text[at])
                causes += edits[at].causes
            if text[at] != "\n":
                edits[at] = LetterEdit(new, causes)
    _trim_lines(text, edits)
    return edits


def _of_change(text: str, change: Replacement, limit: int) -> Iterator[tuple[int, str]]:
    """Yield each place that a change touches, with the text that goes there."""
    start, end, new = change.start, change.end, change.new
    tokens = list(_TOKEN.finditer(text, start, end))
    if start == end:
        is_after = start > 0 and text[start - 1] != "\n"
        if is_after or start < len(text):
            yield (start - 1, text[start - 1] + new) if is_after else (start, new + text[start])
        return
    if "\n" in new and new.count("\n") >= change.old.count("\n"):
        yield from _line_by_line(text, change)
        return
    if not (tokens and new.strip()):
        places = [at for at in range(start, end) if text[at] != "\n"]
        yield from ((at, "" if at != places[0] else new.replace("\n", "")) for at in places)
        return
    written = _shared_out([token[0] for token in tokens], new.split())
    first, *_, last = 2 * [at for at, word in enumerate(written) if word]
    gaps = [(tokens[at - 1].end(), tokens[at].start()) for at in range(1, len(tokens))]
    dropped = [gap for at, gap in enumerate(gaps, 1) if at <= first or not written[at]]
    if not new[0].isspace():
        dropped.append((start, tokens[0].start()))
    elif start == tokens[0].start():
        written[first] = " " + written[first]
    if not new[-1].isspace():
        dropped.append((tokens[-1].end(), end))
    elif end == tokens[-1].end():
        written[last] += " "
    # A word that moves up a line takes its punctuation with it.
    if "\n" in text[tokens[last].end() : tokens[-1].end()] and end == tokens[-1].end():
        ending = _ENDING.match(text, end, limit)
        written[last] += ending[0] if ending else ""
        dropped.append(ending.span() if ending else (end, end))
    for token, word in zip(tokens, written, strict=True):
        yield from _of_word(token[0], word, token.start())
    yield from ((at, "") for gap in dropped for at in range(*gap))


def _line_by_line(text: str, change: Replacement) -> Iterator[tuple[int, str]]:
    """Yield the edits of a change that writes line breaks, as a dictated `new line` does."""
    at, olds = change.start, change.old.split("\n")
    news = change.new.split("\n", len(olds) - 1)
    if not olds[0] and news[0]:  # It follows the letter before the break.
        yield at - 1, text[at - 1] + news[0]
    if not olds[-1] and news[-1]:
        last = max(n for n, old in enumerate(olds) if old)
        news[last] += news[-1]
    for old, new in zip(olds, news, strict=True):
        yield from ((place, "" if place > at else new) for place in range(at, at + len(old)))
        at += len(old) + 1


def _shared_out(old: list[str], new: list[str]) -> list[str]:
    """Give each old word its new one, so that words stay in their own line or cue."""
    most = min(len(new), len(old) - (len(new) > len(old)))
    same = next((n for n in range(most) if bare(old[-1 - n]) != bare(new[-1 - n])), most)
    places, words, ending = len(old) - same, new[: len(new) - same], new[len(new) - same :]
    if len(words) > places:
        words[places - 1 :] = [" ".join(words[places - 1 :])]
    return words + [""] * (places - len(words)) + ending


def _of_word(old: str, new: str, at: int) -> Iterator[tuple[int, str]]:
    """Yield the edits that turn one word into another, letter by letter.

    Only the letters that differ change. Added letters join the one before them, if any.
    """
    if old == new:
        return
    head = Prefix.similarity(old, new)
    tail = Postfix.similarity(old[head:], new[head:])
    if head + tail == len(old):
        head, tail = (head - 1, tail) if head else (0, tail - 1)
    yield at + head, new[head : len(new) - tail]
    yield from ((place, "") for place in range(at + head + 1, at + len(old) - tail))


def _trim_lines(text: str, edits: dict[int, LetterEdit]) -> None:
    """Delete the spaces that a deletion has left at the start or end of a line."""

    def is_gone(at: int) -> bool:
        return at in edits and not edits[at].new

    for at in [at for at in edits if is_gone(at) and not text[at].isspace()]:
        for step in (1, -1):
            before = at - step
            while 0 <= before < len(text) and text[before] in " \t":
                before -= step
            if 0 <= before < len(text) and text[before] != "\n":
                continue
            place, causes = at, set[int]()
            while 0 <= place < len(text) and (is_gone(place) or text[place] == " "):
                if is_gone(place):
                    causes.update(edits[place].causes)
                else:
                    edits.setdefault(place, LetterEdit("", tuple(sorted(causes))))
                place += step
