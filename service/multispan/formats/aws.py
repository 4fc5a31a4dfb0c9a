"""Amazon Transcribe's alternatives. The score is the sum of the words' log confidences.

The confidences are the posteriors of a confusion network. So an alternative that leaves out a word
of the first pays for the gap, by the chance that the word was wrong.
"""

import math
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from multispan.formats.base import LEAST_CONFIDENCE, ReadOptions, Source
from multispan.records import Hypothesis, Seconds
from multispan.rescoring.utterance import Utterance

_SHAPE = "results.segments[].alternatives[], as a job with ShowAlternatives writes"


class _Word(NamedTuple):
    form: str
    logprob: float
    span: tuple[Seconds, Seconds] | None


def recognises(head: str) -> bool:
    return '"jobName"' in head or (
        '"results"' in head and ('"segments"' in head or '"transcripts"' in head)
    )


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    count = 0
    for line, job in source.json_records():
        with source.expecting(line, _SHAPE):
            for segment in job["results"]["segments"]:
                hypotheses = _hypotheses(source, line, segment["alternatives"])
                start, end = (
                    source.number(segment[k], line, k) for k in ("start_time", "end_time")
                )
                count += 1
                yield Utterance(
                    f"{source.name}-{count}", hypotheses or [Hypothesis("")],
                    doc=source.name, start=start, end=end, recording=source.name,
                )  # fmt: skip


def _hypotheses(source: Source, line: int, alternatives: Any) -> list[Hypothesis]:
    spoken = [
        [_word(source, line, item) for item in entry["items"] if item.get("type") != "punctuation"]
        for entry in alternatives
    ]
    return [
        Hypothesis(
            source.string(entry["transcript"], line),
            math.fsum(word.logprob for word in words) + _gaps(spoken[0], words),
            times=tuple(word.span for word in words if word.span) or None,
        )
        for entry, words in zip(alternatives, spoken, strict=True)
    ]


def _word(source: Source, line: int, item: Any) -> _Word:
    form = source.string(item.get("content", ""), line, "content").casefold()
    logprob = source.log_confidence(item["confidence"], line)
    if "start_time" not in item:
        return _Word(form, logprob, None)
    start, end = (source.number(item[key], line, "time") for key in ("start_time", "end_time"))
    return _Word(form, logprob, (start, end))


def _gaps(first: list[_Word], words: list[_Word]) -> float:
    edits = SequenceMatcher(None, [w.form for w in first], [w.form for w in words]).get_opcodes()
    left_out = (w for kind, start, stop, *_ in edits if kind == "delete" for w in first[start:stop])
    return math.fsum(math.log(max(-math.expm1(w.logprob), LEAST_CONFIDENCE)) for w in left_out)
