"""What methods are trained from. Anything costly is computed once, when first asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from multispan.kernels.arrays import Flags, Floats, Ints
from multispan.methods.protocol import Parameters, in_space
from multispan.ngram.index import NgramIndex
from multispan.semantic.pseudodocument import with_word_count
from multispan.semantic.space import Space, Sparse, decompose, unit_rows, weighted_matrix
from multispan.text.word_keys import FIRST_WORD
from multispan.training.clusters import Topics, find_topics, two_stage
from multispan.training.kneser_ney import NgramCounts
from multispan.training.noise_contrast import Trials

_TRIAL_POSITIONS = 300_000


@dataclass(frozen=True)
class Settings:
    order: int = 3
    rank: int = 125
    run_words: int = 500
    space_words: int = 40_000
    weighting: Literal["log", "linear"] = "log"
    word_clusters: int = 100
    document_clusters: int = 100
    topics: int = 100
    seed: int = 0


@dataclass
class TrainingData:
    settings: Settings
    words: Ints
    """The whole corpus in the bundle's ids, with `END` after each sentence."""
    vocabulary_size: int
    runs: Ints
    """Rows of start and stop: the LSA documents."""
    source: Ints
    """For each run, the document that it was cut from."""
    held_out: Flags
    """For each run, whether it is kept back to fit parameters on."""
    progress: Callable[[str, float], None]
    """Told the name of a long step, and how much of it is done."""
    index: NgramIndex | None = None
    """The bundle's n-gram, unless that is a KenLM binary."""

    @cached_property
    def counts(self) -> NgramCounts:
        held = np.repeat(self.held_out, self.runs[:, 1] - self.runs[:, 0])
        return NgramCounts(self.words, held, self.vocabulary_size, self.settings.order)

    @cached_property
    def unseen_index(self) -> NgramIndex:
        """An n-gram that is as ignorant of the held-out text as the bundle's is of dictation."""
        return self.counts.estimate(with_held_out=False)

    @cached_property
    def log_unigram(self) -> Floats:
        return _log_unigram(np.bincount(self.words, minlength=self.vocabulary_size))

    @cached_property
    def _unseen_counts(self) -> Ints:
        held = [self.words[start:stop] for start, stop in self.runs[self.held_out]]
        counts: Ints = np.bincount(self.words, minlength=self.vocabulary_size)
        return counts - np.bincount(np.concatenate(held), minlength=len(counts))

    @cached_property
    def unseen_log_unigram(self) -> Floats:
        return _log_unigram(self._unseen_counts)

    def _strangers(self) -> Flags:
        """Words that owe their place in the vocabulary, or in the space, to the held-out text."""
        counts, size = self._unseen_counts, self.settings.space_words + FIRST_WORD
        strangers: Flags = counts == 0
        if len(counts) > size:
            strangers[:size] |= counts[:size] < np.partition(counts, -size)[-size]
        strangers[:FIRST_WORD] = False
        return strangers

    @cached_property
    def run_counts(self) -> Sparse:
        """Counts of the space's words in the runs that are not held out."""
        from scipy.sparse import csr_array

        size = min(self.settings.space_words + FIRST_WORD, int(self.words.max()) + 1)
        rows = [self.words[start:stop] for start, stop in self.runs[~self.held_out]]
        found = [np.unique(row[in_space(row, size)], return_counts=True) for row in rows]
        columns, counts = (np.concatenate(p, dtype=np.int32) for p in zip(*found, strict=True))
        bounds = np.cumsum([0, *(len(ids) for ids, _ in found)], dtype=np.int32)
        return csr_array((counts, columns, bounds), shape=(len(rows), size))

    @cached_property
    def space(self) -> Space:
        settings = self.settings
        return decompose(self.run_counts, settings.rank, settings.weighting, settings.seed)

    @cached_property
    def documents(self) -> Floats:
        """ṽS for each run that is not held out, (15)."""
        matrix = weighted_matrix(self.run_counts, self.space.confidence, self.settings.weighting)
        folded: Floats = matrix @ self.space.vectors
        return folded

    @cached_property
    def topics(self) -> Topics:
        settings = self.settings
        return find_topics(self.documents, self.run_counts, settings.topics, settings.seed)

    @cached_property
    def word_clusters(self) -> Floats:
        """Unit centroids, in the coordinates u·S of the closeness (10)."""
        space = self.space
        directions = unit_rows(space.vectors * space.singular_values)
        return two_stage(directions, self.settings.word_clusters, self.settings.seed)

    @cached_property
    def document_clusters(self) -> Floats:
        """Unit centroids, in the coordinates v·S of the closeness (13)."""
        directions = unit_rows(self.documents)
        return two_stage(directions, self.settings.document_clusters, self.settings.seed)

    @cached_property
    def common(self) -> Parameters:
        space = self.space
        arrays = {
            "increments": with_word_count(space.vectors * space.confidence[:, None]),
            "singular_values": space.singular_values,
            "confidence": space.confidence,
            "directions": space.word_directions(),
            "log_unigram": self.log_unigram,
            "topic_centroids": self.topics.centroids,
            "topic_words": self.topics.top_words(),
        }
        return Parameters(arrays)

    @cached_property
    def trials(self) -> Trials:
        generator = np.random.default_rng(self.settings.seed)
        passages = generator.permutation(self.passages(self.held_out, (1, 1, 2, 2, 3, 6)))
        lengths = np.cumsum(passages[:, 1] - passages[:, 0])
        chosen = passages[: np.searchsorted(lengths, _TRIAL_POSITIONS) + 1]
        texts = [self.words[start:stop].astype(np.int64) for start, stop in chosen]
        if not texts:
            return Trials([])
        return Trials.draw(texts, self.unseen_index, self._strangers(), self.settings.seed)

    def passages(self, wanted: Flags, sizes: tuple[int, ...]) -> Ints:
        """Start and stop of stretches of one document, of each number of runs in turn."""
        found: list[list[int]] = []
        room, last = 0, -1
        for run in np.flatnonzero(wanted).tolist():
            if room and run == last + 1 and self.source[run] == self.source[last]:
                found[-1][1] = self.runs[run, 1]
            else:
                found.append(self.runs[run].tolist())
                room = sizes[len(found) % len(sizes)]
            room, last = room - 1, run
        return np.array(found, np.int64).reshape(-1, 2)


def _log_unigram(counts: Ints) -> Floats:
    """Half a count is added, so that an unknown word is rarer than any known one."""
    smoothed = counts + 0.5
    smoothed[0] = 0.5
    logs: Floats = np.log(smoothed / smoothed.sum()).astype(np.float32)
    return logs
