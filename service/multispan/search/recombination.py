"""New sentences from the parts of several hypotheses.

An N-best list spends its places on a few of the ways to combine independent doubts. Each
hypothesis is aligned to the first pass's favourite, and ridge regression shares its difference
in score among the regions where it differs. Each such edit is then judged alone, by that share
and by the language model, and the best sets of edits that do not touch become new hypotheses.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from multispan.lm.scorer import Scorer
from multispan.ranking.first_pass import Unscored
from multispan.ranking.scored_list import ScoredList
from multispan.ranking.weights import Weights
from multispan.records import Hypothesis
from multispan.text.alignment import differences
from multispan.text.kernels.arrays import Floats
from multispan.text.sentence import Sentence

_RIDGE = 0.05
"""Just enough to make the regression solvable."""
_CANDIDATES = 16
"""New sentences for each list. This and the next two bound the cost."""
_MOST_HYPOTHESES = 100
_MOST_EDITS = 200


@dataclass(frozen=True)
class _Edit:
    start: int
    stop: int
    pieces: tuple[str, ...]

    def touches(self, other: "_Edit") -> bool:
        return self.start <= other.stop and other.start <= self.stop


def recombined(scorer: Scorer, unscored: Unscored, weights: Weights) -> Unscored | None:
    """Return promising sentences that are not in the list, with estimates of their numbers."""
    sentences, vocabulary = unscored.sentences, scorer.vocabulary
    distinct: dict[bytes, int] = {}
    for place in np.argsort(-unscored.scores, kind="stable")[:_MOST_HYPOTHESES].tolist():
        if len(keys := sentences[place].keys) > 1:
            distinct.setdefault(keys.tobytes(), place)
    if len(distinct) < 2:
        return None
    base, *others = distinct.values()
    base_pieces, base_forms = _pieces(sentences[base])
    base_given, texts = unscored.given[:, [base]], sentences.texts
    uses = [_edits(base_forms, *_pieces(sentences[place])) for place in others]
    edits = list(dict.fromkeys(edit for used in uses for edit in used))[:_MOST_EDITS]
    design = np.array([[edit in used for edit in edits] for used in uses], float)
    differences = (unscored.given[:, others] - base_given).T
    shares = design.T @ np.linalg.solve(design @ design.T + _RIDGE * np.eye(len(uses)), differences)
    joiner = " " if any(" " in texts[n] or texts[n].isascii() for n in distinct.values()) else ""

    def sentence(chosen: Sequence[int]) -> Hypothesis:
        pieces = list(base_pieces)
        for edit in sorted((edits[number] for number in chosen), key=lambda e: -e.start):
            pieces[edit.start : edit.stop] = edit.pieces
        return Hypothesis(joiner.join(pieces))

    def mixtures(sets: Sequence[Sequence[int]]) -> Unscored:
        changes = np.array([shares[list(chosen)].sum(axis=0) for chosen in sets]).T
        hypotheses = [sentence(chosen) for chosen in sets]
        read = vocabulary.read([hypothesis.text for hypothesis in hypotheses])
        return Unscored(hypotheses, read, base_given + changes)

    singles = ScoredList.of(scorer, mixtures([(), *((number,) for number in range(len(edits)))]))
    totals = singles.weighed(weights).totals
    found = mixtures(_best_sets(edits, totals[1:] - totals[0]))
    new = [
        place
        for place, made in enumerate(found.sentences)
        if len(made.keys) > 1 and made.keys.tobytes() not in distinct
    ]
    return found.some(new) if new else None


def _pieces(sentence: Sentence) -> tuple[list[str], list[Hashable]]:
    """Return each piece's text, and its words' keys, by which two pieces are compared."""
    keys, pieces = sentence.keys.tolist(), sentence.words_of_pieces
    texts = [sentence.text[start:end] for start, end in sentence.pieces]
    return texts, [tuple(keys[words.start : words.stop]) for words in pieces]


def _edits(base: list[Hashable], pieces: list[str], forms: list[Hashable]) -> list[_Edit]:
    """Return the stretches in which a hypothesis differs from the base."""
    return [_Edit(old.start, old.stop, tuple(pieces[new])) for old, new in differences(base, forms)]


def _best_sets(edits: Sequence[_Edit], gains: Floats) -> list[tuple[int, ...]]:
    """Find the sets of edits with the most gain, by a beam search. No two in a set touch."""
    beam: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    for number in np.argsort(gains)[::-1].tolist():
        beam += [
            (gain + gains[number], (*chosen, number))
            for gain, chosen in beam
            if not any(edits[number].touches(edits[other]) for other in chosen)
        ]
        beam = sorted(beam, reverse=True)[:_CANDIDATES]
    return [chosen for _, chosen in beam]
