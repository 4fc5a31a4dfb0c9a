"""A list of sentences with their features, and the totals that some weights give them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multispan.lm.ngram.prefix_tree import (
    NGRAM,
    RATIO,
    ROWS,
    SURPRISES,
    UNKNOWNS,
    WORDS,
    PrefixTree,
)
from multispan.lm.scorer import Scorer
from multispan.ranking.features import OF_SENTENCES
from multispan.ranking.first_pass import LARGEST_SCORE, Unscored, unusable
from multispan.ranking.weights import Weights
from multispan.records import Hypothesis, WordScore
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.normaliser import SENTENCE_END
from multispan.text.sentence import Sentence, Sentences

FIRST_PASS = -1
"""The row below the features, which holds the first pass's scores."""

_WORD_ROWS = len(ROWS)


@dataclass(slots=True)
class ScoredList:
    """Sentences in the order given, each with its features."""

    hypotheses: Sequence[Hypothesis]
    sentences: Sentences
    tree: PrefixTree
    leaves: Ints
    """Equal for sentences that have the same words."""
    features: Floats
    """A row for each feature and for `FIRST_PASS`, and a column for each hypothesis."""
    logprobs: Floats
    """The language model's, of each whole sentence."""
    answer: int
    """The place of the decoder's own choice among those that have words, if any has."""
    words: int
    unknown_words: int
    barred: Sequence[int] = ()
    """The hypotheses whose features the guard has replaced by the answer's."""

    recombined: int = 0
    """How many sentences, at the end, did not come from the decoder."""

    @classmethod
    def of(cls, scorer: Scorer, unscored: Unscored, normalize: bool = False) -> "ScoredList":
        """Score each word of the sentences, and sum each sentence's features."""
        hypotheses, sentences, given = unscored
        tree, leaves = scorer.score(sentences, normalize)
        if normalize:
            scorer.normalise(tree)
        features = np.empty((_WORD_ROWS + len(given), len(leaves)))
        logprobs = np.empty(len(leaves))
        answer, words, unknown = _gather(
            tree.scores, tree.parent, leaves, given, features, logprobs
        )
        if answer < 0:
            raise unusable(~answer)
        return cls(hypotheses, sentences, tree, leaves, features, logprobs, answer, words, unknown)

    @classmethod
    def of_search(
        cls,
        scorer: Scorer,
        found: Sequence[Hypothesis],
        client_features: Sequence[str] = (),
        normalize: bool = False,
    ) -> "ScoredList":
        """Score what a search has found. Unlike a decoder's list, its order is no evidence."""
        scores = [each.score or 0 for each in found]
        unscored = Unscored.of(scorer.vocabulary, found, scores, client_features)
        unscored.given[list(OF_SENTENCES).index("rank")] = 0
        return cls.of(scorer, unscored, normalize)

    @property
    def given(self) -> int:
        """How many of the sentences came from the decoder."""
        return len(self.leaves) - self.recombined

    def weighed(self, weights: Weights) -> "Weighed":
        """Return each sentence's total and posterior under some weights."""
        results = np.empty((2, len(self.leaves)))
        return Weighed(
            self, results, _add_up(self.features, weights.vector, weights.scale, results)
        )

    def some(self, places: Sequence[int]) -> "ScoredList":
        """Return the hypotheses at the given places."""
        features = self.features.take(places, 1)
        return replace(
            self,
            hypotheses=[self.hypotheses[place] for place in places],
            sentences=self.sentences.replaced([self.sentences[place] for place in places]),
            leaves=self.leaves.take(places),
            features=features,
            logprobs=self.logprobs.take(places),
            answer=places.index(self.answer) if self.answer in places else 0,
            words=int(features[WORDS].sum()),
            unknown_words=int(features[UNKNOWNS].sum()),
            barred=[new for new, old in enumerate(places) if old in self.barred],
            recombined=sum(place >= self.given for place in places),
        )

    def joined(self, more: "ScoredList") -> "ScoredList":
        """Return this list with some recombined sentences after it."""
        return replace(
            self,
            hypotheses=[*self.hypotheses, *more.hypotheses],
            sentences=self.sentences.replaced([*self.sentences, *more.sentences]),
            tree=self.tree.joined(more.tree),
            leaves=np.append(self.leaves, more.leaves + len(self.tree)),
            features=np.hstack([self.features, more.features]),
            logprobs=np.append(self.logprobs, more.logprobs),
            words=self.words + more.words,
            unknown_words=self.unknown_words + more.unknown_words,
            recombined=len(more.leaves),
        )

    def word_scores(self, place: int) -> Floats:
        """Return the tree's rows for each word of one hypothesis, and then for its end."""
        return self.tree.scores[:, self.tree.route(int(self.leaves[place]))]

    def sentence_to_commit(self, place: int) -> Sentence:
        """Return one hypothesis's sentence, so that its commit need not score it again."""
        sentence = self.sentences[place]
        if place not in self.barred:
            sentence.surprises = self.features.item(SURPRISES, place)
        return sentence

    def explanation(self, place: int, is_partial: bool) -> list[WordScore]:
        """List each word as the client spelled it, then `</s>`, so that the scores add up."""
        sentence = self.sentences[place]
        spelled = [*sentence.words, *([] if is_partial else [SENTENCE_END])]
        owners = Counter(word for words in sentence.words_of_pieces for word in words)
        for (start, end), words in zip(sentence.pieces, sentence.words_of_pieces, strict=True):
            if len(words) == 1 and owners[words[0]] == 1:
                spelled[words[0]] = sentence.text[start:end]
        scores = self.word_scores(place)[[NGRAM, RATIO, UNKNOWNS]].T.tolist()
        return [
            WordScore(word, ngram, ratio, bool(unknown))
            for word, (ngram, ratio, unknown) in zip(spelled, scores, strict=False)
        ]


class Weighed(NamedTuple):
    """A scored list, and what one set of weights makes of it."""

    table: ScoredList
    results: Floats
    """Two rows: each sentence's total, and its posterior."""
    winner: int

    @property
    def totals(self) -> Floats:
        return self.results[0, :]

    @property
    def posteriors(self) -> Floats:
        return self.results[1, :]

    def best(self, count: int) -> ScoredList:
        """Return the `count` sentences with the highest totals, best first."""
        return self.table.some(np.argsort(-self.totals, kind="stable")[:count].tolist())


@kernel
def _gather(
    scores: Floats, parent: Ints, leaves: Ints, given: Floats, features: Floats, logprobs: Floats
) -> tuple[int, int, int]:
    """Sum the scores of each sentence's words into `features` and `logprobs`.

    Returns the place of the decoder's answer, and the numbers of words and of unknown words. If
    a sentence's `given` numbers are not finite, the place is `~sentence`.
    """
    answer = words = unknown = 0
    for sentence in range(len(leaves)):
        for row in range(len(given)):
            features[_WORD_ROWS + row, sentence] = given[row, sentence]
            if not abs(given[row, sentence]) < LARGEST_SCORE:
                return ~sentence, 0, 0
        for row in range(_WORD_ROWS):
            features[row, sentence] = 0
        node = leaves[sentence]
        while node > 0:
            for row in range(_WORD_ROWS):
                features[row, sentence] += scores[row, node]
            node = parent[node]
        logprobs[sentence] = features[NGRAM, sentence] + features[RATIO, sentence]
        is_better = given[-1, sentence] > given[-1, answer] or not features[WORDS, answer]
        answer = sentence if is_better and features[WORDS, sentence] else answer
        words += int(features[WORDS, sentence])
        unknown += int(features[UNKNOWNS, sentence])
    return answer, words, unknown


@kernel
def _add_up(features: Floats, weights: Floats, scale: float, results: Floats) -> int:
    """Fill in the totals and posteriors, and return the winner's place."""
    winner, mass, count = 0, 0.0, results.shape[1]
    for sentence in range(count):
        gain = 0.0
        for row in range(len(weights)):
            gain += weights[row] * features[row, sentence]
        results[0, sentence] = features[FIRST_PASS, sentence] + gain
        winner = sentence if results[0, sentence] > results[0, winner] else winner
    for sentence in range(count):
        results[1, sentence] = math.exp(scale * (results[0, sentence] - results[0, winner]))
        mass += results[1, sentence]
    for sentence in range(count):
        results[1, sentence] = min(results[1, sentence] / mass, 1.0)
    return winner
