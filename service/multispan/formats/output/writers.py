"""Results in each output format. Those of a line a record are written here."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from multispan.errors import InputError
from multispan.formats.output.copies import Copy, Results, copy_of, original_of
from multispan.formats.output.page import review_page
from multispan.formats.output.subtitles import subtitles
from multispan.records import Seconds, Utterance
from multispan.text.files.encodings import STANDARD_INPUT
from multispan.text.files.folders import uncompressed_name
from multispan.text.letters import one_field

_NOMINAL_WORD: Seconds = 0.3


def _present(record: Any) -> dict[str, Any]:
    """Return a record's fields that have values, for JSON."""
    return asdict(
        record,
        dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None and k != "duplicate"},
    )


def jsonl(results: Results, n_best: int) -> Iterator[str]:
    """Yield a line of JSON for each utterance."""
    for utterance, ranking in results:
        record = {"id": utterance.id, "doc": utterance.doc, **_present(ranking.best)}
        known = {name: getattr(utterance, name) for name in ("start", "end", "speaker")}
        record |= {name: value for name, value in known.items() if value is not None}
        if ranking.first_pass is not None:
            record["first_pass"] = ranking.first_pass
        if ranking.words is not None:
            record["words"] = [_present(word) for word in ranking.words]
        if ranking.neural:
            record["neural"] = ranking.neural
        if ranking.weights:
            record["weights"] = ranking.weights
        if n_best > 1:
            distinct = [scored for scored in ranking.hypotheses if not scored.duplicate]
            record["hypotheses"] = [_present(scored) for scored in distinct[:n_best]]
        if ranking.confusion_network is not None:
            record["consensus"] = ranking.consensus
            record["confusion_network"] = [_present(slot) for slot in ranking.confusion_network]
        yield json.dumps(record, ensure_ascii=False)


def kaldi_text(results: Results) -> Iterator[str]:
    """Yield a line of `id words` for each utterance."""
    return (" ".join([one_field(u.id), *ranking.best.text.split()]) for u, ranking in results)


def trn(results: Results) -> Iterator[str]:
    """Yield a line of `words (id)` for each utterance, as sclite reads."""
    return (" ".join([*r.best.text.split(), f"({one_field(u.id)})"]) for u, r in results)


def ctm(results: Results) -> Iterator[str]:
    """Words with no times are spread over their utterance, which follows the one before it."""
    rows, reached = [], dict[tuple[str, str], Seconds]()
    for utterance, ranking in results:
        track = (
            one_field(utterance.recording or utterance.id),
            utterance.channel_name or str(utterance.channel + 1),
        )
        words = ranking.words or []
        begin = reached.get(track, 0.0) if utterance.start is None else utterance.start
        known = utterance.end is not None and len(words) > 0
        step = ((utterance.end or 0) - begin) / len(words) if known else _NOMINAL_WORD
        latest = 0.0  # Words keep their order, though a recogniser's times may overlap.
        for place, word in enumerate(words):
            start, length = begin + place * step, step
            if word.start is not None and word.end is not None:
                start, length = utterance.offset + word.start, word.end - word.start
            rows.append((*track, latest := max(latest, start), start, length, word))
            reached[track] = start + length
    for name, channel, _, start, length, word in sorted(rows, key=lambda row: row[:3]):
        yield f"{name} {channel} {start:.3f} {length:.3f} {word.word} {word.confidence:.4f}"


_LINE_WRITERS: dict[str, Callable[[Results], Iterator[str]]] = {
    "text": kaldi_text,
    "trn": trn,
    "ctm": ctm,
    "html": review_page,
}
OUTPUT_FORMATS = ("jsonl", "text", "trn", "ctm", "srt", "vtt", "html", "plain", "same")


def written(
    results: Results, output_format: str, n_best: int = 1, copy: Copy | None = None
) -> bytes:
    """Return results as a file in one of `OUTPUT_FORMATS`. All but `same` are UTF-8.

    `copy` is `copy_of` the results, if the caller has that already.
    """
    if output_format == "same" or (output_format == "plain" and not original_of(results)):
        return (copy or copy_of(results)).content
    if output_format == "plain":
        return copy_of(results, as_plain=True).content
    if output_format in ("srt", "vtt"):
        text = subtitles(results, "srt" if output_format == "srt" else "vtt", copy)
    else:
        is_json = output_format == "jsonl"
        lines = jsonl(results, n_best) if is_json else _LINE_WRITERS[output_format](results)
        text = "".join(f"{line}\n" for line in lines)
    return text.encode(errors="replace")


def needs_words(output_format: str) -> bool:
    """Whether a format is written from the winner's words, with their times and confidences."""
    if output_format not in OUTPUT_FORMATS:
        message = f"{output_format!r} is not a format; choose from {', '.join(OUTPUT_FORMATS)}"
        raise InputError(message, field="output_format")
    return output_format not in ("text", "trn", "plain", "same")


def name_for(path: Path, utterances: Sequence[Utterance], output_format: str) -> Path:
    """Return the name that an input's results take in a format."""
    path = Path("stdin.txt") if path == STANDARD_INPUT else uncompressed_name(path)
    if output_format == "same" and all(utterance.origin for utterance in utterances):
        return path
    suffix = ".txt" if output_format in ("same", "plain", "text") else f".{output_format}"
    return path.with_suffix(suffix) if path.suffix[1:].isalpha() else Path(f"{path}{suffix}")
