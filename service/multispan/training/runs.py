"""Cutting documents into LSA-sized runs, and choosing which to hold out."""

import numpy as np

from multispan.kernels.arrays import Flags, Ints
from multispan.text.word_keys import END

_HELD_OUT_SHARE = 0.05
_MOST_HELD_OUT = 2_000_000
_FEWEST_WORDS = 20_000


def cut_runs(words: Ints, document_starts: Ints, run_words: int) -> tuple[Ints, Ints]:
    """Runs of whole sentences, `run_words` or more unless the document itself is shorter.

    Returns rows of start and stop, and the document of each.
    """
    stops = np.flatnonzero(words == END) + 1
    spoken = stops - np.arange(1, len(stops) + 1)
    runs, source = [], []
    sentence, start, used = 0, 0, 0
    for document, last in enumerate(np.searchsorted(stops, document_starts[1:]).tolist()):
        while sentence <= last:
            sentence = min(int(np.searchsorted(spoken, used + run_words)), last)
            if spoken[last] - spoken[sentence] < run_words:
                sentence = last
            runs.append((start, stops[sentence]))
            source.append(document)
            start, used, sentence = stops[sentence], spoken[sentence], sentence + 1
    return np.array(runs, np.int64), np.array(source)


def hold_out(runs: Ints, source: Ints, seed: int) -> Flags:
    """Whole documents where there are many, or else stretches of the long ones."""
    total = int(runs[-1, 1])
    held = np.zeros(len(runs), bool)
    if total < _FEWEST_WORDS:
        return held
    document_start = runs[np.searchsorted(source, source), 0]
    stretch = (runs[:, 0] - document_start) // (total // 100)
    _, unit = np.unique(source * 101 + stretch, return_inverse=True)
    sizes = np.bincount(unit, runs[:, 1] - runs[:, 0])
    order = np.random.default_rng(seed).permutation(len(sizes))
    budget = min(total * _HELD_OUT_SHARE, _MOST_HELD_OUT)
    return np.isin(unit, order[np.cumsum(sizes[order]) <= budget])
