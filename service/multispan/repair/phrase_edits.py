"""Edits that make words into one of the user's phrases."""

from collections.abc import Iterator

from multispan.kernels.arrays import Ints
from multispan.repair.distance import sound_distances
from multispan.repair.document_words import are_rare
from multispan.repair.edits import Edit, PhraseMatch
from multispan.repair.phrase_list import Entry, PhraseList
from multispan.repair.sentence import Sentence

_NEAR_A_PHRASE = (-0.55, 0.31)
"""The distance allowed, as a constant and a share of the phrase's phones."""
_UNSEEN, _TELLING = -16.0, -9.5
_ALIKE, _HALF_A_NAME = 0.28, (0.7, 1.0)
"""For a listed name of which one telling half is right, and the other sounds nearly so."""


def phrase_edits(sentence: Sentence, phrases: PhraseList) -> Iterator[Edit]:
    count, longest = len(sentence.words), max(min(phrases.longest + 1, 5), 3, phrases.longest)
    spans = [
        (at, stop) for at in range(count) for stop in range(at + 1, min(at + longest, count) + 1)
    ]
    sounds = ["".join(sentence.sounds[start:stop]) for start, stop in spans]
    found = phrases.sounds.near(sounds, *_NEAR_A_PHRASE)
    found += _half_right(sentence, spans, sounds, phrases)
    # The best fit comes last, so that it stands for an edit that several phrases propose.
    found.sort(key=lambda hit: _NEAR_A_PHRASE[1] * len(phrases.entries[hit[2]].sound) - hit[0])
    for distance, query, number in found:
        if edit := _fitted(sentence, spans[query], phrases.entries[number], distance, phrases):
            yield edit


def _half_right(
    sentence: Sentence, spans: list[tuple[int, int]], sounds: list[str], phrases: PhraseList
) -> list[tuple[float, int, int]]:
    """Phrases with one end right, which the quick search misses if the other is far out."""
    words, entries = sentence.words, phrases.entries
    pairs = [
        (query, number)
        for query, (start, stop) in enumerate(spans)
        for at, end in ((start, 0), (stop - 1, -1))
        for number in phrases.ending_in.get(words[at], ())
        if stop - start > 1 and entries[number].phrase.words[end] == words[at]
    ]
    if not pairs:
        return []
    wanted, (least, share) = [entries[number].sound for _, number in pairs], _NEAR_A_PHRASE
    distances = sound_distances([sounds[query] for query, _ in pairs], wanted).tolist()
    return [
        (distance, *pair)
        for distance, pair, sound in zip(distances, pairs, wanted, strict=True)
        if distance <= least + share * len(sound)
    ]


def _fitted(
    sentence: Sentence, span: tuple[int, int], entry: Entry, distance: float, phrases: PhraseList
) -> Edit | None:
    """Words at the span's ends that are right already are left out of the edit."""
    (start, stop), (phrase, first, last) = span, entry[:3]
    said = sentence.words[start:stop]
    if said == phrase.words[first:last]:
        return _respelled(sentence, span, entry) if phrases.is_cased else None
    while start < stop - 1 and first < last - 1 and sentence.words[start] == phrase.words[first]:
        start, first = start + 1, first + 1
    while (
        start < stop - 1 and first < last - 1 and sentence.words[stop - 1] == phrase.words[last - 1]
    ):
        stop, last = stop - 1, last - 1
    old, new, is_as_told = (
        sentence.words[start:stop],
        phrase.words[first:last],
        said == entry.heard_as,
    )
    # Making a phrase whole never adds or drops a word outright.
    is_padded = len(old) != len(new) and (old[0] == new[0] or old[-1] == new[-1])
    written = _as_listed(phrase, first, last)
    if (is_padded and not is_as_told) or not written or not sentence.place_of(start, stop):
        return None
    kept, is_part = (
        entry.stop - entry.start - len(new),
        entry.stop - entry.start < len(phrase.words),
    )
    whole = _as_listed(phrase, entry.start, entry.stop)
    kept_keys = [*phrase.keys[entry.start : first], *phrase.keys[last : entry.stop]]
    unigram = sum(_UNSEEN if key < 0 else float(phrases.log_unigram[key]) for key in kept_keys)
    match = PhraseMatch(distance, len(entry.sound), kept, unigram, is_part, span, whole)
    edit = Edit(start, stop, tuple(new), "phrase", written, match, is_as_told)
    sounds = "".join(sentence.sounds[start:stop]), "".join(phrase.sounds[first:last])
    is_alike = len(old) == len(new) == 1 and distance <= _ALIKE * max(map(len, sounds))
    if (
        is_alike
        and unigram < _TELLING
        and _is_word_for_name(sentence, start, phrase.keys[first:last], phrases)
    ):
        edit.bounds = _HALF_A_NAME
    return edit


def _is_word_for_name(sentence: Sentence, at: int, new: Ints, phrases: PhraseList) -> bool:
    """Whether an ordinary word stands for a rare one. With a capital, it is another name."""
    is_ordinary = sentence.keys[at] >= 0 and not sentence.written(at).istitle()
    return bool(is_ordinary and are_rare(new, phrases.log_unigram)[0])


def _respelled(sentence: Sentence, span: tuple[int, int], entry: Entry) -> Edit | None:
    """A name that was heard rightly takes the user's capitals. Ordinary words keep their own."""
    place, written = sentence.place_of(*span), _as_listed(entry.phrase, entry.start, entry.stop)
    is_whole = entry.stop - entry.start == len(entry.phrase.words)
    if not (place and is_whole and entry.is_name) or sentence.text.isupper() or written.islower():
        return None
    if sentence.text.startswith(written, place[0]):
        return None
    return Edit(*span, tuple(entry.phrase.words), "phrase", written, is_as_told=True)


def _as_listed(phrase: Sentence, first: int, last: int) -> str:
    begin, end = phrase.places[first], phrase.places[last - 1]
    if last - first == len(phrase.words):
        return phrase.text.rstrip(".") or phrase.text
    return phrase.text[begin[0] : end[1]] if begin and end else ""
