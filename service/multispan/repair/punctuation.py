"""Writing marks and line breaks in place of the words that name them.

A recogniser also punctuates by guesswork, so `How are you, question mark?` has three marks for one.
The guesses beside a spoken mark give way to it, and the next word gets the case that it calls for.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import regex

from multispan.records import Repair, RepairSource
from multispan.repair.draft import Draft
from multispan.repair.edits import SUREST
from multispan.text import letters
from multispan.text.frequency import ORDINARY
from multispan.text.language import ENGLISH
from multispan.text.sentences import is_abbreviation

STOPS = ".?!。？！؟।"
PAUSES = STOPS + ",;:…，、；：،؛"
OPENERS = "([{“‘„«¿¡（「『"
CLOSERS = ")]}”’»）」』"
_JOINERS = "-/"
_DASHES = "–—"
_WIDE = "。？！，、；：（）「」『』"
"""These have their spacing built in."""
_SPACED_IN_FRENCH = "?!;:»«"
_STRAIGHT = str.maketrans("“”", '""')
_MARKS = regex.escape(PAUSES + OPENERS + CLOSERS + _JOINERS + _DASHES + '"\n')
_ALL_MARKS = regex.compile(rf"[{_MARKS}]+")
_GUESS = rf"[{regex.escape(PAUSES + _DASHES)}]"
_GUESSES_BEFORE = regex.compile(rf"(?r)(?:\s|{_GUESS}|(?<=\s)-)*")
_GUESSES_AFTER = regex.compile(rf"(?:\s|[。？！，、；：]|(?:{_GUESS}|-)+(?![\w$£€]))*")
_EVERYDAY = {True: 4.5, False: 5.5}
"""In English or not, the Zipf frequency from which a capital only opens a sentence."""
_ALSO_NAMES = ("i", "may", "march", "mark", "bill")


class SpokenMark(NamedTuple):
    """Words of a sentence, and the marks that they stand for."""

    start: int
    stop: int
    marks: str
    """Curly quotes say which side they are. Only a rule's are written so."""
    source: RepairSource
    probability: float


def is_punctuation(text: str) -> bool:
    """Whether a text is nothing but marks and line breaks."""
    return _ALL_MARKS.fullmatch(text) is not None


def punctuated(draft: Draft, spoken: Sequence[SpokenMark], previous: str) -> list[Repair]:
    """Return the repairs that write some marks. `previous` is the utterance before this one."""
    repairs = list[Repair]()
    for run in _runs(draft, sorted(spoken)):
        said = draft.sentence.text[: draft.sentence.places[run[0].start].start]
        quotes = (previous + said).count('"')
        quotes += sum(repair.new.count('"') - repair.old.count('"') for repair in repairs)
        repairs.append(_written(draft, run, previous, quotes))
    return repairs


def opening_case(draft: Draft, repairs: Sequence[Repair], previous: str) -> list[Repair]:
    """Return any repair of the first word's case, which the end of `previous` decides.

    With nothing before it, a sentence that a spoken mark ends is taken to begin here.
    """
    sentence, before = draft.sentence, previous.rstrip(" " + OPENERS + CLOSERS + '"')
    if not sentence.words or (repairs and repairs[0].start < sentence.places[0].end):
        return []
    if before:
        opens, goes_on = before[-1] in STOPS + "\n", before[-1] in ",;" + _DASHES
    else:
        opens, goes_on = any(mark in r.new for r in repairs for mark in STOPS + "\n"), False
    old = sentence.written(0)
    new = _in_case(draft, 0, opens, goes_on)
    return [Repair(*sentence.span(0, 1), old, new, "punctuation", SUREST)] * (new != old)


def _runs(draft: Draft, spoken: Sequence[SpokenMark]) -> Iterator[list[SpokenMark]]:
    """Group the marks that have nothing but guesses between them."""
    run: list[SpokenMark] = []
    for mark in spoken:
        if run and not (
            run[-1].stop == mark.start
            and _GUESSES_BEFORE.fullmatch(draft.sentence.gap_after(mark.start - 1))
        ):
            yield run
            run = []
        run.append(mark)
    if run:
        yield run


def _written(draft: Draft, run: Sequence[SpokenMark], previous: str, quotes: int) -> Repair:
    """Return the repair that writes a run of marks, with their spaces and the next word's case."""
    sentence, text = draft.sentence, draft.sentence.text
    first, last = sentence.span(run[0].start, run[-1].stop)
    marks = _with_sides("".join(each.marks for each in run), quotes)
    # After „ it is “ that closes.
    if is_german_quote := draft.language == "de" and any("“" in each.marks for each in run):
        marks = marks.replace("“", "”")
    begin, end = _with_guesses(text, first, last, marks)
    before, after = text[begin:first], text[last:end]
    if begin and before.startswith(".") and is_abbreviation(text[:begin].split()[-1]):
        begin, before = begin + 1, before[1:]
    marks = _with_kept_guesses(marks, before.strip()[:1] * bool(begin), after.strip()[:1])
    shown = marks
    if marks[0] in PAUSES and (text[:begin] or previous).rstrip(" " + CLOSERS + '"').endswith(
        marks[0]
    ):
        shown = marks[1:]  # It is there already.
    new = _spaced(shown, draft.language, bool(begin))
    # The text's own line breaks, and the space that ends it, are its layout.
    layout = regex.search(r"\r?\n\s*", after) or regex.search(r"\r?\n\s*", before)
    if layout and "\n" not in marks:
        new = (
            new.rstrip(" ") + layout[0] if marks[-1] not in OPENERS else layout[0] + new.lstrip(" ")
        )
    elif end == len(text) and not after.endswith(" "):
        new = new.rstrip(" ")
    elif not shown and begin and marks[0] not in _WIDE:
        new = " "
    if any(each.source != "rule" or '"' in each.marks for each in run):
        new = new.translate(_STRAIGHT)
    elif is_german_quote:
        new = new.replace("”", "“")
    if (word := run[-1].stop) < len(sentence.words) and sentence.places[word].start == end:
        opens = _opens_sentence(marks, draft.language) or (
            marks[0] in OPENERS and run[0].start in sentence.openings and text[first].isupper()
        )
        was_opening = any(mark in after for mark in STOPS) and marks[-1] not in OPENERS
        if (cased := _in_case(draft, word, opens, was_opening)) != sentence.written(word):
            new, end = new + cased, sentence.places[word].end
    least = min(run, key=lambda each: each.probability)
    return Repair(begin, end, text[begin:end], new, least.source, least.probability)


def _with_sides(marks: str, count: int) -> str:
    """Make each straight quote an opening or a closing one, given the `count` before them."""
    return "".join("”“"[(count := count + 1) % 2] if mark == '"' else mark for mark in marks)


def _with_guesses(text: str, first: int, last: int, marks: str) -> tuple[int, int]:
    """Widen some words' offsets over the spaces and guessed marks on each side."""

    def widened(first: int, last: int) -> tuple[int, int]:
        before, after = _GUESSES_BEFORE.match(text, 0, first), _GUESSES_AFTER.match(text, last)
        return before.start() if before else first, after.end() if after else last

    begin, end = widened(first, last)
    # A recogniser that hears `open quote` often writes the quote too.
    if marks[0] in CLOSERS and text.endswith((marks[0], marks[0].translate(_STRAIGHT)), 0, begin):
        begin -= 1
    if marks[-1] in OPENERS and text.startswith((marks[-1], marks[-1].translate(_STRAIGHT)), end):
        end += 1
    return widened(begin, end)


def _with_kept_guesses(marks: str, before: str, after: str) -> str:
    """Add the guess on either side, where no spoken mark takes its place."""
    before, after = (guess if guess in PAUSES else "" for guess in (before, after))
    is_stop = bool(before) and before in STOPS
    if marks[0] in "\n“¿¡" or (marks[0] in OPENERS and is_stop):
        return before + marks
    if marks.strip(CLOSERS):
        return marks
    return before + marks if is_stop else marks + after


def _spaced(marks: str, language: str, follows_text: bool) -> str:
    """Put spaces round some marks, as if a word came next."""
    written = ""
    for mark in marks:
        is_french = language == "fr" and mark in _SPACED_IN_FRENCH
        opens = mark in OPENERS
        if mark == "\n" or mark in _WIDE or mark in _JOINERS:
            written = written.rstrip(" ") + mark
        elif opens or mark in _DASHES or is_french:
            is_apart = (written or follows_text) and not written.endswith(("\n", " ", *OPENERS))
            written += " " * bool(is_apart) + mark + " " * (is_french or not opens)
        else:
            written = written.rstrip(" ") + mark + " "
    return written


def _opens_sentence(marks: str, language: str) -> bool:
    """Whether a capital follows. After a comma, only English gives one to a new line."""
    bare = marks.rstrip(OPENERS + CLOSERS)
    if bare.endswith("\n"):
        return language == ENGLISH or not bare.rstrip("\n").endswith(",")
    return bare.endswith(tuple(STOPS)) and not bare.endswith("...")


def _in_case(draft: Draft, word: int, opens: bool, goes_on: bool) -> str:
    """Write a word with a capital if it `opens` a sentence, and without if one `goes_on`."""
    sentence, facts, is_english = draft.sentence, draft.facts[word], draft.language == ENGLISH
    written = sentence.written(word)
    if opens:
        return letters.capitalised(written) if sentence.runs[word] > word else written
    is_everyday = facts.zipf >= _EVERYDAY[is_english] and (
        facts.dictionary == ORDINARY or not is_english
    )
    is_name = sentence.words[word].partition("'")[0] in _ALSO_NAMES or (
        is_english and sentence.runs[word] > word + 1 and draft.has_own_capital(word + 1)
    )
    if (
        goes_on
        and is_everyday
        and not is_name
        and sentence.is_cased
        and written[1:] == written[1:].lower()
    ):
        return written.lower()
    return written
