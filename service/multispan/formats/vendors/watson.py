"""IBM Watson's results, of a request, a job or a stream."""

from itertools import zip_longest
from typing import Any

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.streams import warn_of_unfinished
from multispan.formats.vendors.timed_words import (
    WordReader,
    cut_at_speakers,
    hypothesis_of,
    numbered,
    utterance_of,
)
from multispan.records import Hypothesis, Seconds, Utterance

_HESITATION = "%HESITATION"


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is Watson's."""
    return shape.has("result_index") or shape.has("final", "transcript")


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read the results as utterances."""
    latest: dict[tuple[int, int], Utterance] = {}
    interim: dict[tuple[int, int], int] = {}  # The line of each result that is not yet final.
    speakers, request = dict[Seconds, str](), 0
    for line, record in source.json_records():
        with source.expecting(line, "results[].alternatives[].transcript"):
            is_job = any("results" in item for item in record.get("results", ()))
            for part in record["results"] if is_job else [record]:
                labels = part.get("speaker_labels", ())
                speakers |= {source.number(s["from"], line): str(s["speaker"]) for s in labels}
                results = enumerate(part.get("results", ()), part.get("result_index", 0))
                for index, result in results:
                    reader = WordReader(source, line)
                    new = utterance_of([_hypothesis(reader, e) for e in result["alternatives"]])
                    # Numbering starts again with each request.
                    old = (request, index) not in interim and latest.get((request, index))
                    request += bool(old and old.hypotheses[0].text != new.hypotheses[0].text)
                    if not result.get("final", True):
                        interim[request, index] = line
                    elif new.hypotheses[0].text or (request, index) not in interim:
                        interim.pop((request, index), None)
                    else:
                        continue
                    latest[request, index] = new
    if unfinished := " ".join(latest[key].hypotheses[0].text for key in interim).strip():
        warn_of_unfinished(source, min(interim.values()), unfinished)
    found: list[Utterance] = []
    for utterance in latest.values():
        times = utterance.hypotheses[0].times or ()
        found += cut_at_speakers(utterance, [speakers.get(start) for start, _ in times])
    return numbered(source, found)


def _hypothesis(reader: WordReader, entry: Any) -> Hypothesis:
    """Read one alternative.

    Only the first alternative has a confidence, so rank is the evidence.
    """
    timed, sure = entry.get("timestamps") or [], entry.get("word_confidence") or []
    words = [
        reader.word((times or own)[0], times[1:3] if times else (None, None), own and own[1])
        for times, own in zip_longest(timed, sure)
    ]
    tokens = reader.source.string(entry["transcript"], reader.line).split()
    text = " ".join(token for token in tokens if token != _HESITATION)
    return hypothesis_of(text, [word for word in words if word.text != _HESITATION])
