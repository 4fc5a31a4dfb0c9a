"""The `neural` feature: what a neural model adds to the score of each rival near the winner."""

from dataclasses import replace

import numpy as np

from multispan.lm.neural.opinion import Change, SecondOpinion
from multispan.ranking.features import NEURAL, ROW
from multispan.ranking.scored_list import ScoredList, Weighed
from multispan.text.alignment import differences

_CLOSE = 1.0
"""A rival is close if the winner's log posterior leads it by less than this."""
_MOST_RIVALS = 8
_OF_THE_HYBRID = 0.3
"""The share of the hybrid's own gain that the neural one replaces."""
_STRONGEST = 10.0
"""A bound on the feature, in nats."""


def with_neural_feature(weighed: Weighed, scale: float, opinion: SecondOpinion) -> ScoredList:
    """Give each close rival its neural gain over the winner. Any other sentence gets 0."""
    table, order = weighed.table, np.argsort(-weighed.totals, kind="stable")
    leads, logprobs = scale * (weighed.totals[order[0]] - weighed.totals), table.logprobs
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
    features = table.features.copy()
    features[ROW[NEURAL]] = np.nan_to_num(feature.clip(-_STRONGEST, _STRONGEST))
    return replace(table, features=features)
