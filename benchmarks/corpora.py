"""Where the benchmarks find their data and keep their models."""

import os
from itertools import groupby
from pathlib import Path

import multispan

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("MULTISPAN_DATA", ROOT.parent / "shared" / "data"))
BOOKS = DATA / "books"
SHARDS = sorted(BOOKS.glob("*.jsonl.xz"))
BUILD = ROOT / "build"
BOOKS_BUNDLE = ROOT / "models" / "books"
SHARD_BUNDLE = ROOT / "models" / "shard"


def nbest_file(name: str) -> Path:
    return DATA / "librispeech-10best" / f"{name}.jsonl.gz"


def utterances_of(name: str) -> list[list[multispan.Utterance]]:
    """A LibriSpeech set, chapter by chapter."""
    utterances = multispan.read_utterances(nbest_file(name))
    return [list(chapter) for _, chapter in groupby(utterances, lambda utterance: utterance.doc)]


def chapters_of(name: str) -> list[list[list[multispan.Hypothesis]]]:
    return [[list(u.hypotheses) for u in chapter] for chapter in utterances_of(name)]
