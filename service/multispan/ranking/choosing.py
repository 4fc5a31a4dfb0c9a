"""The second stage of ranking: weigh the candidates, guard the decoder's answer, and list them."""

from itertools import repeat
from operator import attrgetter

from multispan.lm.neural.opinion import SecondOpinion
from multispan.options import Options
from multispan.ranking.features import NEURAL
from multispan.ranking.guard import guarded
from multispan.ranking.low_margin import with_neural_feature
from multispan.ranking.outcome import Candidates, Outcome
from multispan.ranking.scored_list import Weighed
from multispan.records import Ranking, Scored

_TOTAL = attrgetter("total")


def choose(candidates: Candidates, options: Options, opinion: SecondOpinion | None) -> Outcome:
    """Rank the candidates by their totals, with a neural model's `opinion` if there is one."""
    weights = candidates.weights
    listed = guarded(candidates.table, candidates)
    if opinion and weights[NEURAL]:
        listed = guarded(with_neural_feature(listed, weights.scale, opinion), candidates)
    if candidates.lattice:
        listed = listed.best(options.n_best).weighed(weights)
    elif listed.table.recombined:
        places = list(range(listed.table.given))
        if listed.winner not in places:  # A recombined sentence is listed only if it wins.
            places.append(listed.winner)
        listed = listed.table.some(places).weighed(weights)
    table, hypotheses = listed.table, _best_first(listed)
    if options.explain:
        names = [*weights.names, "first_pass"]
        for each in hypotheses:
            each.explanation = table.explanation(place := each.index or 0, options.partial)
            each.features = dict(zip(names, table.features[:, place].tolist(), strict=True))
    if table.recombined:
        hypotheses[0].index, hypotheses[0].recombined = None, True
    ranking = Ranking(
        hypotheses,
        options.normalize,
        table.words,
        table.unknown_words,
        scores=candidates.score_kind,
        trust=candidates.trust,
        weights=weights.values if options.explain else None,
        first_pass=candidates.first_pass,
    )
    return Outcome(ranking, table.sentence_to_commit(listed.winner), candidates, listed)


def _best_first(listed: Weighed) -> list[Scored]:
    """Return the record of each sentence, sorted by total."""
    table, (totals, posteriors) = listed.table, listed.results.tolist()
    leaves, unset = table.leaves.tolist(), repeat(None)
    columns = table.sentences.texts, totals, table.logprobs.tolist(), posteriors
    records = map(Scored, range(len(leaves)), *columns, repeat(False), unset, unset, posteriors)
    found = sorted(records, key=_TOTAL, reverse=True)
    if len(set(leaves)) < len(leaves):
        _pool_duplicates(found, leaves)
    return found


def _pool_duplicates(best_first: list[Scored], leaves: list[int]) -> None:
    """Mark each hypothesis whose words a better one has, and sum their posteriors."""
    masses: dict[int, float] = {}
    for each in best_first:
        each.duplicate = (leaf := leaves[each.index or 0]) in masses
        masses[leaf] = masses.get(leaf, 0) + each.posterior
    for each in best_first:
        each.sentence_posterior = min(masses[leaves[each.index or 0]], 1.0)
