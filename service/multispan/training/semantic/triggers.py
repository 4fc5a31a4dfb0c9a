"""Word vectors refitted by likelihood, starting from the LSA space.

The SVD minimises a squared error, which is not what a language model is judged by. Here each word
gets an increment, which it adds to the pseudodocument, and a probe, whose product with the
pseudodocument is the word's log ratio. The first half of the pseudodocument forgets slowly and
the second quickly. Each half begins with its count of remembered words, which scales it.

Both are learned by noise-contrastive estimation (Gutmann and Hyvärinen, 2010). The noise is a
word that followed the same one or two words elsewhere in the corpus, so the vectors learn what
the n-gram does not know. A table of offsets by count stands in for the cache, for the same reason.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from multispan.lm.methods.multispan import FAST_POWER, FAST_PRIOR, SLOW_PRIOR
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.semantic.space import Space
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel, single
from multispan.text.word_keys import END, FIRST_WORD, UNKNOWN
from multispan.training.corpus.word_file import WordFile
from multispan.training.semantic.followers import Followers

TRAINING_RATE = 0.997
"""The λ at which the vectors are learned: a memory of 333 words."""

_EPOCHS = 2
"""Passes over the text."""
_NOISE_WORDS = 3
"""For each real word."""
_COMMON_WORD = 1e-3
"""Words more probable than this are tried less often, as both the real word and noise."""
_PROBE_STEP = 1.6
"""AdaGrad's step size for the probes."""
_INCREMENT_STEP = 2.5
"""AdaGrad's step size for the increments."""
_SEGMENTS_AT_ONCE = 200
"""Segments between two reports of progress."""


@dataclass(frozen=True)
class Triggers:
    """Each word's two vectors."""

    increments: Floats
    probes: Floats


def initial_triggers(space: Space, width: int) -> Triggers:
    """Return vectors that score about as the plain LSA closeness does."""
    split = width // 2
    directions = space.word_directions()
    increments = np.zeros((len(space), width), np.float32)
    probes = np.zeros_like(increments)
    for first, stop in ((0, split), (split, width)):
        used = min(stop - first - 1, directions.shape[1])
        increments[:, first] = 1
        probes[:, first + 1 : first + 1 + used] = directions[:, :used]
        increments[:, first + 1 : first + 1 + used] = (
            directions[:, :used] * space.confidence[:, None] * 10
        )
    return Triggers(increments, probes)


def refit(
    triggers: Triggers,
    text: WordFile,
    index: NgramIndex,
    segments: Ints,
    seed: int,
    report: Callable[[float], None],
) -> None:
    """Learn in place from `segments`, rows of start and stop in `text`."""
    generator = np.random.default_rng(seed)
    size = len(triggers.probes)
    word_counts = text.counts(index.bounds[1])
    counts = word_counts[:size] + 1.0
    kept = np.minimum(np.sqrt(_COMMON_WORD * len(text) / counts), 1).astype(np.float32)
    kept[:FIRST_WORD] = 0
    band = np.log2(np.arange(size) + 1).astype(np.int32)
    offsets = np.zeros((band.max() + 1, 6), np.float32)
    squares = np.tile(np.array([1, 0.01], np.float32), (size, 1))
    noise = Followers(text, word_counts, index, size)
    order = np.concatenate([generator.permutation(len(segments)) for _ in range(_EPOCHS)])
    for done in range(0, len(order), _SEGMENTS_AT_ONCE):
        pace = min(1.0, 2.05 - 2 * done / len(order))
        for start, stop in segments[order[done : done + _SEGMENTS_AT_ONCE]]:
            uniform = generator.random((2, stop - start, 1 + _NOISE_WORDS), np.float32)
            words, trials = text.read(start, stop), noise.draw(start, uniform[0])
            trials[:, 0] = spoken = np.where(words < size, words, UNKNOWN)
            trials[uniform[1] >= kept[trials]] = UNKNOWN
            _learn(
                spoken,
                trials,
                triggers.increments,
                triggers.probes,
                squares,
                offsets,
                band,
                pace,
            )
        report(done / len(order))


@kernel
def _learn(
    words: Ints,
    trials: Ints,
    increments: Floats,
    probes: Floats,
    squares: Floats,
    offsets: Floats,
    band: Ints,
    pace: float,
) -> None:
    """Learn from a segment by AdaGrad: the probes going forward, then the increments going back."""
    width = probes.shape[1]
    split = width // 2
    rates = np.full(width, TRAINING_RATE, np.float32)
    rates[split:] = TRAINING_RATE**FAST_POWER
    vector, scale = np.zeros(width, np.float32), np.zeros(width, np.float32)
    context = np.zeros(width, np.float32)
    slopes = np.zeros((len(words), width), np.float32)
    seen = np.zeros(len(probes), np.uint8)
    for at in range(len(words)):
        slow, fast = single(1 / (vector[0] + SLOW_PRIOR)), single(1 / (vector[split] + FAST_PRIOR))
        for axis in range(width):
            scale[axis] = slow if axis < split else fast
            context[axis] = vector[axis] * scale[axis]
        energy = _energy(context)
        for trial in range(trials.shape[1]):
            word = trials[at, trial]
            if word == UNKNOWN:
                continue
            logit = offsets[band[word], seen[word]] - single(math.log(_NOISE_WORDS))
            for axis in range(width):
                logit += probes[word, axis] * context[axis]
            error = single((trial == 0) - 1 / (1 + math.exp(-logit)))
            offsets[band[word], seen[word]] += 0.002 * error * (seen[word] > 0)
            squares[word, 0] += error * error * energy
            step = single(pace * _PROBE_STEP * error / math.sqrt(squares[word, 0]))
            for axis in range(width):
                slopes[at, axis] += error * probes[word, axis] * scale[axis]
                probes[word, axis] += step * context[axis]
        if words[at] != END:
            seen[words[at]] = min(seen[words[at]] + 1, offsets.shape[1] - 1)
            for axis in range(width):
                vector[axis] = rates[axis] * vector[axis] + increments[words[at], axis]
    _learn_increments(words, slopes, rates, increments, split, squares, pace, context)


@inlined
def _energy(vector: Floats) -> float:
    """Return the sum of squares, from a loop that writes nothing: see `kernels.compiler`."""
    total = single(0)
    for axis in range(len(vector)):
        total += vector[axis] * vector[axis]
    return total


@inlined
def _learn_increments(
    words: Ints,
    slopes: Floats,
    rates: Floats,
    increments: Floats,
    split: int,
    squares: Floats,
    pace: float,
    carried: Floats,
) -> None:
    """Carry the slopes back through the pseudodocument, and step each word's increment."""
    for axis in range(len(carried)):
        carried[axis] = 0
    for at in range(len(words) - 1, -1, -1):
        word = words[at]
        if word >= FIRST_WORD:
            carried[0] = carried[split] = 0
            squares[word, 1] += _energy(carried)
            step = single(pace * _INCREMENT_STEP / math.sqrt(squares[word, 1]))
            for axis in range(len(carried)):
                increments[word, axis] += step * carried[axis]
        for axis in range(len(carried)):
            carried[axis] = rates[axis] * carried[axis] + slopes[at, axis]
