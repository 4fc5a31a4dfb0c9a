"""Cutting documents into LSA-sized runs, and choosing which to hold out."""

import numpy as np

from multispan.text.kernels.arrays import Flags, Ints
from multispan.text.word_keys import END

_HELD_OUT_SHARE = 0.05
"""Of the text. A judgement: the fits have few parameters."""
_MOST_SPARED = 0.25
"""The largest share of the text that one held-out document may be."""
_MOST_HELD_OUT = 2_000_000
"""Words, which are several times what the fits use."""


def cut_runs(words: Ints, document_starts: Ints, run_words: int) -> tuple[Ints, Ints]:
    """Cut each document into runs of whole sentences, of `run_words` or more if it has so many.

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


def hold_out(runs: Ints, source: Ints, seed: int, fewest_words: int) -> Flags:
    """Mark the runs to hold out, or none in a corpus of under `fewest_words`.

    They are whole documents, since a part of one that is also trained on is easier than new text.
    Only where none can be spared is the end of the corpus held out instead.
    """
    total = int(runs[-1, 1])
    if total < fewest_words or len(runs) < 2:
        return np.zeros(len(runs), bool)
    sizes = np.bincount(source, runs[:, 1] - runs[:, 0])
    wanted = room = min(total * _HELD_OUT_SHARE, _MOST_HELD_OUT)
    held = np.zeros(len(sizes), bool)
    for document in np.random.default_rng(seed).permutation(len(sizes)).tolist():
        if sizes[document] <= room:
            held[document], room = True, room - sizes[document]
    if room > wanted / 2:
        smallest = np.where(held, np.inf, sizes).argmin()
        held[smallest] = sizes[smallest] <= total * _MOST_SPARED
    if sizes[held].sum() >= wanted / 5:
        return held[source]
    return held[source] | (runs[:, 1] > total - wanted) & (runs[:, 0] > 0)
