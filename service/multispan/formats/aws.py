"""Amazon Transcribe's alternatives. The score is the sum of the words' log confidences."""

from collections.abc import Iterator
from typing import Any

from multispan.formats.base import ReadOptions, Source
from multispan.records import Hypothesis
from multispan.rescoring.utterance import Utterance

_SHAPE = "results.segments[].alternatives[], as a job with ShowAlternatives writes"


def recognises(head: str) -> bool:
    return '"jobName"' in head or (
        '"results"' in head and ('"segments"' in head or '"transcripts"' in head)
    )


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    count = 0
    for line, job in source.json_records():
        with source.expecting(line, _SHAPE):
            for segment in job["results"]["segments"]:
                hypotheses = [_hypothesis(source, line, entry) for entry in segment["alternatives"]]
                # A sum over no words would be the best score of all.
                worst = min((h.score for h in hypotheses), default=0)
                for empty in (h for h in hypotheses[1:] if not h.text):
                    empty.score = worst - 1
                start, end = (
                    source.number(segment[k], line, k) for k in ("start_time", "end_time")
                )
                count += 1
                yield Utterance(
                    f"{source.name}-{count}", hypotheses or [Hypothesis("")],
                    doc=source.name, start=start, end=end, recording=source.name,
                )  # fmt: skip


def _hypothesis(source: Source, line: int, entry: Any) -> Hypothesis:
    words = [item for item in entry["items"] if item.get("type") != "punctuation"]
    times = tuple(
        (source.number(w["start_time"], line, "time"), source.number(w["end_time"], line, "time"))
        for w in words
        if "start_time" in w
    )
    score = sum(source.log_confidence(word["confidence"], line) for word in words)
    return Hypothesis(source.string(entry["transcript"], line), float(score), times=times or None)
