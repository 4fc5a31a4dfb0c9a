"""How likely each word of the winner is to be right.

The evidence is the word's posterior, the mass of the rival sentences or lattice paths that agree
with it, and what the language model thinks of it. A list holds few of the ways to be wrong, so
the posterior alone is far too sure. `tune` fits the logistic curve that corrects it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from multispan.lm.ngram.prefix_tree import NGRAM, RATIO, UNKNOWNS
from multispan.ranking.nbest import ScoredList
from multispan.records import Hypothesis, Seconds, Word, share_of
from multispan.text.kernels.arrays import Floats
from multispan.text.sentence import Sentence

_SURE = 1e-3


@dataclass(frozen=True)
class Evidence:
    """What is known of the words of one sentence, with a row of `features` for each."""

    pieces: list[str]
    times: list[tuple[Seconds, Seconds] | tuple[None, None]]
    features: Floats
    kept: list[int]
    """The number of each among all the sentence's pieces."""

    @classmethod
    def joined(cls, parts: Sequence["Evidence"]) -> "Evidence | None":
        """Return the evidence of some sentences as that of one, if there is any."""
        pieces, times = (
            [x for part in parts for x in getattr(part, n)] for n in ("pieces", "times")
        )
        kept = list(range(len(pieces)))
        return (
            cls(pieces, times, np.vstack([part.features for part in parts]), kept)
            if parts
            else None
        )

    def words(self, coefficients: Sequence[float], ceilings: Floats | None = None) -> list[Word]:
        """Return the words with their confidence, which `ceilings` may lower for each piece."""
        confidence = 0.5 + 0.5 * np.tanh(self.features @ coefficients / 2)
        if ceilings is not None:
            confidence = np.minimum(confidence, ceilings[self.kept])
        rows = zip(self.pieces, confidence.tolist(), self.times, strict=True)
        return [Word(piece, value, *span) for piece, value, span in rows]


def list_posteriors(table: ScoredList, place: int) -> Floats:
    """Return, for each piece of one hypothesis, the mass of those that have its words there."""
    sentence = table.sentences[place]
    keys, agreeing = sentence.keys[:-1].tolist(), np.zeros(len(sentence.keys))
    for other, posterior in zip(table.sentences, table.posteriors, strict=True):
        for block in Levenshtein.editops(keys, other.keys[:-1].tolist()).as_matching_blocks():
            agreeing[block.a : block.a + block.size] += posterior
    masses = agreeing.tolist()
    least = [min(masses[own.start : own.stop], default=1) for own in sentence.words_of_pieces]
    return np.array(least) * (own_confidences(table.hypotheses[place], sentence) or 1)


def own_confidences(hypothesis: Hypothesis, sentence: Sentence) -> list[float] | None:
    """Return the decoder's own confidence in each piece, if it gave any."""
    if not (given := hypothesis.confidences) or not (counts := _shares(len(given), sentence)):
        return None
    return [value for value, count in zip(given, counts, strict=True) for _ in range(count)]


def evidence(table: ScoredList, place: int, posteriors: Floats) -> Evidence:
    """Gather the evidence on each piece of one hypothesis, but for those such as `--`."""
    sentence, given = table.sentences[place], table.hypotheses[place].times
    times: list[tuple[Seconds, Seconds] | tuple[None, None]] = [(None, None)] * len(posteriors)
    if given and (counts := _shares(len(given), sentence)):
        spans = zip(given, counts, strict=True)
        times = [share_of(span, part, count) for span, count in spans for part in range(count)]
    kept = [number for number, words in enumerate(sentence.words_of_pieces) if words]
    firsts = [sentence.words_of_pieces[number].start for number in kept]
    mass = posteriors[kept].clip(_SURE, 1 - _SURE)
    scores = table.word_scores(place)[[NGRAM, RATIO, UNKNOWNS]][:, firsts]
    features = np.array([np.ones_like(mass), np.log(mass / (1 - mass)), mass, *scores]).T
    pieces = [sentence.text[slice(*sentence.pieces[number])] for number in kept]
    return Evidence(pieces, [times[number] for number in kept], features, kept)


def _shares(values: int, sentence: Sentence) -> list[int] | None:
    """Count the pieces that each of some values is for, if there is one a piece or one a token."""
    if values == len(sentence.pieces):
        return [1] * values
    counts, previous_end = list[int](), -1
    for start, end in sentence.pieces:
        counts.append(1 + (counts.pop() if start == previous_end else 0))
        previous_end = end
    return counts if len(counts) == values else None
