"""Ranking a list of candidates: their features, and then their totals."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from multispan.kernels.arrays import Floats, Ints
from multispan.kernels.compiler import kernel
from multispan.ngram.prefix_tree import BOOST, NGRAM, RATIO, ROWS, UNKNOWNS, WORDS, PrefixTree
from multispan.records import Hypothesis, Ranking, Scored, WordScore
from multispan.rescoring import guard
from multispan.rescoring.features import NEURAL, ROW
from multispan.rescoring.first_pass import LARGEST_SCORE, Candidates, unusable
from multispan.rescoring.scorer import Scorer
from multispan.rescoring.weights import Weights
from multispan.text import letters, normaliser

FIRST_PASS = -1
"""The row below the features, which holds the first pass's scores."""
_OF_THE_MODEL = [*(row for row in ROWS if row != BOOST), ROW["old_lm"], ROW[NEURAL]]
_TEXT, _TOTAL = attrgetter("text"), attrgetter("total")


@dataclass(slots=True)
class ScoredList:
    """A list in the order given, with all its working."""

    hypotheses: Sequence[Hypothesis]
    tree: PrefixTree
    leaves: Ints
    """Equal for sentences that have the same words."""
    features: Floats
    """A row for each feature and for `FIRST_PASS`, and a column for each hypothesis."""
    results: Floats
    """Three rows: totals, log probabilities and posteriors."""
    answer: int
    """The place of the decoder's own choice among those that have words, if any has."""
    words: int
    unknown_words: int

    @classmethod
    def of(
        cls,
        scorer: Scorer,
        candidates: Candidates,
        normalize: bool = False,
        given: int | None = None,
    ) -> "ScoredList":
        """Only the first `given` candidates came from the decoder."""
        hypotheses = candidates.hypotheses
        tree, leaves = scorer.score([h.text for h in hypotheses], caches_itself=normalize)
        if normalize:
            scorer.normalise(tree)
        features = np.zeros((len(ROWS) + len(candidates.given), len(leaves)))
        features[len(ROWS) :], results = candidates.given, np.empty((3, len(leaves)))
        answer, *counts = _gather(
            tree.scores, tree.parent, leaves, features, results, given or len(leaves)
        )
        if answer < 0:
            raise unusable(~answer)
        return cls(hypotheses, tree, leaves, features, results, answer, *counts)

    @property
    def totals(self) -> Floats:
        return self.results[0, :]

    @property
    def posteriors(self) -> Floats:
        return self.results[2, :]

    def weigh(self, weights: Weights) -> None:
        _add_up(self.features, weights.vector, weights.scale, self.results)

    def guard(self, scorer: Scorer, weights: Weights, clear_lead: float) -> None:
        """Take the language model's support from the rivals that it may not lift. See `guard`."""
        features, answer, totals = self.features, self.answer, self.totals.tolist()
        scores, lengths = features[FIRST_PASS].tolist(), features[WORDS].tolist()
        barred = [
            rival
            for rival, total in enumerate(totals)
            if not lengths[rival]
            or (
                total > totals[answer]
                and clear_lead < math.inf
                and self.leaves[rival] != self.leaves[answer]
                and guard.is_barred(
                    scorer,
                    self.hypotheses[answer].text,
                    self.hypotheses[rival].text,
                    scores[answer] - scores[rival] > clear_lead,
                )
            )
        ]
        if barred:
            features[np.ix_(_OF_THE_MODEL, barred)] = features[_OF_THE_MODEL, answer, None]
            self.weigh(weights)

    def best(self, count: int, weights: Weights) -> "ScoredList":
        """The best few alone, in order."""
        kept = np.argsort(-self.totals, kind="stable")[:count]
        features, hypotheses = self.features.take(kept, 1), [self.hypotheses[n] for n in kept]
        counts = (int(features[row].sum()) for row in (WORDS, UNKNOWNS))
        few = ScoredList(
            hypotheses,
            self.tree,
            self.leaves[kept],
            features,
            self.results.take(kept, 1),
            0,
            *counts,
        )
        few.weigh(weights)
        return few

    def ranking(self, normalized: bool, given: int) -> Ranking:
        """A hypothesis beyond the first `given` was recombined."""
        leaves = self.leaves.tolist()
        scored = list(
            map(Scored, range(len(leaves)), map(_TEXT, self.hypotheses), *self.results.tolist())
        )
        best_first = sorted(scored, key=_TOTAL, reverse=True)
        pooled = dict.fromkeys(leaves, 0.0)
        for leaf, each in zip(leaves, scored, strict=True):
            pooled[leaf] += each.posterior
        for leaf, each in zip(leaves, scored, strict=True):
            each.sentence_posterior = min(pooled[leaf], 1.0)
        if len(pooled) < len(leaves):
            for each in best_first:
                each.duplicate = pooled.pop(leaves[each.index or 0], None) is None
        for added in scored[given:]:
            added.index, added.recombined = None, True
        return Ranking(best_first, normalized, self.words, self.unknown_words)

    def place_of(self, scored: Scored) -> int:
        return len(self.hypotheses) - 1 if scored.index is None else scored.index

    def explanation(self, place: int, scorer: Scorer) -> list[WordScore]:
        """Each word as the client spelled it, then `</s>`, so that the scores add up."""
        sentence = self.hypotheses[place].text
        pieces = letters.pieces(sentence)
        spelled, located = scorer.vocabulary.located(sentence)
        owners = Counter(word for words in located for word in words)
        for piece, words in zip(pieces, located, strict=True):
            if len(words) == 1 and owners[words[0]] == 1:
                spelled[words[0]] = piece
        tree, nodes = self.tree, self.tree.route(int(self.leaves[place]))
        if len(spelled) != len(nodes) - 1:
            spelled = scorer.vocabulary.words(sentence)
        scores = tree.scores[np.ix_([NGRAM, RATIO, UNKNOWNS], nodes)].T.tolist()
        spelled += [] if scorer.is_partial else [normaliser.SENTENCE_END]
        return [
            WordScore(word, ngram, ratio, bool(unknown))
            for word, (ngram, ratio, unknown) in zip(spelled, scores, strict=False)
        ]


@kernel
def _gather(
    scores: Floats, parent: Ints, leaves: Ints, features: Floats, results: Floats, given: int
) -> tuple[int, int, int]:
    """Sum each sentence's words' scores. Returns the answer, or the complement of a sentence whose
    given numbers are at fault; and the numbers of words and of unknown words."""
    answer, first_pass, lengths = 0, features[FIRST_PASS], features[WORDS]
    for sentence, node in enumerate(leaves):
        for row in range(len(features)):
            if not abs(features[row, sentence]) < LARGEST_SCORE:
                return ~sentence, 0, 0
        while node > 0:
            for row in range(len(scores)):
                features[row, sentence] += scores[row, node]
            node = parent[node]
        results[1, sentence] = features[NGRAM, sentence] + features[RATIO, sentence]
        is_better = first_pass[sentence] > first_pass[answer] or not lengths[answer]
        answer = sentence if is_better and lengths[sentence] and sentence < given else answer
    return answer, int(lengths.sum()), int(features[UNKNOWNS].sum())


@kernel
def _add_up(features: Floats, weights: Floats, scale: float, results: Floats) -> None:
    totals, posteriors = results[0], results[2]
    for sentence in range(len(totals)):
        gain = 0.0
        for row in range(len(weights)):
            gain += weights[row] * features[row, sentence]
        totals[sentence] = features[FIRST_PASS, sentence] + gain
    highest = totals.max()
    for sentence in range(len(totals)):
        posteriors[sentence] = math.exp(scale * (totals[sentence] - highest))
    mass = posteriors.sum()
    for sentence in range(len(totals)):
        posteriors[sentence] = min(posteriors[sentence] / mass, 1.0)
