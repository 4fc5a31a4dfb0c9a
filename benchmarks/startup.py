"""From starting a process to its first answer.

`repair` times the repair of one sentence: on a new install, which compiles, and then warm.
`kenlm` times later starts, beside KenLM loading the same ARPA file.
"""

import argparse
import gzip
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from corpora import BOOKS_BUNDLE, ROOT, nbest_file, source_of
from processes import Server
from timing import heading, medians, row, seconds

_WARM_ROUNDS = 7


def run(*arguments: object, **options: object) -> float:
    command = [sys.executable, *map(str, arguments)]
    return seconds(partial(subprocess.run, command, check=True, capture_output=True, **options))


def serve(folder: Path) -> float:
    server = Server(BOOKS_BUNDLE, folder)

    def first_answer() -> None:
        server.start().ok("/v1/rescore", hypotheses=[{"text": "a word", "score": 0}])

    try:
        return seconds(first_answer)
    finally:
        server.stop()


def repair(against: str | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, compiled = Path(scratch), shutil.ignore_patterns("__pycache__")
        (folder / "said.txt").write_text("Thanks for joining us, Brett Ponten.\n")
        (folder / "names.txt").write_text("Brett Ponton\n")
        sources = {"now": ROOT / "service"}
        sources |= {against: source_of(against, folder)} if against else {}
        installs = {
            name: shutil.copytree(source, folder / str(number), ignore=compiled)
            for number, (name, source) in enumerate(sources.items())
        }

        def timed(install: Path) -> tuple[float, float]:
            """The seconds that one repair takes, and its processor seconds."""
            places = ("PYTHONPATH", "XDG_CACHE_HOME", "XDG_DATA_HOME", "NUMBA_CACHE_DIR")
            environment, before = os.environ | dict.fromkeys(places, str(install)), os.times()
            command = ["-m", "multispan", "repair", "said.txt", "--phrases", "names.txt"]
            took = run(*command, cwd=folder, env=environment)
            return took, sum(os.times()[2:4]) - sum(before[2:4])

        run("-m", "compileall", "-q", *installs.values())  # As pip does.
        first = {name: timed(install) for name, install in installs.items()}
        rounds = [{name: timed(own) for name, own in installs.items()} for _ in range(_WARM_ROUNDS)]
    found = {
        name: [*first[name], *map(statistics.median, zip(*(r[name] for r in rounds), strict=True))]
        for name in installs
    }
    heading("One sentence", "First, s", "Processor, s", "Warm, s", "Processor, s")
    for name, times in found.items():
        row(name, *(f"{took:.2f}" for took in times))
    if against:
        pairs = zip(found[against], found["now"], strict=True)
        row("Times as fast", *(f"{old / new:.2f}" for old, new in pairs))


def kenlm() -> None:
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["repair", "kenlm"], default="repair")
    parser.add_argument("--against", help="another checkout's folder, or a commit, to run too")
    arguments = parser.parse_args()
    repair(arguments.against) if arguments.part == "repair" else kenlm()
