"""What methods are trained from. Anything costly is computed once, when first asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from multispan.lm.methods.protocol import Parameters
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.semantic.pseudodocument import with_word_count
from multispan.lm.semantic.space import Space, Sparse, decompose, unit_rows, weighted_matrix
from multispan.text.kernels.arrays import Flags, Floats, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.word_keys import FIRST_WORD
from multispan.training.corpus.sample import Sample
from multispan.training.held_out.noise_contrast import Trials
from multispan.training.semantic import mixtures
from multispan.training.semantic.clusters import Topics, find_topics
from multispan.training.settings import Settings

_TRIAL_POSITIONS = 300_000
"""The most held-out words that methods are fitted on, to bound the time."""


@dataclass
class TrainingData:
    """The sample, the n-grams and the semantic space, which every method's trainer is given."""

    settings: Settings
    sample: Sample
    log_unigram: Floats
    unseen_index: NgramIndex
    """An n-gram that is as ignorant of the held-out text as the bundle's is of dictation."""
    progress: Callable[[str, float], None]
    """Told the name of a long step, and how much of it is done."""
    index: NgramIndex | None = None
    """The bundle's n-gram, unless that is a KenLM binary."""
    mixture_counts: Floats | None = None
    """The word counts behind `unseen_index`, if it knows more than the sample's own text."""
    inherited: Parameters | None = None
    """A general bundle's default method, if the corpus is too small to train that on."""

    def __post_init__(self) -> None:
        sample = self.sample
        self.text, self.vocabulary_size = sample.words, len(self.log_unigram)
        self.runs, self.source, self.held_out = sample.runs, sample.source, sample.held_out
        self.word_counts = self.text.counts(self.vocabulary_size)

    @cached_property
    def words(self) -> Ints:
        """All of `text` in memory, which only the methods that are trained on request need."""
        return self.text.read()

    @cached_property
    def unseen_counts(self) -> Ints:
        """The count of each word, as `unseen_index` has them."""
        if self.mixture_counts is not None:
            return self.mixture_counts
        held = np.bincount(self.sample.held_out_words(), minlength=self.vocabulary_size)
        counts: Ints = self.word_counts - held
        return counts

    @cached_property
    def unseen_log_unigram(self) -> Floats:
        """The log of each word's smoothed frequency, without the held-out text."""
        return log_unigram_of(self.unseen_counts)

    def _strangers(self) -> Flags:
        """Mark words that owe their place in the vocabulary, or the space, to held-out text."""
        counts, size = self.unseen_counts, self.settings.space_words + FIRST_WORD
        strangers: Flags = counts == 0
        if len(counts) > size and self.mixture_counts is None:
            strangers[:size] |= counts[:size] < np.partition(counts, -size)[-size]
        strangers[:FIRST_WORD] = False
        return strangers

    @cached_property
    def run_counts(self) -> Sparse:
        """Counts of the space's words in the runs that are not held out."""
        from scipy.sparse import csr_array

        size = min(self.settings.space_words + FIRST_WORD, np.flatnonzero(self.word_counts)[-1] + 1)
        size = len(self.common.arrays["confidence"]) if "common" in vars(self) else size
        # The pages that are not filled cost nothing.
        counts, columns = (np.empty(len(self.text), np.int32) for _ in range(2))
        bounds, place = [0], np.full(size, -1)
        for start, stop in self.runs[~self.held_out].tolist():
            bounds.append(_add_row(counts, columns, bounds[-1], place, self.text.read(start, stop)))
        cells = counts[: bounds[-1]], columns[: bounds[-1]], np.array(bounds, np.int32)
        return csr_array(cells, shape=(len(bounds) - 1, size))

    @cached_property
    def common(self) -> Parameters:
        """The space and its topics, unless this is set to a bundle's. All else derives from it."""
        settings, counts = self.settings, self.run_counts
        space = decompose(counts, settings.rank, settings.weighting, settings.seed)
        arrays = {
            "increments": with_word_count(space.vectors * space.confidence[:, None]),
            "singular_values": space.singular_values,
            "confidence": space.confidence,
            "directions": space.word_directions(),
            "log_unigram": self.log_unigram,
        }
        topics = find_topics(unit_rows(self._folded(space)), counts, settings.topics, settings.seed)
        arrays |= {"topic_centroids": topics.centroids, "topic_words": topics.top_words()}
        return Parameters(arrays)

    def shape_of_space(self) -> dict[str, Any]:
        """Return the settings that describe `common`."""
        arrays = self.common.arrays
        return {
            "rank": len(arrays["singular_values"]),
            "space_words": len(arrays["confidence"]) - FIRST_WORD,
            "topics": len(arrays["topic_centroids"]),
        }

    @cached_property
    def space(self) -> Space:
        """The LSA space, recovered from the arrays of `common`."""
        arrays = self.common.arrays
        vectors = arrays["increments"][:, 1:] / np.maximum(arrays["confidence"], 1e-20)[:, None]
        return Space(vectors, arrays["singular_values"], arrays["confidence"])

    @cached_property
    def documents(self) -> Floats:
        """The vector ṽS of each run that is not held out, (15)."""
        return self._folded(self.space)

    def _folded(self, space: Space) -> Floats:
        """Project each run's weighted counts into a space."""
        matrix = weighted_matrix(self.run_counts, space.confidence, self.settings.weighting)
        folded: Floats = matrix @ space.vectors
        return folded

    @cached_property
    def topics(self) -> Topics:
        """The topics of `common`, with the sample's counts of their words."""
        centroids = self.common.arrays["topic_centroids"]
        return Topics.around(centroids, self.documents, self.run_counts)

    @cached_property
    def word_clusters(self) -> mixtures.Clusters:
        """Clusters of the space's words."""
        settings, unigram = self.settings, np.exp(self.log_unigram[: len(self.space)])
        return mixtures.of_words(
            self.space, self.documents, unigram, settings.word_clusters, settings.seed
        )

    @cached_property
    def document_clusters(self) -> mixtures.Clusters:
        """Clusters of the runs that are not held out."""
        count, seed = self.settings.document_clusters, self.settings.seed
        return mixtures.of_documents(self.space, self.documents, self.run_counts, count, seed)

    @cached_property
    def trials(self) -> Trials:
        """Held-out passages of several lengths, with their noise words."""
        generator = np.random.default_rng(self.settings.seed)
        passages = generator.permutation(self.passages(self.held_out, (1, 1, 2, 2, 3, 6)))
        lengths = np.cumsum(passages[:, 1] - passages[:, 0])
        chosen = passages[: np.searchsorted(lengths, _TRIAL_POSITIONS) + 1]
        texts = [self.text.read(start, stop).astype(np.int64) for start, stop in chosen]
        if not texts:
            return Trials([])
        return Trials.draw(texts, self.unseen_index, self._strangers(), self.settings.seed)

    def passages(self, wanted: Flags, sizes: tuple[int, ...]) -> Ints:
        """Join `wanted` runs of one document, `sizes` at a time. Returns starts and stops."""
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


def log_unigram_of(counts: Ints) -> Floats:
    """Return log frequencies. Half a count is added, so an unknown word is the rarest."""
    smoothed = counts + 0.5
    smoothed[0] = 0.5
    logs: Floats = np.log(smoothed / smoothed.sum()).astype(np.float32)
    return logs


@kernel
def _add_row(counts: Ints, columns: Ints, first: int, place: Ints, words: Ints) -> int:
    """Append one run's counts to a sparse matrix, and return where the next row begins.

    `place` is each word's latest cell.
    """
    used = first
    for word in words:
        if FIRST_WORD <= word < len(place):
            if place[word] < first:
                place[word], columns[used], counts[used] = used, word, 0
                used += 1
            counts[place[word]] += 1
    return used
