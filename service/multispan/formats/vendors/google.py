"""Google's Speech-to-Text, v1 and v2, as REST or its libraries write it.

A confidence of 0 means that none was given, and usually only the first alternative has one.
"""

from collections.abc import Iterator
from typing import Any

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import Stream
from multispan.formats.vendors.timed_words import (
    TimedWord,
    WordReader,
    cut_at_speakers,
    hypothesis_of,
    plain_keys,
    utterance_of,
)
from multispan.records import Seconds, Utterance


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Google's."""
    keys = plain_keys(dict.fromkeys(shape.keys)).keys()
    is_operation = {"name", "done"} <= shape.top or shape.has("@type", "name")
    is_billed = any(key.startswith("totalbilled") for key in keys)
    return is_operation or is_billed or {"alternatives", "transcript"} <= keys


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read the utterances of a response, an operation or a stream."""
    stream, reached = Stream(source), dict[int, Seconds]()
    for line, record in source.json_records():
        reader = WordReader(source, line)
        with source.expecting(line, "results[].alternatives[].transcript"):
            results = _results(reader, record)
            finals = [r for r in results if r.get("isfinal", "stability" not in r)]
            partials = [r for r in results if not r.get("isfinal", "stability" not in r)]
            # Only a stream's clock runs on from one record to the next.
            reached = reached if partials or any("isfinal" in r for r in finals) else {}
            for is_final, own in ((True, finals), (False, partials)):
                if said := list(_utterances(reader, own, reached if is_final else dict(reached))):
                    stream.add(line, said, is_final, said[0].channel)
    return stream.utterances()


def _utterances(
    reader: WordReader, results: list[dict[str, Any]], reached: dict[int, Seconds]
) -> Iterator[Utterance]:
    """Yield the utterances of some results. `reached` keeps the time that each channel is at."""
    listed = [[plain_keys(entry) for entry in result.get("alternatives", ())] for result in results]
    words = [[_words(reader, entry) for entry in own] for own in listed]
    # With speakers, v1 adds a last result that has every word again, and no transcript.
    speakers = {w.span: w.speaker for own in words for first in own[:1] for w in first if w.speaker}
    for result, entries, spoken in zip(results, listed, words, strict=True):
        channel = reader.channel(result.get("channeltag"), first=1)
        span = None
        if (end := result.get("resultendoffset", result.get("resultendtime"))) is not None:
            span = reader.span(reached.get(channel, 0), _seconds(reader, end))
            reached[channel] = _seconds(reader, end)
        texts = [
            reader.source.string(entry.get("transcript", ""), reader.line) for entry in entries
        ]
        if not any(map(str.strip, texts)):
            continue
        sure = [
            reader.source.number(entry.get("confidence") or 0, reader.line) for entry in entries
        ]
        is_scored = all(sure) and sure == sorted(sure, reverse=True)
        hypotheses = [
            hypothesis_of(text, own, score if is_scored else None)
            for text, own, score in zip(texts, spoken, sure, strict=True)
        ]
        times = hypotheses[0].times or ()
        whole = utterance_of(hypotheses, None if times else span, None, channel)
        yield from cut_at_speakers(whole, [speakers.get(own) for own in times])


def _results(reader: WordReader, record: Any) -> list[dict[str, Any]]:
    """Return a record's results, also from within an operation, or a batch of files."""
    fields = plain_keys(record)
    _check_has_transcript(reader, fields)
    for wrapper in ("response", "inlineresult", "transcript"):
        fields = plain_keys(fields[wrapper]) if isinstance(fields.get(wrapper), dict) else fields
    results = [fields] if "alternatives" in fields else fields.get("results", [])
    if not isinstance(results, dict):
        return list(map(plain_keys, results))
    if len(results) > 1:
        raise reader.source.error(reader.line, "this batch has several recordings; save each apart")
    return [result for own in results.values() for result in _results(reader, own)]


def _check_has_transcript(reader: WordReader, fields: dict[str, Any]) -> None:
    """Refuse a job that failed, has not finished, or stored its transcript elsewhere."""
    cause, stored = None, fields.get("cloudstorageresult") or fields.get("outputconfig") or fields
    uri = plain_keys(stored).get("uri") or plain_keys(stored).get("gcsuri")
    if fields.get("error"):
        cause = f"the job failed: {str(fields['error'].get('message', 'no reason is given'))[:200]}"
    elif uri and not fields.keys() & {"results", "inlineresult", "transcript"}:
        cause = f"the transcript is stored elsewhere; fetch {str(uri)[:200]} and give that"
    elif "name" in fields and not (fields.get("done") or fields.keys() & {"response", "results"}):
        cause = "the job has not finished, so it has no transcript"
    if cause:
        raise reader.source.error(reader.line, cause)
    if isinstance(fields.get("response"), dict):
        _check_has_transcript(reader, plain_keys(fields["response"]))


def _words(reader: WordReader, entry: dict[str, Any]) -> list[TimedWord]:
    """Read the words of one alternative."""
    found = []
    for word in map(plain_keys, entry.get("words") or ()):
        start, end = (word.get(f"{k}time", word.get(f"{k}offset")) for k in ("start", "end"))
        speaker = word.get("speakerlabel") or word.get("speakertag") or None
        times = _seconds(reader, start or 0), None if end is None else _seconds(reader, end)
        found.append(reader.word(word["word"], times, word.get("confidence") or None, speaker))
    return found


def _seconds(reader: WordReader, duration: Any) -> Seconds:
    """Convert `"1.5s"`, or `{"seconds": "1", "nanos": 500000000}`, to seconds."""
    number, line = reader.source.number, reader.line
    if isinstance(duration, dict):
        whole, nanos = (number(duration.get(key, 0), line, "time") for key in ("seconds", "nanos"))
        return whole + nanos / 1e9
    return number(str(duration).removesuffix("s"), line, "time")
