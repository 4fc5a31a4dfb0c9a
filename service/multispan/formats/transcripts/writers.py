"""Results as JSON Lines, Kaldi text, trn, CTM, subtitles or a page to check."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from typing import Any, TypeAlias

from multispan.formats.transcripts.page import review_page
from multispan.formats.transcripts.subtitle_writer import subtitle_lines
from multispan.records import Ranking, Seconds, Utterance
from multispan.text.letters import one_field

Results: TypeAlias = Iterable[tuple[Utterance, Ranking]]

_NOMINAL_WORD: Seconds = 0.3


def _present(record: Any) -> dict[str, Any]:
    return asdict(
        record,
        dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None and k != "duplicate"},
    )


def jsonl(results: Results, n_best: int) -> Iterator[str]:
    for utterance, ranking in results:
        record = {"id": utterance.id, "doc": utterance.doc, **_present(ranking.best)}
        known = {name: getattr(utterance, name) for name in ("start", "end", "speaker")}
        record |= {name: value for name, value in known.items() if value is not None}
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


def kaldi_text(results: Results, n_best: int) -> Iterator[str]:
    return (" ".join([one_field(u.id), *ranking.best.text.split()]) for u, ranking in results)


def trn(results: Results, n_best: int) -> Iterator[str]:
    return (" ".join([*r.best.text.split(), f"({one_field(u.id)})"]) for u, r in results)


def ctm(results: Results, n_best: int) -> Iterator[str]:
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


WRITERS: dict[str, Callable[[Results, int], Iterator[str]]] = {
    "jsonl": jsonl,
    "text": kaldi_text,
    "trn": trn,
    "ctm": ctm,
    "srt": lambda results, n_best: subtitle_lines(list(results), as_vtt=False),
    "vtt": lambda results, n_best: subtitle_lines(list(results), as_vtt=True),
    "html": lambda results, n_best: review_page(list(results)),
}
