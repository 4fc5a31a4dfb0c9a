"""Amazon Transcribe's jobs and streams.

The score of a job's alternative is the sum of its words' log confidences, which are the posteriors
of a confusion network. So one that leaves out a word of the first pays for the gap, by the chance
that the word was wrong.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import Stream
from multispan.formats.vendors.timed_words import (
    TimedWord,
    WordReader,
    check_finished,
    plain_keys,
    read_records,
    turns,
    utterance_of,
    with_punctuation,
)
from multispan.formats.vendors.whole_text import compare_with_whole
from multispan.ranking.first_pass import LEAST_CONFIDENCE
from multispan.records import Hypothesis, Seconds, Utterance

_SHAPE = "results.items[], or results.segments[].alternatives[]"


class _Word(NamedTuple):
    """A word of an alternative, case-folded, with its log confidence and times."""

    form: str
    logprob: float
    span: tuple[Seconds, Seconds] | None


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Amazon Transcribe's."""
    return (
        shape.has("jobName")
        or _is_stream(shape)
        or ("results" in shape.top and (shape.has("transcripts") or shape.has("segments", "items")))
    )


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read the utterances of a job or a stream."""
    if not _is_stream(source.shape()):
        return read_records(source, _SHAPE, _utterances)
    stream, channels = Stream(source), dict[object, int]()
    for line, record in source.json_records():
        with source.expecting(line, "Transcript.Results[].Alternatives[].Transcript"):
            event = plain_keys(record)
            for wrapper in ("transcriptresultstream", "transcriptevent", "transcript"):
                event = plain_keys(event.get(wrapper, event))
            results = [event] if "alternatives" in event else event.get("results", ())
            for result in map(plain_keys, results):
                channel = channels.setdefault(result.get("channelid"), len(channels))
                said = _streamed(WordReader(source, line), result, channel)
                stream.add(line, said, not result.get("ispartial"), channel, result.get("resultid"))
    return stream.utterances()


def _is_stream(shape: Shape) -> bool:
    """Tell whether the JSON is a stream's, whichever of Amazon's libraries named its keys."""
    return "ispartial" in plain_keys(dict.fromkeys(shape.keys)) or shape.has(
        "Transcript", "Results"
    )


def _streamed(reader: WordReader, result: dict[str, Any], channel: int) -> Iterator[Utterance]:
    """Yield the speakers' turns in one result of a stream."""
    for best in map(plain_keys, result["alternatives"][:1]):
        words: list[TimedWord] = []
        for item in map(plain_keys, best.get("items") or ()):
            times = item.get("starttime"), item.get("endtime")
            word = reader.word(item["content"], times, item.get("confidence"), item.get("speaker"))
            if item.get("type", item.get("itemtype")) == "punctuation":
                with_punctuation(words, word.text)
            else:
                words.append(word)
        span = reader.span(result.get("starttime"), result.get("endtime"))
        text = reader.source.string(best["transcript"], reader.line)
        for turn in turns(reader, text, words, channel):
            yield replace(turn, start=span[0], end=span[1]) if span and not words else turn


def _utterances(reader: WordReader, job: Any) -> Iterator[Utterance]:
    """Yield a job's segments as N-best lists, or else its speakers' turns."""
    check_finished(reader, job.get("status"), "COMPLETED")
    results = job["results"]
    if "segments" in results:
        for segment in results["segments"]:
            hypotheses = _hypotheses(reader.source, reader.line, segment["alternatives"])
            span = reader.span(segment["start_time"], segment["end_time"])
            yield replace(utterance_of(hypotheses, span), is_transcript=False)
    elif channels := (results.get("channel_labels") or {}).get("channels"):
        spoken = [_items(reader, channel["items"], {}) for channel in channels]
        whole = " ".join(own["transcript"] for own in results.get("transcripts", ()))
        compare_with_whole(reader.source, reader.line, whole, (w.text for c in spoken for w in c))
        for number, words in enumerate(spoken):
            yield from turns(reader, None, words, number)
    else:
        labels = results.get("speaker_labels") or {}
        segments = labels.get("segments", ()) if isinstance(labels, dict) else ()
        speakers = {i["start_time"]: i["speaker_label"] for s in segments for i in s["items"]}
        text = " ".join(
            reader.source.string(t["transcript"], reader.line) for t in results["transcripts"]
        )
        yield from turns(reader, text, _items(reader, results.get("items", ()), speakers))


def _items(reader: WordReader, items: Any, speakers: dict[str, str]) -> list[TimedWord]:
    """Read a list of items as words. `speakers` maps a word's start time to its speaker."""
    words: list[TimedWord] = []
    for item in items:
        best, start = item["alternatives"][0], item.get("start_time")
        if item.get("type") == "punctuation":
            with_punctuation(words, reader.source.string(best["content"], reader.line))
        else:
            times, speaker = (
                (start, item.get("end_time")),
                item.get("speaker_label", speakers.get(start)),
            )
            words.append(reader.word(best["content"], times, best.get("confidence"), speaker))
    return words


def _hypotheses(source: Source, line: int, alternatives: Any) -> list[Hypothesis]:
    """Read a segment's alternatives, and score each by its words' confidences."""
    spoken = [
        [_word(source, line, item) for item in entry["items"] if item.get("type") != "punctuation"]
        for entry in alternatives
    ]
    return [
        Hypothesis(
            source.string(entry["transcript"], line),
            math.fsum(word.logprob for word in words) + _gaps(spoken[0], words),
            times=tuple(word.span for word in words if word.span) or None,
            confidences=tuple(math.exp(word.logprob) for word in words) or None,
        )
        for entry, words in zip(alternatives, spoken, strict=True)
    ]


def _word(source: Source, line: int, item: Any) -> _Word:
    """Read one item of an alternative."""
    form = source.string(item.get("content", ""), line, "content").casefold()
    logprob = source.log_confidence(item.get("confidence", 1), line)  # A redaction has none.
    if "start_time" not in item:
        return _Word(form, logprob, None)
    start, end = (source.number(item[key], line, "time") for key in ("start_time", "end_time"))
    return _Word(form, logprob, (start, end))


def _gaps(first: list[_Word], words: list[_Word]) -> float:
    """Return the log probability that the words of `first` which `words` leaves out are wrong."""
    edits = SequenceMatcher(None, [w.form for w in first], [w.form for w in words]).get_opcodes()
    left_out = (w for kind, start, stop, *_ in edits if kind == "delete" for w in first[start:stop])
    return math.fsum(math.log(max(-math.expm1(w.logprob), LEAST_CONFIDENCE)) for w in left_out)
