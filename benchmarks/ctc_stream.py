"""An hour fed in pieces of 160 ms, beside `decode` of the whole: `ctc.py`'s part `stream`."""

import time

import numpy as np
import psutil

import multispan
from acoustic import TOKENS, Chapter, ctc_matrices
from timing import heading, row
from wav2vec2 import is_available, wav2vec2_matrices

_PIECES = 22_500


def print_stream(part: str) -> None:
    heading(
        "An hour",
        "Processor seconds: decode; stream",
        "Their ratio (at most 1.5)",
        "The last quarter's time over the first's",
        "MB more at the end than after a quarter",
        "The same text",
    )
    for head in ("letters", "pieces"):
        measure(head, ctc_matrices(part, head), 4)
    if is_available():
        measure("wav2vec2", wav2vec2_matrices(part), 8)


def measure(head: str, chapters: list[Chapter], frames: int) -> None:
    """Print a row. The first quarter of an hour of the speech is said four times."""
    spoken = np.concatenate([matrix for chapter in chapters for _, matrix in chapter])
    quarter = np.resize(spoken, (_PIECES // 4 * frames, spoken.shape[1]))
    hour, session, tokens = np.tile(quarter, (4, 1)), multispan.Model().session(), TOKENS[head]
    warm = session.stream(tokens)
    warm.feed(hour[:4000]), warm.finish()
    stream, marks, sizes = session.stream(tokens), [time.process_time()], []
    for part in np.split(hour, 4):
        for first in range(0, len(part), frames):
            stream.feed(part[first : first + frames])
        marks.append(time.process_time())
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    text, ended = stream.finish().best.text, time.process_time()
    is_same = session.decode(hour, tokens).best.text == text
    whole, fed, spans = time.process_time() - ended, ended - marks[0], np.diff(marks)
    ratios = f"{fed / whole:.2f}", f"{spans[-1] / spans[0]:.2f}"
    row(head, f"{whole:.2f}; {fed:.2f}", *ratios, f"{sizes[-1] - sizes[0]:.0f}", is_same)
