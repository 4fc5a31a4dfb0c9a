"""The documents that the semantic models learn from: all of them, or a random share."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multispan.errors import MultispanWarning
from multispan.text.kernels.arrays import Flags, Ints
from multispan.training.corpus.reading import Corpus
from multispan.training.corpus.runs import cut_runs, hold_out
from multispan.training.corpus.word_file import WordFile
from multispan.training.settings import Settings

_A_DOCUMENT = 150
"""Each has a vector, which takes as much memory as this many words do."""
_SHORT_DOCUMENT = 25
"""There is a warning if the median document has fewer words."""


@dataclass(frozen=True)
class Sample:
    """The text that the semantic models are trained on, cut into runs."""

    words: WordFile
    """In the bundle's ids."""
    runs: Ints
    """Rows of start and stop: the LSA documents."""
    source: Ints
    """For each run, the document that it was cut from."""
    held_out: Flags
    """For each run, whether it is kept back to fit parameters on."""

    @classmethod
    def draw(
        cls, corpus: Corpus, ids: Ints, settings: Settings, most_words: int, fewest_to_hold_out: int
    ) -> "Sample":
        """Draw documents at random, up to `most_words`. `ids` are the bundle's for the corpus's."""
        share = most_words / (len(corpus.words) + _A_DOCUMENT * len(corpus.lengths))
        words, sizes = WordFile(corpus.words.path.with_name("sample.words")), []
        generator, offset, taken = np.random.default_rng(settings.seed), 0, 0
        with words.path.open("wb") as stream:
            for lengths in corpus.lengths.blocks():
                stops = offset + np.cumsum(lengths, dtype=np.int64)
                is_drawn, offset = generator.random(len(lengths)) < share, int(stops[-1])
                is_drawn[0] |= not (taken or is_drawn.any())
                for stop, length in np.column_stack([stops, lengths])[is_drawn].tolist():
                    if not taken or taken + length <= most_words:
                        stream.write(ids[corpus.words.read(stop - length, stop)].data)
                        sizes.append(length)
                        taken += length
        runs, source = cut_runs(words.read(), np.cumsum([0, *sizes]), settings.run_words)
        if len(runs) > 100 and np.median(runs[:, 1] - runs[:, 0]) < _SHORT_DOCUMENT:
            warnings.warn(
                "most documents are a sentence or so long, which teaches little about context; "
                "put each whole document in one file, record or row",
                MultispanWarning,
                stacklevel=2,
            )
        return cls(words, runs, source, hold_out(runs, source, settings.seed, fewest_to_hold_out))

    def held_out_words(self) -> Ints:
        """Return the words of the held-out runs, end to end."""
        runs = [(0, 0), *self.runs[self.held_out].tolist()]
        return np.concatenate([self.words.read(*run) for run in runs])

    def without_held_out(self, path: Path) -> WordFile:
        """Write the words of the other runs to `path`."""
        with path.open("wb") as stream:
            stream.writelines(
                self.words.read(*run).data for run in self.runs[~self.held_out].tolist()
            )
        return WordFile(path)
