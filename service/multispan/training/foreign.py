"""Training around the user's own n-gram, whose vocabulary becomes the bundle's."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multispan import text
from multispan.arrays import Ints
from multispan.errors import MultispanWarning
from multispan.ngram.arpa_reader import read_arpa
from multispan.ngram.index import NgramIndex
from multispan.ngram.kenlm_engine import Kenlm, is_kenlm_binary
from multispan.training.corpus import Corpus
from multispan.vocabulary import FIRST_WORD, MARKERS, UNKNOWN, Vocabulary

_LOW_COVERAGE = 0.8


class Adopted(NamedTuple):
    vocabulary: Vocabulary
    ngram: NgramIndex | None
    ids: Ints
    """The id of each of the corpus's words."""
    overlap: dict[str, float]


def adopt_ngram(path: Path, corpus: Corpus, encoding: str | None) -> Adopted:
    if is_kenlm_binary(path):
        model = Kenlm(path)
        spelled = (model.spelling(word) for word in corpus.spellings[FIRST_WORD:])
        known = [word for word in spelled if word != text.UNKNOWN_WORD]
        vocabulary, index = Vocabulary.of([*MARKERS, *known]), None
    else:
        vocabulary, index = _from_arpa(path, corpus, encoding)
    ids, counts = corpus.ids_in(vocabulary), corpus.counts()[FIRST_WORD:]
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


def _from_arpa(path: Path, corpus: Corpus, encoding: str | None) -> tuple[Vocabulary, NgramIndex]:
    """Words are renumbered by their count in the corpus, and then by their probability."""
    arpa = read_arpa(path, encoding)
    logprob = np.zeros(len(arpa.spellings))
    logprob[arpa.grams[0][:, 0]] = arpa.scores[0][:, 0]
    count_of = dict(zip(map(text.folded, corpus.spellings), corpus.counts().tolist(), strict=True))
    counts = np.array([count_of.get(text.folded(word), 0) for word in arpa.spellings])
    words = FIRST_WORD + np.lexsort((-logprob[FIRST_WORD:], -counts[FIRST_WORD:]))
    order = np.concatenate([np.arange(FIRST_WORD), words])
    spellings = [arpa.spellings[old] for old in order]
    return Vocabulary.of(spellings), arpa.index(np.argsort(order).astype(np.int32))
