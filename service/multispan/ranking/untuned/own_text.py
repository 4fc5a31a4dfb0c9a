"""What a decoder's own text tells about it, which is all that fusion knows of a user's decoder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multispan.lm.ngram.prefix_tree import LETTERS, NGRAM, ROWS, UNIGRAM, WORDS, PrefixTree
from multispan.lm.scorer import Scorer
from multispan.text.kernels.arrays import Floats
from multispan.text.word_keys import END

RECENT_WORDS = 300
"""So many of the latest committed words stand for the decoder's text."""
_MOST_LETTERS = 16 * RECENT_WORDS
_PRIOR_WORDS = 20
_PRIOR_WORD = np.zeros(len(ROWS))
_PRIOR_WORD[[WORDS, LETTERS, NGRAM, UNIGRAM]] = 1, 4.3, -7, -7
"""A word of usual length and rarity, which the words before it do not foretell."""


class OwnText(NamedTuple):
    """A summary of the text that a decoder has written lately."""

    sums: Floats = 0 * _PRIOR_WORD
    """Of each feature over its words, by the n-gram alone."""
    words: int = 0
    is_bare: bool = False
    """Whether there is some, and all is in one case, as a small model's is."""

    @classmethod
    def of(cls, scorer: Scorer, texts: Sequence[str]) -> "OwnText":
        """Summarise some committed utterances."""
        if not texts:
            return cls()
        texts = [text[-_MOST_LETTERS:] for text in texts]
        keys = scorer.vocabulary.encode(texts)
        tree = PrefixTree.chain(keys, texts)
        scorer.without_document().extend(tree, 1, len(tree))
        words = tree.scores[:, 1:][:, keys != END][:, -RECENT_WORDS:]
        whole = " ".join(texts)
        return cls(words.sum(1), words.shape[1], whole.islower() or whole.isupper())

    def mean_word(self, prior_lift: float) -> Floats:
        """Return each feature's mean for a word, smoothed toward a usual word.

        `prior_lift` is how many nats that word's history adds to its log probability.
        """
        prior = _PRIOR_WORD.copy()
        prior[NGRAM] += prior_lift
        mean: Floats = (self.sums + _PRIOR_WORDS * prior) / (self.words + _PRIOR_WORDS)
        return mean
