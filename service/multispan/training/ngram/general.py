"""The general model of `--mix`: an ARPA file or a bundle, renumbered to join a corpus's words."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from multispan.errors import InputError
from multispan.lm.bundle.built_in import locate
from multispan.lm.bundle.folder import COMMON, Bundle
from multispan.lm.methods.protocol import Parameters
from multispan.lm.ngram.arpa_reader import ArpaModel
from multispan.lm.ngram.index import IMPOSSIBLE, Level, NgramIndex
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.vocabulary import Vocabulary
from multispan.training.corpus.reading import Corpus, capitalised
from multispan.training.ngram.foreign import read_ngram
from multispan.training.ngram.mixing import rescaled

_NO_NGRAMS = "--mix needs an ARPA file or a bundle; a KenLM binary cannot list its n-grams"
# Chosen by perplexity on the podcasts' dev references, with 20,000 and 130,000 words of their text.
_MOST_ADAPTATION = 0.6
"""The greatest share of the corpus in the unigram that the general model leans toward."""
_ADAPTATION_POWER = 0.8
"""The power of the ratio of unigrams by which each word is rescaled."""
_WORDS_FOR_HALF_ADAPTATION = 5000
"""A judgement, so that a few sentences change little."""


@dataclass
class General:
    """A model to mix with."""

    spellings: list[str]
    index: NgramIndex
    unigram: Floats
    """Each word's share of the general text."""
    language: str | None = None
    parts: dict[str, Parameters] = field(default_factory=dict)
    """All of a bundle's, for a corpus that is too small to train its own semantic model."""
    space_words: int = 0

    def renumber(self, new_ids: Ints, size: int) -> None:
        """Make word `i` of the n-gram and the unigram `new_ids[i]`, in a vocabulary of `size`."""
        self.index = renumbered(self.index, new_ids, size)
        self.unigram = np.bincount(new_ids, self.unigram, size)

    def adapted_to(self, counts: Ints) -> NgramIndex:
        """Return the n-gram, leaning toward the words that a corpus uses more than it does.

        An ARPA file's is left as it is, since its unigrams need not be frequencies.
        """
        if not self.parts:
            return self.index
        share = _MOST_ADAPTATION * counts.sum() / (counts.sum() + _WORDS_FOR_HALF_ADAPTATION)
        ratios = self.frequencies_with(counts, share) / np.maximum(self.unigram, 1e-30)
        return rescaled(self.index, np.where(self.unigram > 0, ratios**_ADAPTATION_POWER, 0))

    def frequencies_with(self, counts: Ints, share: float) -> Floats:
        """Return each word's frequency, were a corpus with these counts `share` of the text."""
        frequencies = (1 - share) * self.unigram
        frequencies[: len(counts)] += share * counts / counts.sum()
        return frequencies


def read_general(path: Path, encoding: str | None, check_size: Callable[[int], None]) -> General:
    """Read an ARPA file, a bundle, or `english`. `check_size` is told the number of n-grams."""
    if path.is_file() or not (path := locate(path)).is_dir():
        if not isinstance(arpa := read_ngram(path, encoding, check_size), ArpaModel):
            raise InputError(_NO_NGRAMS, field="mix")
        listed = arpa.index(np.arange(len(arpa.spellings), dtype=np.int32))
        return General(arpa.spellings, listed, listed.unigram)
    bundle = Bundle(path)
    if (index := bundle.index) is None:
        raise InputError(_NO_NGRAMS, field="mix")
    check_size(len(index.word))
    vocabulary, common = bundle.vocabulary, bundle.parts[COMMON].arrays
    return General(
        [vocabulary.spelling(word) for word in range(len(vocabulary))],
        index,
        np.exp(common["log_unigram"]),
        vocabulary.normaliser.language,
        bundle.parts,
        len(common["confidence"]),
    )


def joint_vocabulary(general: General, corpus: Corpus, kept: int) -> tuple[Vocabulary, Ints]:
    """Return the vocabulary of both, and the id in it of each of the general model's words.

    The corpus's first `kept` words keep their ids. Then come the general model's words that have
    vectors, and then its others, the likeliest first.
    """
    normaliser, size = corpus.normaliser, len(general.spellings)
    theirs = corpus.ids_in(Vocabulary.of(general.spellings, normaliser))[:kept]
    shared, first = np.unique(theirs, return_index=True)
    new_ids = np.full(size, -1, np.int32)
    new_ids[shared] = first
    others = np.flatnonzero(new_ids < 0)
    order = np.lexsort((-general.unigram[others], others >= general.space_words))
    new_ids[others[order]] = kept + np.arange(len(others))
    is_upper = sum(map(str.isupper, general.spellings)) > size / 2
    own = map(normaliser.lowered, corpus.spellings[:kept])
    spellings = [capitalised(w, normaliser) if is_upper else w for w in own] + [""] * len(others)
    for new, spelling in zip(new_ids.tolist(), general.spellings, strict=True):
        spellings[new] = spelling
    return Vocabulary.of(spellings, normaliser), new_ids


def renumbered(index: NgramIndex, new_ids: Ints, size: int) -> NgramIndex:
    """Return the n-gram with word `i` as `new_ids[i]`. Others below `size` are impossible."""
    logprob, backoff = np.full(size, IMPOSSIBLE, np.float32), np.zeros(size, np.float32)
    logprob[new_ids], backoff[new_ids] = (a[: len(new_ids)] for a in (index.logprob, index.backoff))
    levels = [Level(np.zeros(size, np.int32), np.arange(size), logprob, backoff)]
    parents, places, lower = index.parents(), new_ids, 0
    for first, stop in pairwise(index.bounds[1:].tolist()):
        prefix, word = places[parents[first:stop] - lower], new_ids[index.word[first:stop]]
        order = np.argsort(prefix.astype(np.int64) * size + word)
        # The highest order has no back-off weights, and those that it is given here are ignored.
        scores = (a.take(first + order, mode="clip") for a in (index.logprob, index.backoff))
        levels.append(Level(prefix[order], word[order], *scores))
        places, lower = np.empty(len(order), np.int32), first
        places[order] = np.arange(len(order))
    return NgramIndex.of(levels)
