"""Exact perplexity, counted as KenLM counts it: `</s>` in, unknown words out."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from multispan.errors import InputError
from multispan.methods.base import Method
from multispan.model import Session
from multispan.paths import Paths
from multispan.sentences import sentences
from multispan.vocabulary import END

_LETTERS_AT_ONCE = 3000


@dataclass
class Perplexity:
    perplexity: float
    words: int
    """Unknown ones included, and `</s>` not."""
    oov: int
    sentences: int


def measure(new_session: Callable[[], Session], documents: Iterable[str]) -> Perplexity:
    """Each document starts from an empty context."""
    logprob, words, unknown, ends = 0.0, 0, 0, 0
    for document in documents:
        scorer = new_session()._scorer
        for some in _batches(s for s in sentences(document) if scorer.vocabulary.words(s)):
            keys = scorer.vocabulary.encode(some)
            paths = Paths.chain(keys, some)
            scorer.extend(paths, 1, len(paths))
            if type(scorer.method) is not Method:
                scorer.normalise(paths)
            scorer.method.absorb(scorer.memory, keys)
            known = paths.known[1:]
            logprob += (paths.ngram[1:] + paths.ratio[1:])[known].sum(dtype=np.float64)
            words += int(np.count_nonzero(keys != END))
            unknown += int(np.count_nonzero(~known))
            ends += len(some)
    if not words:
        raise InputError("the text has no words")
    return Perplexity(math.exp(-logprob / (words - unknown + ends)), words, unknown, ends)


def _batches(found: Iterable[str]) -> Iterator[list[str]]:
    batch, letters = [], 0
    for sentence in found:
        batch.append(sentence)
        letters += len(sentence)
        if letters > _LETTERS_AT_ONCE:
            yield batch
            batch, letters = [], 0
    if batch:
        yield batch
