"""The `neural` feature: what a neural model adds to the hybrid's view of a list's close calls."""

import numpy as np

from multispan.kernels.arrays import Floats
from multispan.neural.opinion import Change, SecondOpinion
from multispan.rescoring.nbest import ScoredList
from multispan.text.alignment import differences
from multispan.text.vocabulary import Vocabulary

_CLOSE, _MOST_RIVALS = 1.0, 8
"""A rival is close if the winner's log posterior leads it by less than this."""
_OF_THE_HYBRID, _STRONGEST = 0.3, 10.0
"""The share of the hybrid's own gain that the neural one replaces, and a bound in nats."""


def neural_feature(
    table: ScoredList, scale: float, vocabulary: Vocabulary, opinion: SecondOpinion
) -> Floats:
    """For each sentence, against the winner. It is 0 for those that were not asked about."""
    order = np.argsort(-table.totals, kind="stable")
    leads, logprobs = scale * (table.totals[order[0]] - table.totals), table.results[1]
    winner = vocabulary.lowered_words(table.hypotheses[order[0]].text)
    feature, seen = np.zeros(len(order)), {table.leaves[order[0]]}
    for rival in order[leads[order] < _CLOSE].tolist():
        if table.leaves[rival] not in seen and len(seen) <= _MOST_RIVALS:
            seen.add(table.leaves[rival])
            words = vocabulary.lowered_words(table.hypotheses[rival].text)
            changes = [
                Change(old.start, old.stop, tuple(words[new]))
                for old, new in differences(winner, words)
            ]
            opinion.ask(winner, changes)
            gain = opinion.gains(winner, changes).sum()
            feature[table.leaves == table.leaves[rival]] = gain - _OF_THE_HYBRID * (
                logprobs[rival] - logprobs[order[0]]
            )
    bounded: Floats = np.nan_to_num(feature.clip(-_STRONGEST, _STRONGEST))
    return bounded
