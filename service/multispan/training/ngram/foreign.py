"""Training around the user's own n-gram, whose vocabulary becomes the bundle's."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multispan.errors import MultispanWarning
from multispan.lm.ngram.arpa_reader import ArpaModel, read_word_model
from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.kenlm_engine import Kenlm, is_kenlm_binary
from multispan.text import letters
from multispan.text.kernels.arrays import Ints
from multispan.text.normaliser import UNKNOWN_WORD
from multispan.text.vocabulary import MARKERS, Vocabulary
from multispan.text.word_keys import FIRST_WORD, UNKNOWN
from multispan.training.corpus.reading import Corpus

_LOW_COVERAGE = 0.8
"""There is a warning if the n-gram knows less of the corpus's running words."""


class Adopted(NamedTuple):
    """The user's n-gram, in the ids that the bundle will have."""

    vocabulary: Vocabulary
    ngram: NgramIndex | None
    ids: Ints
    """The id of each of the corpus's words."""
    overlap: dict[str, float]


def read_ngram(
    path: Path, encoding: str | None, check_size: Callable[[int], None]
) -> ArpaModel | Kenlm:
    """Read an ARPA file or a KenLM binary, and refuse a model of sub-word pieces."""
    return Kenlm(path) if is_kenlm_binary(path) else read_word_model(path, encoding, check_size)


def adopt_ngram(model: ArpaModel | Kenlm, corpus: Corpus) -> Adopted:
    """Take the model's vocabulary for the bundle, and warn if it covers little of the corpus."""
    if isinstance(model, Kenlm):
        spelled = (model.spelling(word) for word in corpus.spellings[FIRST_WORD:])
        known = [word for word in spelled if word != UNKNOWN_WORD]
        vocabulary, index = Vocabulary.of_ngram([*MARKERS, *known], corpus.normaliser), None
    else:
        vocabulary, index = _from_arpa(model, corpus)
    ids, counts = corpus.ids_in(vocabulary), corpus.counts[FIRST_WORD:]
    shared = ids[FIRST_WORD:] != UNKNOWN
    coverage = float(counts[shared].sum() / counts.sum())
    if coverage < _LOW_COVERAGE:
        warnings.warn(
            f"the n-gram knows only {coverage:.0%} of the corpus's running words; "
            "the rest teach the semantic model nothing",
            MultispanWarning,
            stacklevel=2,
        )
    overlap = {"corpus_vocabulary": len(counts), "shared_vocabulary": int(shared.sum())}
    return Adopted(vocabulary, index, ids, {**overlap, "coverage": round(coverage, 4)})


def _from_arpa(arpa: ArpaModel, corpus: Corpus) -> tuple[Vocabulary, NgramIndex]:
    """Renumber the model's words by their count in the corpus, and then by their probability."""
    logprob = np.zeros(len(arpa.spellings))
    logprob[arpa.grams[0][:, 0]] = arpa.scores[0][:, 0]
    count_of = dict(zip(map(letters.folded, corpus.spellings), corpus.counts.tolist(), strict=True))
    counts = np.array([count_of.get(letters.folded(word), 0) for word in arpa.spellings])
    words = FIRST_WORD + np.lexsort((-logprob[FIRST_WORD:], -counts[FIRST_WORD:]))
    order = np.concatenate([np.arange(FIRST_WORD), words])
    spellings = [arpa.spellings[old] for old in order]
    return Vocabulary.of_ngram(spellings, corpus.normaliser), arpa.index(
        np.argsort(order).astype(np.int32)
    )
