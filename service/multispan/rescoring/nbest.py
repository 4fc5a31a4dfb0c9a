"""Ranking a list of hypotheses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np

from multispan import text
from multispan.arrays import Flags, Floats, Ints
from multispan.errors import InputError
from multispan.jit import lean_kernel
from multispan.paths import Paths
from multispan.records import Hypothesis, Ranking, Scored, WordScore
from multispan.rescoring.scorer import Scorer
from multispan.rescoring.weights import (
    BOOST,
    NGRAM,
    OLD_LM,
    SCALE,
    SEMANTIC,
    UNKNOWN,
    WORDS,
    Weights,
)

LARGEST_SCORE = 1e30
FIRST_PASS = SCALE
"""A row of features has the first pass's score where the weights have their scale."""
NO_BOOST = np.zeros(0, np.float32)


@dataclass(slots=True)
class Table:
    """A scored list, in the order given."""

    hypotheses: Sequence[Hypothesis]
    paths: Paths
    leaves: Ints
    features: Floats
    """A row for each hypothesis, with a column for each weight."""
    results: Floats
    """Three rows: totals, log probabilities and posteriors."""
    words: int
    unknown_words: int

    def ranking(self, normalized: bool, given: int) -> Ranking:
        """A hypothesis beyond the first `given` was recombined."""
        scored = list(map(Scored, range(given), self.paths.texts, *self.results.tolist()))
        if given < len(self.hypotheses):
            total, logprob, posterior = self.results[:, given].tolist()
            scored.append(Scored(None, self.paths.texts[given], total, logprob, posterior, True))
        return Ranking(best_first(scored), normalized, self.words, self.unknown_words)

    def place_of(self, scored: Scored) -> int:
        return len(self.hypotheses) - 1 if scored.index is None else scored.index

    def explanation(self, place: int, scorer: Scorer) -> list[WordScore]:
        """Each word as the client spelled it, then `</s>`, so that the scores add up."""
        sentence = self.hypotheses[place].text
        spelled = []
        for piece in text.pieces(sentence):
            words = scorer.vocabulary.words(piece)
            spelled += [piece] if len(words) == 1 else words
        paths, nodes = self.paths, self.paths.route(int(self.leaves[place]))
        if len(spelled) != len(nodes) - 1:
            spelled = scorer.vocabulary.words(sentence)
        return [
            WordScore(
                word, float(paths.ngram[node]), float(paths.ratio[node]), not paths.known[node]
            )
            for word, node in zip([*spelled, text.SENTENCE_END], nodes, strict=False)
        ]


best_first = partial(sorted, key=attrgetter("total"), reverse=True)


def score_list(
    scorer: Scorer,
    hypotheses: Sequence[Hypothesis],
    weights: Weights,
    *,
    normalize: bool = False,
    guard_empty: bool = True,
) -> Table:
    if not hypotheses:
        raise InputError("there are no hypotheses; send at least one", field="hypotheses")
    paths, leaves = scorer.score([h.text for h in hypotheses])
    if normalize:
        scorer.normalise(paths)
    features, results = np.empty((len(leaves), FIRST_PASS + 1)), np.empty((3, len(leaves)))
    results[0], results[1] = [h.score for h in hypotheses], [h.language for h in hypotheses]
    words, unknown, faulty = add_up(
        paths.parent, paths.known, paths.ngram, paths.ratio,
        scorer.phrases.units(paths) if scorer.phrases else NO_BOOST,
        leaves, weights.vector, guard_empty, features, results,
    )  # fmt: skip
    if faulty >= 0:
        message = f"the score of hypothesis {faulty} must be a finite log probability"
        raise InputError(message, field=f"hypotheses.{faulty}.score")
    return Table(hypotheses, paths, leaves, features, results, words, unknown)


@lean_kernel
def add_up(
    parent: Ints, known: Flags, ngram: Floats, ratio: Floats, units: Floats,
    leaves: Ints, weights: Floats, guard_empty: bool, features: Floats, results: Floats,
) -> tuple[int, int, int]:  # fmt: skip
    """`results` comes in with the first pass's scores and their language parts.

    Returns the numbers of words and unknown words, and a row whose score is not finite, or -1.
    """
    count, first_pass = len(leaves), features[:, FIRST_PASS]
    words = unknown = 0
    favourite = -1
    for row in range(count):
        if not abs(results[0, row]) + abs(results[1, row]) < LARGEST_SCORE:
            return 0, 0, row
        local = semantic = boost = 0.0
        node, length, strangers = leaves[row], -1, 0
        while node > 0:
            local += ngram[node]
            semantic += ratio[node]
            boost += units[node] if len(units) else 0
            strangers += not known[node]
            length += 1
            node = parent[node]
        features[row, FIRST_PASS], features[row, OLD_LM] = results[0, row], results[1, row]
        features[row, NGRAM], features[row, SEMANTIC], features[row, BOOST] = local, semantic, boost
        features[row, WORDS], features[row, UNKNOWN] = length, strangers
        results[1, row] = local + semantic
        words, unknown = words + length, unknown + strangers
        if length and (favourite < 0 or first_pass[row] > first_pass[favourite]):
            favourite = row
    highest = -np.inf
    for row in range(count):
        # Silence is always likelier to a language model than speech. So an empty hypothesis takes
        # the features of the first pass's favourite, and only its own score can make it win.
        borrows = guard_empty and favourite >= 0 and features[row, WORDS] == 0
        gain = 0.0
        for column in range(FIRST_PASS):
            features[row, column] = features[favourite if borrows else row, column]
            gain += weights[column] * features[row, column]
        results[0, row] = first_pass[row] + gain
        highest = max(highest, results[0, row])
    mass = 0.0
    for row in range(count):
        results[2, row] = math.exp(weights[SCALE] * (results[0, row] - highest))
        mass += results[2, row]
    for row in range(count):
        results[2, row] = min(results[2, row] / mass, 1.0)
    return words, unknown, -1
