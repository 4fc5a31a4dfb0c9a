"""From starting a process to its first answer, beside KenLM loading the same ARPA file."""

import gzip
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from corpora import BOOKS_BUNDLE, nbest_file
from processes import Server
from timing import heading, medians, row, seconds


def run(*arguments: object) -> float:
    command = [sys.executable, *map(str, arguments)]
    return seconds(partial(subprocess.run, command, check=True, capture_output=True))


def serve(folder: Path) -> float:
    server = Server(BOOKS_BUNDLE, folder)

    def first_answer() -> None:
        server.start().ok("/v1/rescore", hypotheses=[{"text": "a word", "score": 0}])

    try:
        return seconds(first_answer)
    finally:
        server.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, gzip.open(nbest_file("dev_other")) as lines:
        one = Path(scratch, "one.jsonl")
        one.write_bytes(next(lines))
        load = "import kenlm, sys; kenlm.Model(sys.argv[1]).score('A WORD')"
        measures = {
            "KenLM": partial(run, "-c", load, BOOKS_BUNDLE / "ngram.arpa"),
            "`multispan rescore`": partial(
                run, "-m", "multispan", "rescore", one, "--model", BOOKS_BUNDLE
            ),
            "`multispan serve`, ready and answered": partial(serve, Path(scratch)),
        }
        found = medians(measures, 3)
    heading("Start to first answer", "Seconds", "Times faster")
    for name, took in found.items():
        row(name, f"{took:.1f}", f"{found['KenLM'] / took:.1f}")
