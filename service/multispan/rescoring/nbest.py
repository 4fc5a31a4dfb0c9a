"""Ranking a list of hypotheses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from multispan import text
from multispan.arrays import Flags, Floats, Ints
from multispan.errors import InputError
from multispan.jit import kernel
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
_NO_BOOST = np.zeros(0, np.float32)


@dataclass(slots=True)
class Table:
    """A scored list, in the order given."""

    hypotheses: Sequence[Hypothesis]
    paths: Paths
    leaves: Ints
    features: Floats
    """A row for each hypothesis, with a column for each weight."""
    results: Floats
    """Rows of total, log probability and posterior."""
    words: int
    unknown_words: int

    def ranking(self, normalized: bool, given: int) -> Ranking:
        """Hypotheses from number `given` on were recombined."""
        rows = enumerate(zip(self.hypotheses, self.results.tolist(), strict=True))
        scored = [
            Scored(place if place < given else None, h.text, total, logprob, share, place >= given)
            for place, (h, (total, logprob, share)) in rows
        ]
        scored.sort(key=_TOTAL, reverse=True)
        return Ranking(scored, normalized, self.words, self.unknown_words)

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


_TOTAL = attrgetter("total")


def score_list(
    scorer: Scorer,
    hypotheses: Sequence[Hypothesis],
    weights: Weights,
    *,
    normalize: bool = False,
    guard_empty: bool = True,
) -> Table:
    first_pass = [h.score for h in hypotheses] + [h.language for h in hypotheses]
    if not (hypotheses and sum(map(abs, first_pass)) < LARGEST_SCORE):
        _refuse(hypotheses)
    paths, leaves = scorer.score([h.text for h in hypotheses])
    if normalize:
        scorer.normalise(paths)
    features, results, words, unknown = _add_up(
        paths.parent, paths.known, paths.ngram, paths.ratio,
        scorer.phrases.units(paths) if scorer.phrases else _NO_BOOST,
        leaves, np.array(first_pass, np.float64), weights.vector, guard_empty,
    )  # fmt: skip
    return Table(hypotheses, paths, leaves, features, results, words, unknown)


def _refuse(hypotheses: Sequence[Hypothesis]) -> None:
    if not hypotheses:
        raise InputError("there are no hypotheses; send at least one", field="hypotheses")
    sizes = [abs(h.score) + abs(h.language) for h in hypotheses]
    worst = next((n for n, size in enumerate(sizes) if math.isnan(size)), sizes.index(max(sizes)))
    message = f"the score of hypothesis {worst} must be a finite log probability"
    raise InputError(message, field=f"hypotheses.{worst}.score")


@kernel
def _add_up(
    parent: Ints, known: Flags, ngram: Floats, ratio: Floats, units: Floats,
    leaves: Ints, first_pass: Floats, weights: Floats, guard_empty: bool,
) -> tuple[Floats, Floats, int, int]:  # fmt: skip
    count = len(leaves)
    features, results = np.zeros((count, len(weights))), np.empty((count, 3))
    words = unknown = 0
    favourite = -1
    for row in range(count):
        local = semantic = boost = 0.0
        node, length, strangers = leaves[row], -1, 0
        while node > 0:
            local += ngram[node]
            semantic += ratio[node]
            boost += units[node] if len(units) else 0
            strangers += not known[node]
            length += 1
            node = parent[node]
        features[row, FIRST_PASS], features[row, OLD_LM] = first_pass[row], first_pass[count + row]
        features[row, NGRAM], features[row, SEMANTIC], features[row, BOOST] = local, semantic, boost
        features[row, WORDS], features[row, UNKNOWN] = length, strangers
        results[row, 1] = local + semantic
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
        results[row, 0] = first_pass[row] + gain
        highest = max(highest, results[row, 0])
    mass = 0.0
    for row in range(count):
        results[row, 2] = math.exp(weights[SCALE] * (results[row, 0] - highest))
        mass += results[row, 2]
    for row in range(count):
        results[row, 2] = min(results[row, 2] / mass, 1.0)
    return features, results, words, unknown
