"""The candidates of an N-best list, and of a lattice."""

import math
from collections.abc import Sequence

from multispan.lm.scorer import Scorer
from multispan.options import Options
from multispan.ranking.features import Kind
from multispan.ranking.first_pass import Unscored, read_scores, unconverted
from multispan.ranking.guard import without_unsupported_terms
from multispan.ranking.outcome import Candidates
from multispan.ranking.scored_list import ScoredList
from multispan.ranking.untuned.lists import (
    list_weights,
    replaces_untuned,
    set_by_client,
    usual_weights,
)
from multispan.ranking.untuned.trust import trust_in_list
from multispan.ranking.weights import LARGEST, Weights
from multispan.ranking.weights_file import FIRST_PASS_ALONE, Tuning
from multispan.records import Hypothesis, Lattice, ScoreKind
from multispan.search.lattices.search import Pruning, expand
from multispan.search.lattices.search_graph import first_pass_answer
from multispan.search.recombination import recombined
from multispan.text.lattices.best_paths import best_sentences

_FEWEST_SENTENCES = 5
"""Merged paths have approximate scores, so the best few are always scored again exactly."""


def search_list(
    hypotheses: Sequence[Hypothesis], scorer: Scorer, tuning: Tuning, options: Options
) -> Candidates:
    """Score an N-best list, and any sentences that are recombined from it."""
    weights, trust = _fixed_weights("nbest", tuning, options), None
    expected = "raw" if weights and not tuning.weights else tuning.scores
    kind, scores = read_scores(hypotheses, options.scores, expected if weights else None)
    if tuning is FIRST_PASS_ALONE and not options.scores:
        scores = unconverted(hypotheses, scores)
    named = weights or (options.weights and Weights(options.weights))
    given = Unscored.of(
        scorer.vocabulary, hypotheses, scores, named.client_features if named else ()
    )
    table = ScoredList.of(scorer, given, options.normalize)
    if weights is None:
        trust, weights = list_weights(scorer.history, table.features, table.answer)
        weights = weights.updated(options.weights)
    clear_lead, first_pass = _clear_lead(weights, kind), hypotheses[scores.index(max(scores))].text
    if options.recombine and (more := recombined(scorer, given, weights)):
        table = table.joined(ScoredList.of(scorer, more, options.normalize))
    if scorer.phrases:
        table = without_unsupported_terms(table, scorer.phrases, weights, clear_lead)
    return Candidates(scorer, table, weights, trust, first_pass, clear_lead, kind)


def search_lattice(
    lattice: Lattice, scorer: Scorer, tuning: Tuning, options: Options
) -> Candidates:
    """Search a lattice, and score its best sentences and the decoder's own."""
    weights, trust = _fixed_weights(lattice.kind, tuning, options), None
    answer = first_pass_answer(scorer, lattice)
    if weights is None:
        trust = 1.0  # With no language scores in the lattice, ours is the only language model.
        if lattice.language.any():
            features = ScoredList.of_search(scorer, [answer]).features
            trust = trust_in_list(scorer.history.surprises, scorer.history.words, features, 0)
        weights = usual_weights(lattice.kind, trust).updated(options.weights)
    rescored = expand(scorer, lattice, weights, Pruning(options.beam))
    found = best_sentences(rescored, max(options.n_best, _FEWEST_SENTENCES))
    if all(sentence.text != answer.text for sentence in found):
        found = [*found, answer]
    table = ScoredList.of_search(scorer, found, weights.client_features, options.normalize)
    is_guarded = lattice.has_answer and weights.clear_lead < LARGEST
    clear_lead = _clear_lead(weights, "sum") if is_guarded else None
    if scorer.phrases:
        table = without_unsupported_terms(table, scorer.phrases, weights, clear_lead)
    return Candidates(scorer, table, weights, trust, answer.text, clear_lead, lattice=rescored)


def _fixed_weights(kind: Kind, tuning: Tuning, options: Options) -> Weights | None:
    """Return the tuned weights or the user's own; or None if they are to suit each input."""
    if tuning.weights:
        return tuning.weights.updated(options.weights)
    if replaces_untuned(options.weights):
        return set_by_client(kind, options.weights)
    return None


def _clear_lead(weights: Weights, kind: ScoreKind) -> float:
    """Convert the clear lead to the scores' units, which a scale far from 1 shows are not nats."""
    if weights.clear_lead == LARGEST:
        return math.inf
    if kind == "rank":
        return 0  # Ranks do not say how close the call was.
    return weights.clear_lead * min(max(1, 0.5 / weights.scale), 2 / weights.scale)
