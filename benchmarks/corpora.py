"""Where the benchmarks find their data and keep their models."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("MULTISPAN_DATA", ROOT.parent / "shared" / "data"))
BOOKS = DATA / "books"
BUILD = ROOT / "build"
BOOKS_BUNDLE = ROOT / "models" / "books"
SHARD_BUNDLE = ROOT / "models" / "shard"


def nbest_file(name: str) -> Path:
    return DATA / "librispeech-10best" / f"{name}.jsonl.gz"
