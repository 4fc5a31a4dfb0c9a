"""Lattice rescoring on real speech: error rates, and the time that the search takes.

The first run decodes the audio with pocketsphinx, which takes about half an hour. An argument
keeps to so many utterances of each chapter.
"""

import json
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import multispan
import sphinx_decoding
from corpora import BOOKS_BUNDLE, untuned
from multispan import Model, Utterance
from multispan.evaluation.report import Scoresheet
from multispan.evaluation.tokens import Tokeniser
from multispan.records import Lattice
from timing import heading, median_seconds, row, seconds


def decoded_set(name: str) -> tuple[list[Utterance], list[dict[str, object]]]:
    folder = sphinx_decoding.FOLDER / name
    decoded = {r["id"]: r for file in folder.glob("*.json") for r in json.loads(file.read_text())}
    utterances = multispan.read_utterances(sorted(folder.glob("*.slf")))
    for utterance in utterances:
        utterance.reference = decoded[utterance.id]["ref"]
    return utterances, [decoded[utterance.id] for utterance in utterances]


def in_series(lattice: Lattice, times: int) -> Lattice:
    """Each copy begins where the last one ends."""
    shifts = (lattice.nodes - 1) * np.arange(times).repeat(len(lattice.source))
    tiled = lattice.with_links(np.tile(np.arange(len(lattice.source)), times))
    nodes = (lattice.nodes - 1) * times + 1
    return replace(
        tiled, nodes=nodes, source=tiled.source + shifts, target=tiled.target + shifts, times=None
    )


def compare_errors(model: Model, utterances: list[Utterance], first_pass: list[str]) -> None:
    sheet = Scoresheet(utterances, Tokeniser("word", "basic", "en"))
    first = sheet.result(sheet.errors(first_pass), {})
    systems = multispan.evaluate(model, utterances).systems
    heading("pocketsphinx", "WER (95%)", "Fewer errors than the first pass", "Than `ngram`")
    for name, result in {"first pass": first, **systems}.items():
        fewer = (f"{1 - result.errors / other.errors:.1%}" for other in (first, systems["ngram"]))
        if name != "none":
            row(name, "{:.2f} ({:.1f}–{:.1f})".format(result.error_rate, *result.interval), *fewer)
    ours = systems["multispan"]
    print(f"\nAgainst ngram, p = {ours.against['ngram'].p_value:.1g}.", end=" ")
    print(
        f"Calibration error {ours.calibration_error:.3f}, NCE {ours.normalised_cross_entropy:.2f}."
    )


def compare_times(model: Model, utterances: list[Utterance], audio: float) -> None:
    files = sorted((sphinx_decoding.FOLDER / "test").glob("*.slf"))
    heading("Step", "Share of the audio's duration")
    for name, work in {
        "reading the SLF": partial(multispan.read_utterances, files),
        "the search": partial(multispan.rescore, model, utterances),
        "the search, with word confidence": partial(
            multispan.rescore, model, utterances, confidence=True
        ),
    }.items():
        row(name, f"{seconds(work) / audio:.2%}")
    works = {
        times: partial(
            multispan.rescore,
            model,
            [Utterance(u.id, lattice=in_series(u.lattice, times)) for u in utterances[::12]],
        )
        for times in (1, 10)
    }
    found = median_seconds(works, 3)
    print(f"\nTen times the links take {found[10] / found[1]:.1f} times as long.")


if __name__ == "__main__":
    sphinx_decoding.prepare(*map(int, sys.argv[1:]))
    books, (tuning, _), (reported, rows) = (
        untuned(BOOKS_BUNDLE),
        decoded_set("dev"),
        decoded_set("test"),
    )
    print(f"{len(tuning)} utterances for tuning, {len(reported)} reported.")
    print("Untuned:")
    compare_errors(books, reported, [record["first_pass"] for record in rows])
    with tempfile.TemporaryDirectory() as scratch:
        print(*multispan.tune(books, tuning, out=Path(scratch, "weights.json")), sep="\n")
    compare_errors(books, reported, [record["first_pass"] for record in rows])
    compare_times(books, reported, sum(record["seconds"] for record in rows))
