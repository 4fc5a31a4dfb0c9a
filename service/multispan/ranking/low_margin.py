"""The `neural` feature: what a neural model adds to the score of each rival near the winner."""

import numpy as np

from multispan.lm.neural.opinion import Change, SecondOpinion
from multispan.ranking.nbest import ScoredList
from multispan.text.alignment import differences
from multispan.text.kernels.arrays import Floats

_CLOSE = 1.0
"""A rival is close if the winner's log posterior leads it by less than this. Set by hand."""
_MOST_RIVALS = 8
_OF_THE_HYBRID = 0.3
"""The share of the hybrid's own gain that the neural one replaces."""
_STRONGEST = 10.0
"""A bound on the feature, in nats."""


def neural_feature(table: ScoredList, scale: float, opinion: SecondOpinion) -> Floats:
    """Return each sentence's neural gain over the winner, or 0 if it was not asked about."""
    order = np.argsort(-table.totals, kind="stable")
    leads, logprobs = scale * (table.totals[order[0]] - table.totals), table.logprobs
    winner = table.sentences[int(order[0])].words
    feature, seen = np.zeros(len(order)), {table.leaves[order[0]]}
    for rival in order[leads[order] < _CLOSE].tolist():
        if table.leaves[rival] not in seen and len(seen) <= _MOST_RIVALS:
            seen.add(table.leaves[rival])
            words = table.sentences[rival].words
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
