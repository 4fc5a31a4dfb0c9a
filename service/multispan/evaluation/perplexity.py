"""Exact perplexity, counted as KenLM counts it: `</s>` in, unknown words out."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from multispan.errors import InputError
from multispan.lm.methods.protocol import Method
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.session import Session
from multispan.text.sentences import sentences
from multispan.text.word_keys import END

_LETTERS_AT_ONCE = 3000
"""Sentences are scored in batches of about this length, to bound memory."""


@dataclass
class Perplexity:
    """A text's perplexity, with its numbers of words, unknown words (`oov`) and sentences."""

    perplexity: float
    words: int
    """Unknown ones included, and `</s>` not."""
    oov: int
    sentences: int


def measure(new_document: Callable[[], Session], documents: Iterable[str]) -> Perplexity:
    """Compute the exact perplexity of some documents.

    Args:
        new_document: Makes the empty context that each one starts from.
        documents: The text of each.
    """
    logprob, words, unknown, ends = 0.0, 0, 0, 0
    for document in documents:
        scorer = new_document().context.scorer
        for some in _batches(s for s in sentences(document) if scorer.vocabulary.words(s)):
            keys = scorer.vocabulary.encode(some)
            tree = PrefixTree.chain(keys, some)
            scorer.extend(tree, 1, len(tree))
            if type(scorer.method) is not Method:
                scorer.normalise(tree)
            scorer.method.absorb(scorer.memory, keys)
            known = tree.known[1:]
            logprob += (tree.ngram[1:] + tree.ratio[1:])[known].sum(dtype=np.float64)
            words += int(np.count_nonzero(keys != END))
            unknown += int(np.count_nonzero(~known))
            ends += len(some)
    if not words:
        raise InputError("the text has no words")
    return Perplexity(math.exp(-logprob / (words - unknown + ends)), words, unknown, ends)


def _batches(found: Iterable[str]) -> Iterator[list[str]]:
    """Group sentences into batches of about `_LETTERS_AT_ONCE`."""
    batch, letters = [], 0
    for sentence in found:
        batch.append(sentence)
        letters += len(sentence)
        if letters > _LETTERS_AT_ONCE:
            yield batch
            batch, letters = [], 0
    if batch:
        yield batch
