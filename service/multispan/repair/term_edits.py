"""Edits that make words into a name that they sound like: a listed term, or the document's own."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multispan.repair.document_words import DocumentWords
from multispan.repair.draft import Draft
from multispan.repair.edits import Edit, TermMatch
from multispan.repair.terms import Entry, TermList
from multispan.text.endings import ending_of, share_a_stem
from multispan.text.frequency import RARE, elision_of
from multispan.text.sounds.distance import sound_distance_of
from multispan.text.sounds.pronunciation import sound_of
from multispan.text.sounds.sound_index import Allowance, Queries

# By the most doubtful word of a span: ordinary, suspect, or no word at all. They were set by
# hand; `make bench-modern ARGS=reach` measures how many errors they reach.
_NEAR_A_TERM = np.array([Allowance(-0.55, 0.31), Allowance(0.0, 0.33), Allowance(0.3, 0.4)])
_NEAR_A_NAME = np.array([Allowance(-1.0, 0.15), Allowance(0.0, 0.27), Allowance(0.3, 0.33)])
_FOR_LISTENING = np.array(Allowance(0.4, 0.02))
"""Added to a term's allowance where the audio will check the edit. On the dev chapters, looser
edits took most of Whisper's time, and none was made."""
_ONE_END_MATCHED = Allowance(-0.55, 0.36)
"""For a term of several words, of which the first or the last is right."""
_WORDS_FOR_A_NAME = 3
"""A name of one word may have been heard as this many."""
_NAMES_FOR_A_SPAN = 3


class _Span(NamedTuple):
    start: int
    stop: int
    ending: str
    """As written. It is left out of the sound, and put back on the new word."""
    sound: str
    doubt: int
    """A row of the allowances."""


class SoundSearch:
    """Every short span of one sentence, to be looked up among names."""

    def __init__(self, draft: Draft, suspects: list[bool], terms: TermList | None) -> None:
        self._draft = draft
        longest = max(terms.longest + (terms.longest < 5) if terms else 0, _WORDS_FOR_A_NAME)
        doubts = [
            2 if not facts.is_word else int(is_suspect or facts.zipf < RARE)
            for facts, is_suspect in zip(draft.facts, suspects, strict=True)
        ]
        self._spans = list(_spans(draft, doubts, longest, terms is not None))
        self._queries = Queries.of([span.sound for span in self._spans])
        self._doubts = [span.doubt for span in self._spans]

    def term_edits(self, terms: TermList, is_listening: bool) -> Iterator[Edit]:
        """Yield edits towards the user's terms. Of two with the same words, the better is later."""
        sounds, index = terms.by_sound(self._draft.pronunciation)
        allowances = (_NEAR_A_TERM + is_listening * _FOR_LISTENING)[self._doubts]
        hits = index.near(self._queries, allowances) + list(self._matched_at_one_end(terms, sounds))
        hits = self._without_padded_spans(hits)
        hits.sort(key=lambda hit: _ONE_END_MATCHED.share * len(sounds[hit[1]]) - hit[2])
        for query, number, distance in hits:
            span, entry = self._spans[query], terms.entries[number]
            is_wanted = not entry.heard or span.doubt == 2
            if is_wanted and self._keeps_ending(span, sounds[number]):
                for edit in _trimmed_edit(self._draft, span, entry, distance, len(sounds[number])):
                    if (
                        edit.written
                        and edit.written in terms.plurals
                        and not span.sound.endswith(("s", "z"))
                    ):
                        edit.words = (edit.written[:-1],)
                        edit.written = edit.words[0]
                    if list(edit.words) != self._draft.sentence.words[edit.start : edit.stop]:
                        yield edit

    def name_edits(self, document: DocumentWords) -> Iterator[Edit]:
        """Yield edits towards the rare words of the document, its context and its corrections."""
        sentence, kept = self._draft.sentence, [0] * len(self._spans)
        hits = document.name_index.near(self._queries, _NEAR_A_NAME[self._doubts])
        for query, number, distance in self._without_padded_spans(hits):
            span, (name, sound) = self._spans[query], document.names[number]
            old, new = sentence.words[span.start : span.stop], name.split()
            if (
                span.doubt
                and kept[query] < _NAMES_FOR_A_SPAN
                and span.stop <= min(sentence.runs[span.start], span.start + _WORDS_FOR_A_NAME)
                and (source := document.source_of(name))
                and set(old).isdisjoint(new)
                and self._keeps_ending(span, sound)
                and not _is_inflection(self._draft, span.start, old, new)
            ):
                kept[query] += 1
                written = (spelling := document.spelling(name)) and spelling + span.ending
                words = _with_ending(new, span.ending)
                yield Edit(span.start, span.stop, words, source, written, distance=distance)

    def _matched_at_one_end(
        self, terms: TermList, sounds: list[str]
    ) -> Iterator[tuple[int, int, float]]:
        """Find terms with one end right, which the index misses if the other is far out."""
        words = self._draft.sentence.words
        if terms.ending_in.keys().isdisjoint(words):
            return
        for query, (start, stop, _, sound, _) in enumerate(self._spans):
            for at, end in ((start, 0), (stop - 1, -1)) if stop - start > 1 else ():
                for number in terms.ending_in.get(words[at], ()):
                    allowed = _ONE_END_MATCHED.constant + _ONE_END_MATCHED.share * len(
                        sounds[number]
                    )
                    if (
                        abs(len(sound) - len(sounds[number])) <= allowed + 1
                        and terms.entries[number].term.words[end] == words[at]
                        and (distance := sound_distance_of(sound, sounds[number])) <= allowed
                    ):
                        yield query, number, distance

    def _without_padded_spans(
        self, hits: list[tuple[int, int, float]]
    ) -> list[tuple[int, int, float]]:
        """Drop each span that fits a name no better than it does without its first or last word.

        It would swallow a neighbour such as `is` or `a`.
        """
        if len(hits) < 2:
            return hits
        spans = self._spans
        best = {(*spans[q][:2], n): d for q, n, d in sorted(hits, key=lambda hit: -hit[2])}
        return [
            (query, number, distance)
            for query, number, distance in hits
            for start, stop in [spans[query][:2]]
            if distance < best.get((start + 1, stop, number), np.inf)
            and distance < best.get((start, stop - 1, number), np.inf)
        ]

    def _keeps_ending(self, span: _Span, sound: str) -> bool:
        """Whether the span's ending is either put back, or part of the name's own sound."""
        draft, is_sibilant = self._draft, sound.endswith(("s", "z"))
        if span.ending:
            return not is_sibilant or span.ending[-1] not in "sS" or span.sound.endswith(("s", "z"))
        last = draft.sentence.words[span.stop - 1]
        return draft.is_foreign or not ending_of(last) or (is_sibilant and last.endswith("s"))


def _spans(draft: Draft, doubts: list[int], longest: int, all_spans: bool) -> Iterator[_Span]:
    """Yield the spans that no punctuation divides, with and without any ending.

    Unless `all_spans`, only those with a doubtful word.
    """
    sentence, language = draft.sentence, draft.pronunciation
    first, runs = 0, sentence.runs
    for last, word in enumerate(sentence.words):
        if last and runs[last - 1] <= last and not sentence.goes_on_after(last - 1):
            first = last
        first = max(first, last + 1 - longest)
        if not (all_spans or any(doubts[first : last + 1])):
            continue
        forms = [("", draft.sounds[last])]
        if draft.is_foreign and (elision := elision_of(word, draft.language)):
            forms.append(("", sound_of(word[len(elision) :], language)))
        if (
            not draft.is_foreign
            and ending_of(word)
            and (ending := ending_of(sentence.written(last)))
        ):
            forms.append((ending, sound_of(word[: -len(ending)], language)))
        for ending, sound in forms:
            doubt = doubts[last]
            for start in range(last, first - 1, -1):
                if start < last:
                    sound, doubt = draft.sounds[start] + sound, max(doubt, doubts[start])
                if doubt or all_spans:
                    yield _Span(start, last + 1, ending, sound, doubt)


def _trimmed_edit(
    draft: Draft, span: _Span, entry: Entry, distance: float, phones: int
) -> Iterator[Edit]:
    """Yield any edit from a span to a term, less the words at its ends that are right already."""
    sentence, (start, stop), (term, first, last, *_) = draft.sentence, span[:2], entry
    words, wanted = sentence.words, [*term.words]
    wanted[last - 1] = _with_ending(wanted[:last], span.ending)[-1]
    while start < stop - 1 and first < last - 1 and words[start] == wanted[first]:
        start, first = start + 1, first + 1
    while start < stop - 1 and first < last - 1 and words[stop - 1] == wanted[last - 1]:
        stop, last = stop - 1, last - 1
    old, new = words[start:stop], wanted[first:last]
    if _adds_or_drops_a_word(draft, start, old, new) or _is_inflection(draft, start, old, new):
        return
    is_whole = last - first == len(term.words)
    if stop > sentence.runs[start] or not (
        is_whole or all(p.is_literal for p in term.places[first:last])
    ):
        return
    written = (term.text.rstrip(".") if is_whole else term.written(first, last)) + span.ending * (
        stop == span.stop
    )
    kept = [*term.keys[entry.start : first].tolist(), *term.keys[last : entry.stop].tolist()]
    whole = entry.written.rstrip(".") + span.ending
    match = TermMatch(distance, phones, kept, entry.is_part, span[:2], whole)
    yield Edit(start, stop, tuple(new), "phrase", written, match, distance, weight=entry.weight)


def _adds_or_drops_a_word(draft: Draft, start: int, old: list[str], new: list[str]) -> bool:
    """Whether a term would be made whole by adding a word that was not heard, or dropping one."""
    if old[0] == new[0] or old[-1] == new[-1]:
        return True
    if len(new) <= len(old):
        return False
    language, stop = draft.pronunciation, start + len(old)
    heard, sounds = "".join(draft.sounds[start:stop]), [sound_of(word, language) for word in new]
    distance = sound_distance_of(heard, "".join(sounds))
    return any(
        sound_distance_of(heard, "".join(rest)) < distance for rest in (sounds[1:], sounds[:-1])
    )


def _is_inflection(draft: Draft, start: int, old: list[str], new: list[str]) -> bool:
    """Whether a real word would only gain, lose or change an ending."""
    return len(old) == len(new) == 1 and draft.facts[start].is_word and share_a_stem(old[0], new[0])


def _with_ending(words: list[str], ending: str) -> tuple[str, ...]:
    return (*words[:-1], words[-1] + ending.lower().replace("’", "'"))
