"""The first step of ranking: a list or a lattice becomes scored sentences, with their weights."""

import math
from collections.abc import Sequence
from typing import Literal

from multispan.lm.scorer import Scorer
from multispan.model.options import Options
from multispan.ranking import untuned
from multispan.ranking.features import Kind
from multispan.ranking.first_pass import Candidates, read_scores, unconverted
from multispan.ranking.nbest import ScoredList
from multispan.ranking.weights import LARGEST, Weights
from multispan.ranking.weights_file import FIRST_PASS_ALONE, Tuning
from multispan.records import Hypothesis, Lattice, ScoreKind
from multispan.search.lattices.best_paths import best_sentences
from multispan.search.lattices.search import expand
from multispan.search.lattices.search_graph import first_pass_answer
from multispan.search.recombination import recombined

_FEWEST_SENTENCES = 5
"""Merged paths have approximate scores, so the best few are always scored again exactly."""


def score_list(
    scorer: Scorer, hypotheses: Sequence[Hypothesis], tuning: Tuning, options: Options
) -> ScoredList:
    """Score an N-best list, and any sentences that are recombined from it."""
    weights, expected = _chosen_weights("nbest", tuning, options)
    kind, scores = read_scores(hypotheses, options.scores, expected)
    if tuning is FIRST_PASS_ALONE and not options.scores:
        scores = unconverted(hypotheses, scores)
    client_features = _client_features(weights, options)
    candidates = Candidates.of(scorer.vocabulary, hypotheses, scores, client_features)
    table = ScoredList.of(scorer, candidates, options.normalize)
    if weights is None:
        table.trust, weights = untuned.list_weights(scorer.history, table.features, table.answer)
        weights = _changed(weights, options)
    table.weights, table.clear_lead, table.score_kind = weights, _clear_lead(weights, kind), kind
    table.first_pass = table.sentences.texts[scores.index(max(scores))]
    if options.recombine and (more := recombined(scorer, candidates, weights)):
        table = table.joined(ScoredList.of(scorer, more, options.normalize))
    if scorer.phrases:
        table.withhold_unsupported_terms(scorer.phrases)
    return table


def score_lattice(scorer: Scorer, lattice: Lattice, tuning: Tuning, options: Options) -> ScoredList:
    """Search a lattice, and score its best sentences and the decoder's own."""
    weights, trust = _chosen_weights(lattice.kind, tuning, options)[0], None
    answer = first_pass_answer(scorer, lattice)
    if weights is None:
        trust = 1.0  # With no language scores in the lattice, ours is the only language model.
        if lattice.language.any():
            features = ScoredList.of(scorer, _of_paths(scorer, [answer], ())).features
            trust = untuned.trust_in_model(
                scorer.history.surprises, scorer.history.words, features, 0
            )
        weights = _changed(untuned.usual_weights(lattice.kind, trust), options)
    rescored = expand(scorer, lattice, weights, options.pruning)
    found = best_sentences(rescored, max(options.n_best, _FEWEST_SENTENCES))
    if all(sentence.text != answer.text for sentence in found):
        found = [*found, answer]
    candidates = _of_paths(scorer, found, weights.client_features)
    table = ScoredList.of(scorer, candidates, options.normalize)
    table.weights, table.trust, table.first_pass = weights, trust, answer.text
    table.lattice = rescored
    if lattice.has_answer and weights.clear_lead < LARGEST:
        table.clear_lead = _clear_lead(weights, "sum")
    if scorer.phrases:
        table.withhold_unsupported_terms(scorer.phrases)
    return table


def _chosen_weights(
    kind: Kind, tuning: Tuning, options: Options
) -> tuple[Weights | None, ScoreKind | Literal["raw"] | None]:
    """Return the weights, or None if they depend on the input; and the scores that they expect."""
    if tuning.weights is not None:
        return _changed(tuning.weights, options), tuning.scores
    if options.weights and "ngram" in options.weights:
        return untuned.set_by_client(kind, options.weights), "raw"
    return None, None


def _changed(weights: Weights, options: Options) -> Weights:
    """Apply a request's own changes to the weights."""
    return weights.updated(options.weights) if options.weights else weights


def _client_features(weights: Weights | None, options: Options) -> Sequence[str]:
    """Name the client's own features that have a weight."""
    if weights is None:
        return Weights(options.weights).client_features if options.weights else ()
    return weights.client_features


def _clear_lead(weights: Weights, kind: ScoreKind) -> float:
    """Convert the clear lead to the scores' units, which a scale far from 1 shows are not nats."""
    if weights.clear_lead == LARGEST:
        return math.inf
    if kind == "rank":
        return 0  # Ranks do not say how close the call was.
    return weights.clear_lead * min(max(1, 0.5 / weights.scale), 2 / weights.scale)


def _of_paths(
    scorer: Scorer, paths: Sequence[Hypothesis], client_features: Sequence[str]
) -> Candidates:
    """Make candidates of a lattice's best paths."""
    scores = [path.score or 0 for path in paths]
    return Candidates.of(scorer.vocabulary, paths, scores, client_features).unranked()
