"""The processor time of repair and of `tune --repair`, beside an earlier release's.

Each release does the same work in a process of its own, through its public interface. Loading and
compiling are left out, and each word is met for the first time, as in real use.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from itertools import groupby
from pathlib import Path

import multispan

LAST_RELEASE = "5a07c3a"


def work(job: str, bundle: str, data: Path) -> Callable[[], object]:
    model, lists = multispan.Model(bundle), data / "librispeech-10best"
    utterances = multispan.read_utterances(lists / "dev_other.jsonl.gz")
    phrases = (data / "earnings" / "phrases.txt").read_text().splitlines()
    multispan.rescore(model, utterances[:30], repair=True, phrases=phrases, confidence=True)
    if job == "`tune --repair` on the lists":
        out = Path(tempfile.mkdtemp(), "weights.json")
        return lambda: multispan.tune(
            model, utterances, methods=["multispan"], repair=True, out=out
        )
    if job == "A transcript of 25,000 words, with the terms":
        calls = multispan.read_utterances(data / "modern" / "calls" / "dev" / "whisper")[:3]
        return lambda: multispan.rescore(model, calls, repair=True, phrases=phrases)

    def dictate() -> None:
        for _, chapter in groupby(utterances, lambda utterance: utterance.doc):
            session = model.session(phrases=phrases if "terms" in job else ())
            for utterance in chapter:
                session.commit(session.rescore(utterance.hypotheses, repair=True).best.text)

    return dictate


def compare(bundle: str | None = None, count: int = 4) -> None:
    """Print the times of the first so many jobs, with a bundle or else that of the books."""
    # These are not the earlier release's to import.
    from corpora import BOOKS_BUNDLE, DATA, ROOT, release_source
    from timing import heading, row

    jobs = (
        "`dev_other`'s 2,864 lists",
        "The same, with 1,782 terms",
        "A transcript of 25,000 words, with the terms",
        "`tune --repair` on the lists",
    )
    heading(
        "Ranked, repaired and committed", f"Release {LAST_RELEASE}, s", "Now, s", "Times as fast"
    )
    with tempfile.TemporaryDirectory() as scratch:
        sources = release_source(LAST_RELEASE, Path(scratch)), ROOT / "service"
        for job in jobs[:count]:
            command = [sys.executable, __file__, job, bundle or BOOKS_BUNDLE, DATA]
            before, now = (
                json.loads(
                    subprocess.check_output(
                        command,
                        env=os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"},
                    )
                )
                for source in sources
            )
            row(job, f"{before:.1f}", f"{now:.1f}", f"{before / now:.2f}")


if __name__ == "__main__" and len(sys.argv) == 1:
    compare()
elif __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    timed, began = work(sys.argv[1], sys.argv[2], Path(sys.argv[3])), time.process_time()
    timed()
    print(time.process_time() - began)
