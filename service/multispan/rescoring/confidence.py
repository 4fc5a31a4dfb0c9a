"""How likely each word of the winner is to be right.

The evidence is the word's posterior, the mass of the rival sentences or lattice paths that agree
with it, and what the language model thinks of it. A list holds few of the ways to be wrong, so
the posterior alone is far too sure. `tune` fits the logistic curve that corrects it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from multispan import text
from multispan.arrays import Floats
from multispan.records import Seconds, Word
from multispan.rescoring.nbest import Table
from multispan.rescoring.scorer import Scorer

_SURE = 1e-3


@dataclass(frozen=True)
class Evidence:
    pieces: list[str]
    times: list[tuple[Seconds, Seconds] | tuple[None, None]]
    features: Floats

    def words(self, coefficients: Sequence[float]) -> list[Word]:
        confidence = 0.5 + 0.5 * np.tanh(self.features @ coefficients / 2)
        rows = zip(self.pieces, confidence.tolist(), self.times, strict=True)
        return [Word(piece, value, *span) for piece, value, span in rows]


def list_posteriors(table: Table, place: int) -> Floats:
    """For each piece of one hypothesis, the mass of those that have it in the same place."""
    forms = [[text.comparable(p) for p in text.pieces(h.text)] for h in table.hypotheses]
    agreeing = np.zeros(len(forms[place]))
    for other, posterior in zip(forms, table.results[2], strict=True):
        for block in Levenshtein.editops(forms[place], other).as_matching_blocks():
            agreeing[block.a : block.a + block.size] += posterior
    return agreeing


def evidence(scorer: Scorer, table: Table, place: int, posteriors: Floats) -> Evidence:
    """`posteriors` has one for each piece. Those that are not words, like `--`, are left out."""
    hypothesis, paths = table.hypotheses[place], table.paths
    tokens = hypothesis.text.split()
    spans = hypothesis.times if hypothesis.times and len(hypothesis.times) == len(tokens) else None
    nodes, at = paths.route(int(table.leaves[place])), 0
    remaining = iter(posteriors.tolist())
    pieces, times, rows = [], [], []
    for number, token in enumerate(tokens):
        parts = text.pieces(token)
        for part, piece in enumerate(parts):
            is_simple = piece.isascii() and piece.isalpha()
            own = nodes[at : at + (1 if is_simple else len(scorer.vocabulary.words(piece)))]
            posterior, at = min(max(next(remaining), _SURE), 1 - _SURE), at + len(own)
            if own:
                pieces.append(piece)
                times.append(_share(spans[number], part, len(parts)) if spans else (None, None))
                node = own[0]
                rows.append((posterior, paths.ngram[node], paths.ratio[node], paths.known[node]))
    mass, ngram, ratio, known = np.array(rows, float).reshape(-1, 4).T
    columns = [np.ones_like(mass), np.log(mass / (1 - mass)), mass, ngram, ratio, 1 - known]
    return Evidence(pieces, times, np.stack(columns, axis=1))


def _share(span: tuple[Seconds, Seconds], part: int, parts: int) -> tuple[Seconds, Seconds]:
    length = (span[1] - span[0]) / parts
    return round(span[0] + part * length, 3), round(span[0] + (part + 1) * length, 3)
