"""Azure Speech: real-time results, simple or detailed, batch jobs and fast transcription.

A list's score is the log of the confidence. Azure lists its answer first, even with a lower
confidence, so no score may pass the one before.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import Stream
from multispan.formats.vendors.timed_words import TimedWord, WordReader, hypothesis_of, plain_keys
from multispan.formats.vendors.whole_text import compare_with_whole
from multispan.formats.word_places import spaced_as_in
from multispan.records import Hypothesis, Seconds, Utterance
from multispan.text import letters
from multispan.text.alignment import matching_blocks, shares

_KEYS = {"nbest", "recognitionstatus", "combinedrecognizedphrases", "combinedphrases"}
_TICKS_A_SECOND = 1e7
"""Azure counts time in ticks of 100 nanoseconds."""
_UNITS = (("milliseconds", 1000), ("inticks", _TICKS_A_SECOND), ("", _TICKS_A_SECOND))
"""Each suffix that the name of an offset or duration may have, and its units in a second."""
_STOPS = ".?!。？！"
_CLOSING = f"{_STOPS},;:，、"
_FAILURES = ("Error", "Failure", "BadRequest", "Forbidden", "TooManyRequests")


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Azure's."""
    return not _KEYS.isdisjoint(map(str.lower, shape.keys))


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read the utterances of a result, a job or a fast transcription."""
    stream = Stream(source)
    for line, record in source.json_records():
        with source.expecting(line, '{"NBest": [{"Lexical": ..., "Confidence": ...}]}'):
            fields = plain_keys(record)
            said = list(_utterances(WordReader(source, line), fields))
            # A live guess is a text alone, with no status.
            is_guess = "text" in fields and _KEYS.isdisjoint(fields)
            stream.add(line, said, not is_guess)
            combined = fields.get("combinedrecognizedphrases") or fields.get("combinedphrases")
            wholes = (own.get("display", own.get("text")) or "" for own in combined or ())
            compare_with_whole(source, line, " ".join(wholes), (u.hypotheses[0].text for u in said))
    return stream.utterances()


def _utterances(reader: WordReader, fields: dict[str, Any]) -> Iterator[Utterance]:
    """Yield an utterance for each phrase of one record."""
    source, line = reader.source, reader.line
    if (status := fields.get("recognitionstatus")) in _FAILURES and len(source.json_records()) == 1:
        raise source.error(line, f"the status is {status!r}, so there is no transcript")
    for phrase in map(plain_keys, fields.get("recognizedphrases", fields.get("phrases", [fields]))):
        hypotheses = _hypotheses(reader, phrase)
        for before, after in pairwise(hypotheses):
            after.score = min(after.score or 0, before.score or 0)
        start, end = _span(reader, phrase) or (None, None)
        yield Utterance(
            "",
            hypotheses or [Hypothesis("")],
            start=start,
            end=end,
            channel=reader.channel(phrase.get("channel")),
            is_transcript=len(hypotheses) == 1,
            speaker=reader.speaker(phrase.get("speaker")),
        )


def _hypotheses(reader: WordReader, phrase: dict[str, Any]) -> list[Hypothesis]:
    """Read a phrase's alternatives, as their display text."""
    source, line = reader.source, reader.line
    if not phrase.get("nbest"):
        if phrase.get("recognitionstatus", "Success") not in ("Success", 0):
            return []
        key = next((key for key in ("displaytext", "text") if key in phrase), "nbest")
        text = source.string(phrase[key] or "", line)
        return [hypothesis_of(text, _words(reader, phrase.get("words")))]
    entries, found = list(map(plain_keys, phrase["nbest"])), list[Hypothesis]()
    for entry in entries:
        text = source.string(entry.get("display") or entry["lexical"], line)
        if found and text == entry.get("lexical"):  # Azure often formats only its first entry.
            text = _formatted_like(found[0].text, entries[0].get("lexical") or "", text)
        words = _words(reader, entry.get("displaywords") or entry.get("words"))
        found.append(hypothesis_of(text, words, source.log_confidence(entry["confidence"], line)))
    return found


def _formatted_like(display: str, lexical: str, rival: str) -> str:
    """Give a rival the capitals, punctuation and digits of the first entry, where they agree."""
    written, spoken, words = map(letters.pieces, (display, lexical, rival))
    if display == lexical or not (written and spoken and words):
        return rival
    forms, rival_forms = (list(map(letters.bare, own)) for own in (spoken, words))
    # Each written word is paired with its spoken ones, as `25` is with `twenty five`.
    cuts = {(0, 0), (len(written), len(spoken))}
    for at, place, size in matching_blocks(list(map(letters.bare, written)), forms):
        cuts.update((at + n, place + n) for n in range(size + 1))
    pairs = [(slice(a, c), forms[b:d]) for (a, b), (c, d) in pairwise(sorted(cuts))]
    spaced, found = spaced_as_in(display, written), list[str]()
    for (own, said), part in zip(pairs, shares([s for _, s in pairs], rival_forms), strict=True):
        old, new = "".join(spaced[own]), words[part]
        stem = old.rstrip(_CLOSING)
        if rival_forms[part][: len(said)] == said:
            opening, new = stem, new[len(said) :]
        else:
            opening = ""
            if new and stem.lstrip()[:1].isupper() and (not found or found[-1][-1:] in _STOPS):
                new[0] = letters.capitalised(new[0])
        added = "".join(word if letters.is_unspaced(word) else f" {word}" for word in new)
        if opening or added or (found and found[-1][-1:] not in _CLOSING):
            found.append(opening + added + old[len(stem) :])
    return "".join(found).strip()


def _span(reader: WordReader, entry: dict[str, Any]) -> tuple[Seconds, Seconds] | None:
    """Return an entry's start and end in seconds, if it has times."""
    for unit, per_second in _UNITS:
        times = [entry.get(f"{key}{unit}") for key in ("offset", "duration")]
        if all(isinstance(time, int | float) for time in times):
            start, length = (reader.source.number(t, reader.line, "time") for t in times)
            return start / per_second, (start + length) / per_second
    return None


def _words(reader: WordReader, entries: Any) -> list[TimedWord]:
    """Read a list of words. A confidence of 0 is taken to mean that none was worked out."""
    words = []
    for word in map(plain_keys, entries or ()):
        sure = reader.source.number(word.get("confidence") or 0, reader.line, "confidence")
        text = str(word.get("word") or word.get("displaytext") or word.get("text") or "?")
        words.append(TimedWord(text, _span(reader, word), sure if 0 < sure <= 1 else None))
    return words
