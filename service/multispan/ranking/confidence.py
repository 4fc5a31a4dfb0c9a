"""How likely each word of the winner is to be right.

The evidence is the word's posterior, the mass of the rival sentences or lattice paths that agree
with it, and what the language model thinks of it. A list holds few of the ways to be wrong, so
the posterior alone is far too sure. `tune` fits the logistic curve that corrects it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from rapidfuzz.distance import Levenshtein

from multispan.lm.ngram.prefix_tree import NGRAM, RATIO, UNKNOWNS
from multispan.options import Options
from multispan.ranking.first_pass import own_confidences, pieces_of_each
from multispan.ranking.outcome import Outcome
from multispan.ranking.scored_list import ScoredList, Weighed
from multispan.ranking.weights_file import Tuning
from multispan.records import Seconds, Word, share_of
from multispan.text.kernels.arrays import Floats
from multispan.text.lattices.confusion import Aligner, consensus

_SURE = 1e-3


@dataclass(frozen=True)
class Evidence:
    """What is known of the words of one sentence, with a row of `features` for each."""

    pieces: list[str]
    times: list[tuple[Seconds, Seconds] | tuple[None, None]]
    features: Floats
    kept: list[int]
    """The number of each among all the sentence's pieces."""

    def words(self, coefficients: Sequence[float], ceilings: Floats | None = None) -> list[Word]:
        """Return the words with their confidence, which `ceilings` may lower for each piece."""
        confidence = 0.5 + 0.5 * np.tanh(self.features @ coefficients / 2)
        if ceilings is not None:
            confidence = np.minimum(confidence, ceilings[self.kept])
        rows = zip(self.pieces, confidence.tolist(), self.times, strict=True)
        return [Word(piece, value, *span) for piece, value, span in rows]


def with_confidence(outcome: Outcome, tuning: Tuning, options: Options) -> Outcome:
    """Add the winner's words with their confidences, and any confusion network, if asked to."""
    lattice, listed = outcome.candidates.lattice, outcome.listed
    if not (options.confidence or (lattice and options.confusion_network)):
        return outcome
    table, place, network, ceilings = listed.table, listed.winner, None, None
    if lattice:
        aligner = Aligner(lattice, outcome.candidates.weights.scale, table.sentences.texts[place])
        posteriors = aligner.posteriors()
        network = aligner.network() if options.confusion_network else None
    else:
        posteriors = _list_posteriors(listed)
    if repaired := outcome.repaired:
        posteriors, ceilings = repaired.carried_over(posteriors)
        table, place = (repaired.table, 0) if repaired.table else (table, place)
    evidence = _evidence(table, place, posteriors)
    ranking = replace(
        outcome.ranking,
        words=evidence.words(tuning.confidence, ceilings),
        confusion_network=network,
        consensus=None if network is None else consensus(network),
    )
    return replace(outcome, ranking=ranking, evidence=evidence)


def _list_posteriors(listed: Weighed) -> Floats:
    """Return, for each piece of the winner, the mass of the sentences that have its words there."""
    table, place = listed.table, listed.winner
    sentence = table.sentences[place]
    keys, agreeing = sentence.keys[:-1].tolist(), np.zeros(len(sentence.keys))
    for other, posterior in zip(table.sentences, listed.posteriors, strict=True):
        for block in Levenshtein.editops(keys, other.keys[:-1].tolist()).as_matching_blocks():
            agreeing[block.a : block.a + block.size] += posterior
    masses = agreeing.tolist()
    least = [min(masses[own.start : own.stop], default=1) for own in sentence.words_of_pieces]
    return np.array(least) * (own_confidences(table.hypotheses[place], sentence) or 1)


def _evidence(table: ScoredList, place: int, posteriors: Floats) -> Evidence:
    """Gather the evidence on each piece of one hypothesis, but for those such as `--`."""
    sentence, given = table.sentences[place], table.hypotheses[place].times
    times: list[tuple[Seconds, Seconds] | tuple[None, None]] = [(None, None)] * len(posteriors)
    if given and (counts := pieces_of_each(len(given), sentence)):
        spans = zip(given, counts, strict=True)
        times = [share_of(span, part, count) for span, count in spans for part in range(count)]
    kept = [number for number, words in enumerate(sentence.words_of_pieces) if words]
    firsts = [sentence.words_of_pieces[number].start for number in kept]
    mass = posteriors[kept].clip(_SURE, 1 - _SURE)
    scores = table.word_scores(place)[[NGRAM, RATIO, UNKNOWNS]][:, firsts]
    features = np.array([np.ones_like(mass), np.log(mass / (1 - mass)), mass, *scores]).T
    pieces = [sentence.text[slice(*sentence.pieces[number])] for number in kept]
    return Evidence(pieces, [times[number] for number in kept], features, kept)
