"""How likely each word of the winner is to be right.

The evidence is the word's posterior, the mass of the rival sentences or lattice paths that agree
with it, and what the language model thinks of it. A list holds few of the ways to be wrong, so
the posterior alone is far too sure. `tune` fits the logistic curve that corrects it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from multispan.kernels.arrays import Floats
from multispan.ngram.prefix_tree import NGRAM, RATIO, UNKNOWNS
from multispan.records import Hypothesis, Seconds, Word, share_of
from multispan.rescoring.nbest import ScoredList
from multispan.rescoring.scorer import Scorer
from multispan.text import letters

_SURE = 1e-3


@dataclass(frozen=True)
class Evidence:
    pieces: list[str]
    times: list[tuple[Seconds, Seconds] | tuple[None, None]]
    features: Floats
    kept: list[int]
    """The number of each among all the sentence's pieces."""

    def words(self, coefficients: Sequence[float], ceilings: Floats | None = None) -> list[Word]:
        confidence = 0.5 + 0.5 * np.tanh(self.features @ coefficients / 2)
        if ceilings is not None:
            confidence = np.minimum(confidence, ceilings[self.kept])
        rows = zip(self.pieces, confidence.tolist(), self.times, strict=True)
        return [Word(piece, value, *span) for piece, value, span in rows]


def list_posteriors(scorer: Scorer, table: ScoredList, place: int) -> Floats:
    """For each piece of one hypothesis, the mass of those that have it in the same place."""
    forms_of = scorer.vocabulary.normaliser.forms_of_each
    forms = [forms_of(letters.pieces(h.text)) for h in table.hypotheses]
    agreeing = np.zeros(len(forms[place]))
    for other, posterior in zip(forms, table.posteriors, strict=True):
        for block in Levenshtein.editops(forms[place], other).as_matching_blocks():
            agreeing[block.a : block.a + block.size] += posterior
    return agreeing * (own_confidences(table.hypotheses[place]) or 1)


def own_confidences(hypothesis: Hypothesis) -> list[float] | None:
    """The decoder's, for each piece."""
    given, tokens = hypothesis.confidences, hypothesis.text.split()
    if not given or len(given) != len(tokens):
        return None
    return [
        value for value, token in zip(given, tokens, strict=True) for _ in letters.pieces(token)
    ]


def evidence(scorer: Scorer, table: ScoredList, place: int, posteriors: Floats) -> Evidence:
    """`posteriors` has one for each piece. Those that are not words, like `--`, are left out."""
    hypothesis, tree = table.hypotheses[place], table.tree
    tokens = hypothesis.text.split()
    spans = hypothesis.times if hypothesis.times and len(hypothesis.times) == len(tokens) else None
    parts = [letters.pieces(token) for token in tokens]
    located = scorer.vocabulary.located(hypothesis.text)[1]
    nodes, remaining = (
        tree.route(int(table.leaves[place])),
        zip(located, posteriors.tolist(), strict=True),
    )
    pieces, times, masses, firsts = [], [], [], []
    for number, own in enumerate(parts):
        for part, (piece, (words, posterior)) in enumerate(zip(own, remaining, strict=False)):
            if words:
                pieces.append(piece)
                times.append(share_of(spans[number], part, len(own)) if spans else (None, None))
                masses.append(min(max(posterior, _SURE), 1 - _SURE))
                firsts.append(nodes[words[0]])
    mass, (ngram, ratio, unknown) = (
        np.array(masses),
        tree.scores[[NGRAM, RATIO, UNKNOWNS]][:, firsts],
    )
    columns = [np.ones_like(mass), np.log(mass / (1 - mass)), mass, ngram, ratio, unknown]
    return Evidence(
        pieces, times, np.stack(columns, axis=1), [n for n, words in enumerate(located) if words]
    )
