"""The CTC search, untuned, beside pyctcdecode and flashlight-text with the same trigram.

Arguments: any of `letters`, `pieces`, `wav2vec2`, `others`, `stand-in`, `stream` and `terms`, and
`dev` in place of `test`. A chapter is a session. Its list is simulated: its own rare words, and
1,000 others.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from acoustic import TOKENS, Chapter, Recording, ctc_matrices, errors_in, rate_of, simulated_list
from corpora import BOOKS_BUNDLE, DATA, ROOT, untuned
from ctc_peers import ARPA, Decode, flashlight_decoder, pyctcdecoder
from ctc_stand_in import print_stand_in
from ctc_stream import print_stream
from modern_data import words_of
from multispan.options import USUAL_CTC_BEAM
from multispan.search.emissions import greedy_text
from multispan.search.matrices import checked_matrix
from timing import heading, row
from wav2vec2 import is_available, wav2vec2_matrices

PLOT = ROOT / "docs" / "ctc.png"
_COLUMNS = "WER, %", "Errors", "Listed words missed", "Listed words false", "Processor seconds"
_HOTWORD_SAMPLE = 2
"""Utterances of each chapter."""

Decoder = Callable[[Chapter], Decode]
"""Begins a chapter."""


class Point(NamedTuple):
    seconds: float
    error_rate: float


model_of = cache(untuned)


def greedy(tokens: list[str]) -> Decoder:
    return lambda _: lambda matrix: greedy_text(checked_matrix(matrix, tokens))


def ours(
    tokens: list[str], bundle: object = BOOKS_BUNDLE, has_list: bool = False, **options: object
) -> Decoder:
    method = options.pop("method", "multispan")

    def begin(chapter: Chapter) -> Decode:
        listed = simulated_list(chapter) if has_list else ()
        session = model_of(bundle).session(method=method, phrases=listed)

        def decode(matrix: np.ndarray) -> str:
            session.commit(text := session.decode(matrix, tokens, **options).best.text)
            return text

        return decode

    return begin


def as_pyctcdecode(decoder: object, has_list: bool = False, **options: object) -> Decoder:
    def begin(chapter: Chapter) -> Decode:
        hotwords = [term.upper() for term in simulated_list(chapter)] if has_list else None
        return lambda matrix: decoder.decode(matrix, hotwords=hotwords, **options)

    return begin


def measure(
    name: str,
    decoder: Decoder,
    chapters: list[Chapter],
    count: int | None = None,
    words: Callable[[str], list[str]] | None = None,
) -> Point:
    """Decode each chapter, or its first `count` utterances, and print a row."""
    decoder(chapters[0])(chapters[0][0].encoded[:50])  # Loading and compiling are not timed.
    for chapter in chapters:
        simulated_list(chapter)
    began, texts = time.process_time(), []
    for chapter in chapters:
        texts += map(decoder(chapter), (recording.encoded for recording in chapter[:count]))
    seconds = time.process_time() - began
    counts = errors_in(chapters, texts, words, count)
    listed = (counts[kind] for kind in ("errors", "missed", "false"))
    row(name, rate_of(counts), *listed, f"{seconds:.2f}")
    return Point(seconds, float(rate_of(counts)))


def compare(head: str, chapters: list[Chapter]) -> dict[str, list[Point]]:
    """Print a head's table, and return each decoder's points for the plot."""
    tokens, peer = TOKENS[head], pyctcdecoder(head)
    heading(head, *_COLUMNS)
    measure("Greedy", greedy(tokens), chapters)
    beams: dict[str, tuple[Callable[[int], Decoder], tuple[int, ...]]] = {
        "pyctcdecode": (lambda beam: as_pyctcdecode(peer, beam_width=beam), (10, 30, 100)),
        "flashlight": (lambda beam: lambda _: flashlight_decoder(head, beam), (20, 100, 500)),
        "Multispan": (lambda beam: ours(tokens, beam=beam), (4, 8, USUAL_CTC_BEAM, 64, 200)),
    }
    if head == "wav2vec2":
        beams = {"pyctcdecode": (beams["pyctcdecode"][0], (100,))} | {
            "Multispan": (beams["Multispan"][0], (USUAL_CTC_BEAM,))
        }
    points = {
        name: [measure(f"{name}, beam {beam}", decoder(beam), chapters) for beam in sizes]
        for name, (decoder, sizes) in beams.items()
    }
    measure("Multispan, `ngram`", ours(tokens, method="ngram"), chapters)
    measure("Multispan, the ARPA file alone", ours(tokens, ARPA), chapters)
    measure("Multispan, built-in model", ours(tokens, "english"), chapters)
    measure("Multispan, with the list", ours(tokens, has_list=True), chapters)
    for name, decoder in (
        ("pyctcdecode with hotwords", as_pyctcdecode(peer, True)),
        ("Multispan with the list", ours(tokens, has_list=True)),
    ):
        measure(f"A sample: {name}", decoder, chapters, _HOTWORD_SAMPLE)
    return points


def other_matrices() -> None:
    """Compare with greedy decoding on a third party's ten matrices, and on earnings calls."""
    facts = json.loads((DATA / "formats" / "ctc" / "lj_batch.json").read_text())
    matrices = np.load(DATA / "formats" / "ctc" / "lj_batch.npy")
    sets = {
        "Ten matrices": (
            [[Recording(*pair)] for pair in zip(facts["text"], matrices, strict=True)],
            list(facts["ind2char"].values()),
        ),
    }
    if is_available():
        sets["wav2vec2 on earnings calls"] = wav2vec2_matrices("earnings"), TOKENS["wav2vec2"]
    for title, (chapters, tokens) in sets.items():
        heading(title, *_COLUMNS)
        measure("Greedy", greedy(tokens), chapters, words=words_of)
        measure("Multispan, built-in model", ours(tokens, "english"), chapters, words=words_of)


def plot(heads: dict[str, dict[str, list[Point]]]) -> None:
    figure = Figure((9, 3.6), layout="constrained")
    for axes, (head, lines) in zip(figure.subplots(1, len(heads)), heads.items(), strict=True):
        for name, points in lines.items():
            axes.semilogx(*zip(*points, strict=True), "o-", label=name)
        axes.set(title=head, xlabel="Processor seconds for an hour of speech", ylabel="WER, %")
        axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(PLOT, dpi=90)


if __name__ == "__main__":
    part = "dev" if "dev" in sys.argv else "test"
    every = ["letters", "pieces", "wav2vec2", "others", "stand-in", "stream", "terms"]
    chosen = [name for name in every if name in sys.argv] or every
    found = {head: compare(head, ctc_matrices(part, head)) for head in every[:2] if head in chosen}
    if len(found) == 2 and part == "test":
        plot(found)
    if "wav2vec2" in chosen and is_available():
        compare("wav2vec2", wav2vec2_matrices(part))
    elif "wav2vec2" in chosen:
        print("\nwav2vec2 is left out. For its rows: make transformers")
    if "others" in chosen:
        other_matrices()
    if "stand-in" in chosen:
        print_stand_in(part)
    if "stream" in chosen:
        print_stream(part)
    if "terms" in chosen and find_spec("silero_vad"):
        from ctc_terms import print_terms

        print_terms(part)
    elif "terms" in chosen:
        print("\nThe table of terms is left out. For it: make transformers")
