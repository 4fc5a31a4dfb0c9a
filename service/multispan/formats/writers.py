"""Results as JSON Lines, Kaldi text, trn or CTM."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from typing import Any, TypeAlias

from multispan.records import Ranking, Seconds
from multispan.rescoring.utterance import Utterance

Results: TypeAlias = Iterable[tuple[Utterance, Ranking]]

_NOMINAL_WORD: Seconds = 0.3


def _present(record: Any) -> dict[str, Any]:
    return asdict(record, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None})


def _one_field(name: str) -> str:
    return "_".join(name.split()) or "_"


def jsonl(results: Results, n_best: int) -> Iterator[str]:
    for utterance, ranking in results:
        record = {"id": utterance.id, "doc": utterance.doc, **_present(ranking.best)}
        if ranking.words is not None:
            record["words"] = [_present(word) for word in ranking.words]
        if n_best > 1:
            record["hypotheses"] = [_present(scored) for scored in ranking.hypotheses[:n_best]]
        if ranking.confusion_network is not None:
            record["consensus"] = ranking.consensus
            record["confusion_network"] = [_present(slot) for slot in ranking.confusion_network]
        yield json.dumps(record, ensure_ascii=False)


def kaldi_text(results: Results, n_best: int) -> Iterator[str]:
    return (" ".join([_one_field(u.id), *ranking.best.text.split()]) for u, ranking in results)


def trn(results: Results, n_best: int) -> Iterator[str]:
    return (" ".join([*r.best.text.split(), f"({_one_field(u.id)})"]) for u, r in results)


def ctm(results: Results, n_best: int) -> Iterator[str]:
    """Words with no times are spread over their utterance, which follows the one before it."""
    rows, reached = [], dict[tuple[str, int], Seconds]()
    for utterance, ranking in results:
        track = _one_field(utterance.recording or utterance.id), utterance.channel + 1
        words = ranking.words or []
        begin = reached.get(track, 0.0) if utterance.start is None else utterance.start
        known = utterance.end is not None and len(words) > 0
        step = ((utterance.end or 0) - begin) / len(words) if known else _NOMINAL_WORD
        for place, word in enumerate(words):
            start, length = begin + place * step, step
            if word.start is not None and word.end is not None:
                start, length = utterance.offset + word.start, word.end - word.start
            rows.append((*track, start, length, word))
            reached[track] = start + length
    for name, channel, start, length, word in sorted(rows, key=lambda row: row[:3]):
        yield f"{name} {channel} {start:.3f} {length:.3f} {word.word} {word.confidence:.4f}"


WRITERS: dict[str, Callable[[Results, int], Iterator[str]]] = {
    "jsonl": jsonl,
    "text": kaldi_text,
    "trn": trn,
    "ctm": ctm,
}
