"""A vendor's words, with their times, confidences and speakers, as utterances."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby, islice
from typing import Any, NamedTuple

from multispan.formats.source import Source
from multispan.formats.vendors.whole_text import compare_with_whole
from multispan.formats.word_places import spaced_as_in
from multispan.records import Hypothesis, Seconds, Utterance, share_of
from multispan.text import letters
from multispan.text.alignment import aligned_places, shares


class TimedWord(NamedTuple):
    """A word, with its times, confidence and speaker where they are known."""

    text: str
    span: tuple[Seconds, Seconds] | None = None
    confidence: float | None = None
    speaker: str | None = None


class WordFields(NamedTuple):
    """What a service calls the fields of a word."""

    text: str = "text"
    start: str = "start"
    end: str = "end"
    confidence: str = "confidence"
    speaker: str = "speaker"
    logprob: str | None = None
    """The log of its confidence, for a service that gives that."""
    unspoken: tuple[str, ...] = ()
    """Each `type` of entry that is no word."""
    are_parts: bool = False
    """Whether the entries are sub-word tokens, with a space before each that opens a word."""


class WordReader(NamedTuple):
    """Checks the fields of one JSON record's words."""

    source: Source
    line: int
    per_second: float = 1

    def span(self, start: object, end: object) -> tuple[Seconds, Seconds] | None:
        """Return `start` and `end` in seconds, or None if either is missing."""
        if start is None or end is None:
            return None
        first, last = (
            self.source.number(t, self.line, "time") / self.per_second for t in (start, end)
        )
        return first, max(first, last)

    def word(
        self,
        text: object,
        times: Sequence[object],
        confidence: object = None,
        speaker: object = None,
    ) -> TimedWord:
        """Check a word's raw fields, and return the word. `times` are its start and end."""
        source, line = self.source, self.line
        sure = (
            None
            if confidence is None
            else min(max(source.number(confidence, line, "confidence"), 0), 1)
        )
        spelling = source.string(text, line, "word").strip()
        return TimedWord(spelling, self.span(*times), sure, self.speaker(speaker))

    def words(self, entries: Iterable[Any] | None, fields: WordFields) -> list[TimedWord]:
        """Read a list of words whose fields have these names."""
        spoken = [entry for entry in entries or () if entry.get("type") not in fields.unspoken]
        words = []
        for entry in spoken:
            sure, times = entry.get(fields.confidence), (fields.start, fields.end)
            if (logprob := entry.get(fields.logprob)) is not None:
                sure = math.exp(min(self.source.log_score(logprob, self.line, "logprob"), 0))
            text, speaker = entry[fields.text], entry.get(fields.speaker)
            words.append(self.word(text, list(map(entry.get, times)), sure, speaker))
        return joined_parts([e[fields.text] for e in spoken], words) if fields.are_parts else words

    def speaker(self, name: object) -> str | None:
        """Return a speaker's name or number as text, if there is one."""
        return None if name is None else self.source.string(str(name), self.line, "speaker")

    def channel(self, number: object, first: int = 0) -> int:
        """Return a channel's number from 0, given the service's own, which counts from `first`."""
        return max(int(self.source.number(number or 0, self.line, "channel")) - first, 0)


def with_punctuation(words: list[TimedWord], mark: str) -> None:
    """Put a mark that is listed as an item of its own on the word before it."""
    if words:
        words[-1] = words[-1]._replace(text=words[-1].text + mark)


def joined_parts(texts: Sequence[str], parts: Sequence[TimedWord]) -> list[TimedWord]:
    """Join sub-word tokens into words. `texts` are the tokens with their spaces.

    A word is as sure as its least sure part, punctuation aside. In a script with no spaces, each
    token keeps its own times.
    """
    words: list[TimedWord] = []
    is_open = False
    for text, part in zip(texts, parts, strict=True):
        is_apart = not part.text or text[0].isspace() or letters.is_unspaced(text)
        if (
            is_open
            and not is_apart
            and not (letters.is_unspaced(words[-1].text) and text.isalnum())
        ):
            last = words.pop()
            span = (last.span[0], part.span[1]) if last.span and part.span else last.span
            own = [last.confidence, part.confidence if letters.bare(text) else None]
            sure = min((value for value in own if value is not None), default=None)
            part = TimedWord(last.text + part.text, span, sure, last.speaker)
        words += [part] if part.text else []
        is_open = bool(part.text) and not text[-1].isspace()
    return words


def hypothesis_of(text: str, words: Sequence[TimedWord], score: float | None = None) -> Hypothesis:
    """Return `text` as a hypothesis, with the times and confidences of the aligned `words`.

    Where a script has no spaces, each character has its own.
    """
    parts: list[TimedWord] = []
    for word in words:
        pieces = letters.pieces(word.text)
        if parts and letters.is_unspaced(parts[-1].text) and not letters.bare(word.text):
            span = parts[-1].span  # A mark belongs to the character before it.
            parts[-1] = parts[-1]._replace(span=span and (span[0], max(span + (word.span or ()))))
            continue
        parts += (
            word._replace(text=piece, span=word.span and share_of(word.span, at, len(pieces)))
            for at, piece in enumerate(pieces)
        )
    tokens = letters.pieces(text)
    if not (parts and tokens):
        return Hypothesis(text.strip(), score)
    places: Sequence[int] = range(len(tokens))
    if len(parts) != len(tokens):
        places = aligned_places(
            list(map(letters.bare, tokens)), [letters.bare(part.text) for part in parts]
        )[:-1]
    own = [parts[min(place, len(parts) - 1)] for place in places]
    times, confidences = None, None
    if known := next((word.span for word in own if word.span), None):
        # WhisperX has no times for words such as numbers. They get the end of the one before.
        spans, reached = [], known[0]
        for word in own:
            spans.append(word.span or (reached, reached))
            reached = spans[-1][1]
        times = tuple(spans)
    if any(word.confidence is not None for word in own):
        confidences = tuple(1.0 if word.confidence is None else word.confidence for word in own)
    return Hypothesis(text.strip(), score, times=times, confidences=confidences)


def utterance_of(
    hypotheses: Sequence[Hypothesis],
    span: tuple[Seconds, Seconds] | None = None,
    speaker: str | None = None,
    channel: int = 0,
) -> Utterance:
    """Return an utterance with no id as yet: see `numbered`. One hypothesis is running text."""
    hypotheses = hypotheses or [Hypothesis("")]
    times = hypotheses[0].times
    start, end = span or ((times[0][0], times[-1][1]) if times else (None, None))
    is_alone = len(hypotheses) == 1
    return Utterance(
        "",
        hypotheses,
        start=start,
        end=end,
        channel=channel,
        speaker=speaker,
        is_transcript=is_alone,
    )


def turns(
    reader: WordReader, text: str | None, words: Sequence[TimedWord], channel: int = 0
) -> Iterator[Utterance]:
    """Cut a transcript wherever the speaker changes, so that no sentence or repair spans two.

    `text` is the whole of it as the service wrote it, if it did.
    """
    words = [word for word in words if word.text]
    spellings = [word.text for word in words]
    if words:
        compare_with_whole(reader.source, reader.line, text, spellings)
    runs = [(speaker, list(own)) for speaker, own in groupby(words, lambda word: word.speaker)]
    spaced = iter(spaced_as_in(text or "", spellings))
    for speaker, own in runs or [(None, [])]:
        said = text if text and len(runs) < 2 else "".join(islice(spaced, len(own)))
        yield utterance_of([hypothesis_of(said, own)], None, speaker, channel)


def cut_at_speakers(utterance: Utterance, speakers: Sequence[str | None]) -> Iterator[Utterance]:
    """Cut a list wherever the speaker changes. `speakers` has one for each word of its first entry.

    The other entries are cut where they align with the first. A word with no speaker has the last.
    """
    opening = next(filter(None, speakers), None)
    known = [opening]
    for speaker in speakers[1:]:
        known.append(speaker or known[-1])
    runs = [(name, len(list(own))) for name, own in groupby(known)]
    if len(runs) < 2:
        yield replace(utterance, speaker=opening)
        return
    tokens = [letters.pieces(hypothesis.text) for hypothesis in utterance.hypotheses]
    forms, ends = [list(map(letters.bare, own)) for own in tokens], accumulate(n for _, n in runs)
    said = [forms[0][end - count : end] for end, (_, count) in zip(ends, runs, strict=True)]
    cuts = [shares(said, own) for own in forms]
    spaced = [
        spaced_as_in(h.text, own) for h, own in zip(utterance.hypotheses, tokens, strict=True)
    ]
    for number, (speaker, _) in enumerate(runs):
        parts: dict[str, Hypothesis] = {}
        for whole, words, cut in zip(utterance.hypotheses, spaced, cuts, strict=True):
            part, text = cut[number], "".join(words[cut[number]]).strip()
            times = whole.times and whole.times[part]
            sure = whole.confidences and whole.confidences[part]
            parts.setdefault(text, replace(whole, text=text, times=times, confidences=sure))
        yield utterance_of(list(parts.values()), None, speaker, utterance.channel)


def numbered(source: Source, utterances: Iterable[Utterance]) -> list[Utterance]:
    """Give one file's utterances their ids, as one document. Silence is one empty utterance."""
    found = list(utterances) or [utterance_of([])]
    for number, utterance in enumerate(found, 1):
        utterance.id = f"{source.name}-{number}"
        utterance.doc = utterance.recording = source.name
    return found


def plain_keys(record: Any) -> dict[str, Any]:
    """Return a record with its keys in lower case and without underscores.

    A service's libraries spell the same key as `IsPartial`, `isPartial` or `is_partial`.
    """
    return {key.replace("_", "").lower(): value for key, value in record.items()}


def check_finished(reader: WordReader, status: object, finished: str, why: object = None) -> None:
    """Refuse a job whose status is known and is not `finished`. `why` is the service's reason."""
    if status not in (None, finished):
        cause = f"the job's status is {str(status)[:40]!r}, so it has no transcript"
        raise reader.source.error(reader.line, f"{cause}: {str(why)[:200]}" if why else cause)


def read_records(
    source: Source, shape: str, utterances: Callable[[WordReader, Any], Iterable[Utterance]]
) -> list[Utterance]:
    """Read each JSON record of `source` with the function `utterances`, and number the results.

    `shape` says what was expected, if a record is not that.
    """
    found: list[Utterance] = []
    for line, record in source.json_records():
        with source.expecting(line, shape):
            found += utterances(WordReader(source, line), record)
    return numbered(source, found)
