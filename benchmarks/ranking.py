"""Ranking and committing a 10-best list in process, beside another checkout or a commit.

Each runs in a process of its own, with the built-in model, and they take turns.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import multispan
from corpora import ROOT, source_of
from in_process import dictate, lists_of
from timing import heading, medians, row, seconds

DECODERS = ("ESPnet", "Whisper")


def take_turns() -> None:
    """For each decoder's name on standard input, print the microseconds that a list takes."""
    model, lists = multispan.Model(), {name: lists_of(name) for name in DECODERS}
    for line in sys.stdin:
        chapters = lists[line.strip()]
        took = seconds(partial(dictate, model, chapters))
        print(1e6 * took / sum(map(len, chapters)), flush=True)


def turn_of(worker: "subprocess.Popen[str]", decoder: str) -> float:
    print(decoder, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def compare(against: str, scratch: Path) -> None:
    workers = {
        name: subprocess.Popen(
            [sys.executable, __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(source)},
        )
        for name, source in (("now", ROOT / "service"), (against, source_of(against, scratch)))
    }
    heading("µs a list", *workers, "Times as fast")
    for decoder in DECODERS:
        turns = {name: partial(turn_of, worker, decoder) for name, worker in workers.items()}
        medians(turns, 1)
        new, old = medians(turns, 9).values()
        row(decoder, f"{new:.0f}", f"{old:.0f}", f"{old / new:.2f}")
    for worker in workers.values():
        worker.communicate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        compare(sys.argv[1], Path(folder)) if sys.argv[1:] else take_turns()
