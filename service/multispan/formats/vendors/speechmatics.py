"""Speechmatics' JSON: version 2, for a job or a stream, and version 1."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import in_spoken_order, warn_of_unfinished
from multispan.formats.vendors.timed_words import (
    TimedWord,
    WordReader,
    numbered,
    turns,
    with_punctuation,
)
from multispan.formats.vendors.whole_text import compare_with_whole
from multispan.records import Utterance


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Speechmatics'."""
    is_second = shape.has("content", "start_time", "alternatives") and not shape.has("transcripts")
    is_silence = {"format", "metadata", "results"} <= shape.top
    return is_second or is_silence or shape.has("job", "words", "name")


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read a job or a stream as speakers' turns."""
    settled, pending = defaultdict[object, list[TimedWord]](list), dict[object, list[TimedWord]]()
    seen, texts, since = set[object](), list[str](), 1
    for line, record in source.json_records():
        reader = WordReader(source, line)
        with source.expecting(line, "results[].alternatives[].content"):
            kind, channel = record.get("message", "AddTranscript"), record.get("channel")
            if "words" in record and "results" not in record:
                _add_first_version(reader, record, settled[None])
            elif kind == "AddPartialTranscript":
                pending[channel], since = [], line
                _add_results(reader, record["results"], pending[channel])
            elif kind == "AddTranscript":
                facts = record.get("metadata") or {}
                span = reader.span(facts.get("start_time"), facts.get("end_time"))
                if span and (name := (channel, span, facts.get("transcript"))) in seen:
                    continue
                for own, items in groupby(record["results"], lambda item: item.get("channel")):
                    _add_results(reader, items, settled[own or channel])
                seen.add(span and name)
                texts.append(facts.get("transcript") or "")
                # A final result settles only the first part of a partial one.
                rest = pending.get(channel, ())
                pending[channel] = [w for w in rest if span and w.span and w.span[0] >= span[1]]
            elif any("alternatives" in item for item in record.get("results") or ()):
                source.warn(line, f"the words of a message {str(kind)[:40]!r} were passed over")
    whole = " ".join(texts)
    compare_with_whole(source, 1, whole, (word.text for own in settled.values() for word in own))
    if unfinished := " ".join(word.text for own in pending.values() for word in own):
        warn_of_unfinished(source, since, unfinished)
    channels = {name: settled[name] + pending.get(name, []) for name in [*settled, *pending]}
    return numbered(source, _dialogue(WordReader(source, 1), channels))


def _dialogue(reader: WordReader, channels: dict[object, list[TimedWord]]) -> Sequence[Utterance]:
    """Return each channel's turns, in spoken order. A turn ends where another channel replies."""
    found, channels = list[Utterance](), {name: own for name, own in channels.items() if own}
    for number, (name, words) in enumerate(channels.items()):
        others = (word for key, own in channels.items() if key != name for word in own)
        replies, cuts = sorted(word.span for word in others if word.span), [0]
        for at, (before, after) in enumerate(pairwise(words), 1):
            if before.span and after.span:
                reply = bisect_left(replies, (before.span[1], 0))
                cuts += [at] * (reply < len(replies) and replies[reply][1] <= after.span[0])
        named = [word._replace(speaker=reader.speaker(name) or word.speaker) for word in words]
        for first, stop in pairwise([*cuts, len(words)]):
            found += turns(reader, None, named[first:stop], number)
    return in_spoken_order(found)


def _add_results(reader: WordReader, results: Any, words: list[TimedWord]) -> None:
    """Append version 2's results to `words`, with their punctuation attached."""
    opening = ""
    for item in (item for item in results if item.get("alternatives")):
        best, times = item["alternatives"][0], (item["start_time"], item["end_time"])
        speaker = best.get("speaker")
        word = reader.word(
            best["content"], times, best.get("confidence"), None if speaker == "UU" else speaker
        )
        if item.get("type") != "punctuation":
            words.append(word._replace(text=opening + word.text))
            opening = ""
        elif item.get("attaches_to") == "next":
            opening += word.text
        else:
            with_punctuation(words, word.text)


def _add_first_version(reader: WordReader, record: Any, words: list[TimedWord]) -> None:
    """Append a version 1 record's words to `words`, with their speakers."""

    def word_of(entry: Any) -> TimedWord:
        start, length = (
            reader.source.number(entry[k], reader.line, k) for k in ("time", "duration")
        )
        return reader.word(
            entry["name"], (start, round(start + length, 6)), entry.get("confidence")
        )

    speakers = list(map(word_of, record.get("speakers") or ()))
    starts = [speaker.span or (0, 0) for speaker in speakers]
    for word in map(word_of, record["words"]):
        if not any(map(str.isalnum, word.text)):
            with_punctuation(words, word.text)
        elif speakers and word.span:
            turn = max(bisect_right(starts, (word.span[0], math.inf)) - 1, 0)
            words.append(word._replace(speaker=speakers[turn].text))
        else:
            words.append(word)
