"""Training's time, memory and disk, and what smaller or mixed bundles give.

Arguments choose among the parts; the default is all. They need about 25 GB in `build/`.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import multispan
from corpora import (
    BOOKS_BUNDLE,
    BUILD,
    EARNINGS,
    SHARDS,
    nbest_file,
    release_source,
    tuned,
    untuned,
)
from multispan.formats.corpora.documents import read_documents
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.text.sentences import sentences
from multispan.text.word_keys import END
from multispan.training.demo import speeches
from synthetic import write_corpus
from timing import heading, row

FIRST_RELEASE = "292ae88"
"""The peer. It holds the corpus in memory."""
SMALL = ["--no-arpa", "--only", "multispan"]


def size_of(folder: Path) -> int:
    walked = (Path(top, name) for top, _, names in os.walk(folder) for name in names)
    sizes = []
    for file in walked:
        with suppress(FileNotFoundError):
            sizes.append(file.stat().st_size)
    return sum(sizes)


def train(
    name: str, corpus: list[Path], out: Path, *flags: object, code: Path | None = None
) -> None:
    """One row: a whole run of the command."""
    command = [sys.executable, "-m", "multispan", "train", *corpus, "--out", out, *map(str, flags)]
    environment = os.environ | ({"PYTHONPATH": str(code)} if code else {})
    began, disk = time.perf_counter(), 0
    process = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        disk = max(disk, sum(map(size_of, out.parent.glob(f".{out.name}-*"))))
        time.sleep(0.5)
    if ended[1]:
        raise RuntimeError(f"training failed: {command}")
    facts, usage = json.loads((out / "manifest.json").read_text())["corpus"], ended[2]
    row(
        name,
        *(f"{facts[key]:,}" for key in ("words", "1-grams", "3-grams")),
        f"{time.perf_counter() - began:.0f}",
        f"{usage.ru_utime + usage.ru_stime:.0f}",
        *(f"{size / 1e9:.2f}" for size in (usage.ru_maxrss * 1024, disk, size_of(out))),
    )


def table() -> None:
    heading(
        "Run",
        "Words",
        "Vocabulary",
        "Trigrams",
        "Seconds",
        "CPU",
        "Peak GB",
        "Disk GB",
        "Bundle GB",
    )


def books(folder: Path) -> None:
    """Each first compiles its kernels, on a few speeches."""
    table()
    for name, code, flags in (
        ("The first release", release_source(FIRST_RELEASE, folder), []),
        ("`--memory 1.5G`", None, ["--memory", "1.5G"]),
    ):
        train("Warming", sorted(speeches().iterdir())[:12], folder / "b", code=code)
        train(name, SHARDS, folder / "b", *flags, code=code)


def synthetic(folder: Path) -> None:
    files = write_corpus(folder, 400_000_000)
    table()
    for some in (files[:2], files):
        train(
            "Synthetic, `--memory 3.7G`",
            some,
            folder / "b",
            "--memory",
            "3.7G",
            "--only",
            "multispan",
        )
        shutil.rmtree(folder / "b")


def small(folder: Path) -> None:
    table()
    train("`--prune 0,0,1`", SHARDS, folder / "b", "--prune", "0,0,1", "--memory", "1.5G", *SMALL)
    dev, other = (
        multispan.read_utterances(nbest_file(name)) for name in ("dev_clean", "dev_other")
    )
    heading("`dev_other`", "Untuned", "Tuned on `dev_clean`")
    for name, bundle in (("Full", BOOKS_BUNDLE), ("Small", folder / "b")):
        reports = (
            multispan.evaluate(m, other, methods=["multispan"])
            for m in (untuned(bundle), tuned(bundle, dev))
        )
        row(name, *(f"{report.systems['multispan'].error_rate:.2f}" for report in reports))


def mixed(folder: Path) -> None:
    """Perplexities compare only over the same words: those that all four models know."""
    calls, words = [], 0
    for call in read_documents(EARNINGS / "corpus.jsonl.xz"):
        if (words := words + len(call.split())) > 500_000:
            break
        calls.append(json.dumps({"text": call}))
    own = folder / "calls.jsonl"
    own.write_text("\n".join(calls))
    table()
    train("Calls alone", [own], folder / "own", "--only", "ngram")
    train("Mixed", [own], folder / "mix", "--only", "ngram", "--mix", BOOKS_BUNDLE / "ngram.arpa")
    # The books' n-gram is all that is wanted, so their semantic space is kept small.
    slight = ["--only", "ngram", "--no-arpa", "--rank", 2, "--topics", 2]
    train("Together", [own, *SHARDS], folder / "both", *slight)
    lines = (EARNINGS / "test" / "references.txt").read_text().splitlines()
    said = [sentence for line in lines for sentence in sentences(line.split(maxsplit=1)[1])]
    bundles = {
        "Books": BOOKS_BUNDLE,
        "Calls": folder / "own",
        "Together": folder / "both",
        "Mixed": folder / "mix",
    }
    models = {name: multispan.Model(path) for name, path in bundles.items()}
    spoken = [words for words in map(models["Calls"].vocabulary.words, said) if words]
    trees = {
        name: PrefixTree.chain(model.vocabulary.keys(spoken)) for name, model in models.items()
    }
    for name, tree in trees.items():
        models[name].engine.extend(tree, 1, len(tree))
    shared = np.all([tree.known[1:] for tree in trees.values()], axis=0)
    heading("N-gram", "Perplexity, shared words", "Its own known words", "Unknown")
    for name, tree in trees.items():
        scores, known = tree.ngram[1:].astype(float), tree.known[1:]
        unknown = (~known).sum() / np.count_nonzero(tree.word[1:] != END)
        row(
            name,
            *(f"{math.exp(-scores[some].mean()):.1f}" for some in (shared, known)),
            f"{unknown:.1%}",
        )
    print("The calls' weight:", models["Mixed"].describe()["corpus"]["own_share"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    BUILD.mkdir(exist_ok=True)
    parts = {part.__name__: part for part in (books, small, mixed, synthetic)}
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory(dir=BUILD) as scratch:
            parts[chosen](Path(scratch))
