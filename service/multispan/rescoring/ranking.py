"""From a list or a lattice to the answer that was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from multispan import text
from multispan.records import Hypothesis, Ranking
from multispan.rescoring import confidence
from multispan.rescoring.best_paths import best_sentences
from multispan.rescoring.confusion import Aligner, consensus
from multispan.rescoring.lattice import Lattice
from multispan.rescoring.nbest import Table, score_list
from multispan.rescoring.recombination import recombined
from multispan.rescoring.scorer import Scorer
from multispan.rescoring.search import Pruning, expand
from multispan.rescoring.weights import Tuning, Weights

_FEWEST_SENTENCES = 5
"""Merged paths have approximate scores, so the best few are always scored again exactly."""


@dataclass(slots=True)
class Options:
    normalize: bool = False
    explain: bool = False
    confidence: bool = False
    recombine: bool = False
    n_best: int = 10
    confusion_network: bool = False
    pruning: Pruning = field(default_factory=Pruning)


@dataclass(slots=True)
class Outcome:
    """A ranking, with the working that tuning learns from."""

    ranking: Ranking
    table: Table
    evidence: confidence.Evidence | None = None
    lattice: Lattice | None = None


def rank_list(
    scorer: Scorer, hypotheses: Sequence[Hypothesis], tuning: Tuning, options: Options
) -> Outcome:
    table = score_list(scorer, hypotheses, tuning.weights, normalize=options.normalize)
    if options.recombine:
        table = _with_recombined(scorer, table, tuning.weights, options.normalize)
    outcome = Outcome(table.ranking(options.normalize, len(hypotheses)), table)
    if options.explain:
        _explain(scorer, outcome)
    if options.confidence:
        winner = table.place_of(outcome.ranking.best)
        posteriors = confidence.list_posteriors(table, winner)
        outcome.evidence = confidence.evidence(scorer, table, winner, posteriors)
        outcome.ranking.words = outcome.evidence.words(tuning.confidence)
    return outcome


def rank_lattice(scorer: Scorer, lattice: Lattice, tuning: Tuning, options: Options) -> Outcome:
    weights = tuning.weights
    rescored = expand(scorer, lattice, weights, options.pruning)
    sentences = best_sentences(rescored, max(options.n_best, _FEWEST_SENTENCES))
    table = score_list(scorer, sentences, weights, normalize=options.normalize, guard_empty=False)
    order = np.argsort(-table.results[0], kind="stable")[: options.n_best]
    sentences = [sentences[place] for place in order]
    table = score_list(scorer, sentences, weights, normalize=options.normalize, guard_empty=False)
    outcome = Outcome(table.ranking(options.normalize, len(sentences)), table, lattice=rescored)
    if options.explain:
        _explain(scorer, outcome)
    if options.confidence or options.confusion_network:
        best = outcome.ranking.best
        aligner = Aligner(rescored, weights.scale, best.text)
        posteriors = aligner.posteriors().repeat([len(text.pieces(w)) for w in best.text.split()])
        outcome.evidence = confidence.evidence(scorer, table, table.place_of(best), posteriors)
        outcome.ranking.words = outcome.evidence.words(tuning.confidence)
        if options.confusion_network:
            outcome.ranking.confusion_network = network = aligner.network()
            outcome.ranking.consensus = consensus(network)
    return outcome


def _with_recombined(scorer: Scorer, table: Table, weights: Weights, normalize: bool) -> Table:
    """The list, and one recombined sentence if that beats it."""
    given = table.hypotheses
    both = [*given, *recombined(scorer, given, weights)]
    winner = int(score_list(scorer, both, weights, normalize=normalize).results[0].argmax())
    if winner < len(given):
        return table
    return score_list(scorer, [*given, both[winner]], weights, normalize=normalize)


def _explain(scorer: Scorer, outcome: Outcome) -> None:
    for scored in outcome.ranking.hypotheses:
        scored.explanation = outcome.table.explanation(outcome.table.place_of(scored), scorer)
