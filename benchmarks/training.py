"""Training time and memory, on one shard of the books and on all ten."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from sklearn.utils.extmath import randomized_svd

from corpora import SHARDS
from multispan.formats.corpora.documents import read_documents
from multispan.ngram.arpa_writer import write_arpa
from multispan.semantic.space import weighted_matrix
from multispan.text.vocabulary import Vocabulary
from multispan.training.corpus import read_corpus
from multispan.training.data import Settings, TrainingData
from multispan.training.runs import cut_runs, hold_out
from timing import heading, row, seconds


def whole(shards: list[Path], folder: Path) -> None:
    began = time.perf_counter()
    command = [sys.executable, "-m", "multispan", "train", *shards, "--out", folder / "bundle"]
    _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
    if status:
        raise RuntimeError("training failed")
    row(len(shards), f"{time.perf_counter() - began:.0f}", f"{usage.ru_maxrss * 1024 / 1e9:.1f}")


def steps(folder: Path) -> None:
    """One after the other, on one core. In `train` they overlap."""
    began = time.perf_counter()
    corpus = read_corpus(document for shard in SHARDS for document in read_documents(shard))
    vocabulary = Vocabulary.of(corpus.spellings, corpus.normaliser)
    runs, source = cut_runs(corpus.words, corpus.document_starts, Settings.run_words)
    held_out = hold_out(runs, source, 0)
    data = TrainingData(Settings(), corpus.words, len(vocabulary), runs, source, held_out, print)
    write_arpa(folder / "ngram.arpa", data.counts.estimate(), vocabulary)
    row(
        "reading, counting, estimating and writing the trigram",
        f"{time.perf_counter() - began:.0f}",
    )
    row("the matrix and its SVD", f"{seconds(lambda: data.space):.0f}")
    matrix = weighted_matrix(data.run_counts, data.space.confidence, "log")
    row(
        "scikit-learn's `randomized_svd` alone",
        f"{seconds(lambda: randomized_svd(matrix, 125)):.0f}",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        heading("Shards", "Seconds", "Peak GB")
        whole(SHARDS[:1], Path(scratch))
        whole(SHARDS, Path(scratch))
        heading("Step", "Seconds")
        steps(Path(scratch))
