"""The second step of ranking: choose the winner, repair it, and build the answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from multispan.lm.neural.opinion import SecondOpinion
from multispan.lm.scorer import Scorer
from multispan.model.options import Options
from multispan.ranking import confidence
from multispan.ranking.features import NEURAL, ROW
from multispan.ranking.low_margin import neural_feature
from multispan.ranking.nbest import ScoredList
from multispan.ranking.repairing import Repaired, repair_winner
from multispan.ranking.weights_file import Tuning
from multispan.records import Lattice, NeuralUse, Ranking, Scored
from multispan.repair.review import Repairer, Review
from multispan.search.lattices.confusion import Aligner, consensus
from multispan.text.sentence import Sentence


@dataclass(slots=True)
class Outcome:
    """A ranking, with the working that a commit uses and tuning learns from."""

    ranking: Ranking
    winner: Sentence
    table: ScoredList
    evidence: confidence.Evidence | None
    lattice: Lattice | None
    review: Review | None


def rank(
    scorer: Scorer,
    scored: ScoredList,
    tuning: Tuning,
    options: Options,
    repairer: Repairer | None,
    opinion: SecondOpinion | None,
) -> Outcome:
    """Rank scored sentences, with the repair, confidence and detail that were asked for."""
    table, place = _chosen(scorer, scored, options, opinion)
    hypotheses, repaired = table.best_first(), None
    if repairer:
        repaired = repair_winner(scorer, repairer, table, hypotheses, options, opinion)
    final, final_place = (repaired.table, 0) if repaired and repaired.table else (table, place)
    evidence = words = network = None
    if options.confidence or (scored.lattice and options.confusion_network):
        if scored.lattice:
            aligner = Aligner(scored.lattice, scored.weights.scale, hypotheses[0].text)
            posteriors = aligner.posteriors()
            network = aligner.network() if options.confusion_network else None
        else:
            posteriors = confidence.list_posteriors(table, place)
        posteriors, ceilings = repaired.carried_over(posteriors) if repaired else (posteriors, None)
        evidence = confidence.evidence(final, final_place, posteriors)
        words = evidence.words(tuning.confidence, ceilings)
    if repaired or options.explain or table.recombined:
        _complete(hypotheses, table, options, repaired)
    ranking = Ranking(
        hypotheses,
        options.normalize,
        table.words,
        table.unknown_words,
        words,
        network,
        None if network is None else consensus(network),
        None,
        scored.score_kind,
        scored.trust,
        scored.weights.values if options.explain else None,
        scored.first_pass,
    )
    winner, review = final.sentence_to_commit(final_place), repaired.review if repaired else None
    return Outcome(ranking, winner, table, evidence, scored.lattice, review)


def joined(parts: Sequence[Outcome], n_best: int, read: Callable[[str], Sentence]) -> Outcome:
    """Return one outcome for a long matrix. Each rival differs from the winner in one sentence."""
    rankings = [part.ranking for part in parts]
    whole = rejoined(
        rankings, [part.table.hypotheses[part.ranking.best.index or 0].text for part in parts], " "
    )
    whole.first_pass = " ".join(filter(None, (ranking.first_pass for ranking in rankings)))
    best, texts = whole.best, [ranking.best.text for ranking in rankings]
    rivals = [
        (r.best.total - h.total, at, h) for at, r in enumerate(rankings) for h in r.hypotheses[1:]
    ]
    for behind, at, rival in sorted(rivals, key=lambda each: each[0])[: n_best - 1]:
        text = " ".join(filter(None, [*texts[:at], rival.text, *texts[at + 1 :]]))
        logprob = best.lm_logprob + rival.lm_logprob - rankings[at].best.lm_logprob
        odds = rival.posterior / rankings[at].best.posterior
        whole.hypotheses.append(
            Scored(len(whole.hypotheses), text, best.total - behind, logprob, odds)
        )
    mass = sum(each.posterior for each in whole.hypotheses)
    for each in whole.hypotheses:
        each.sentence_posterior = each.posterior = each.posterior / mass
    whole.weights, whole.trust = rankings[0].weights, rankings[0].trust
    evidence = confidence.Evidence.joined([part.evidence for part in parts if part.evidence])
    return Outcome(whole, read(best.text), parts[-1].table, evidence, None, None)


def rejoined(rankings: Sequence[Ranking], originals: Sequence[str], gap: str = "") -> Ranking:
    """Return one ranking for a run of sentences, which were `originals` before any repair."""
    bests = [ranking.best for ranking in rankings]
    total, logprob = sum(best.total for best in bests), sum(best.lm_logprob for best in bests)
    text = gap.join(best.text for best in bests if best.text)
    whole = Scored(0, text, total, logprob, 1.0, sentence_posterior=1.0)
    if bests[0].repairs is not None:
        shifts = accumulate((len(text and text + gap) for text in originals), initial=0)
        whole.repairs = [
            replace(r, start=r.start + at, end=r.end + at)
            for at, best in zip(shifts, bests, strict=False)
            for r in best.repairs or ()
        ]
    if bests[0].explanation is not None:
        whole.explanation = [word for best in bests for word in best.explanation or ()]
    counts = sum(r.words_scored for r in rankings), sum(r.unknown_words for r in rankings)
    words = None if rankings[0].words is None else [w for r in rankings for w in r.words or ()]
    uses = {ranking.neural for ranking in rankings}
    neural: NeuralUse | None = (
        "timeout" if "timeout" in uses else "judged" if "judged" in uses else uses.pop()
    )
    first_pass = gap.join(filter(None, originals))
    return Ranking(
        [whole], rankings[0].normalized, *counts, words, first_pass=first_pass, neural=neural
    )


def _chosen(
    scorer: Scorer, table: ScoredList, options: Options, opinion: SecondOpinion | None
) -> tuple[ScoredList, int]:
    """Return the sentences that the answer lists, weighed, and the winner's place among them."""
    winner = table.decide(scorer)
    if opinion and table.weights[NEURAL]:
        table.features[ROW[NEURAL]] = neural_feature(table, table.weights.scale, opinion)
        winner = table.decide(scorer)
    if table.lattice:
        table = table.best(options.n_best)
    elif table.recombined:  # A recombined sentence is listed only if it wins.
        table = table.some([*range(table.given), *[winner] * (winner >= table.given)])
    else:
        return table, winner
    return table, table.weigh()


def _complete(
    hypotheses: list[Scored], table: ScoredList, options: Options, repaired: Repaired | None
) -> None:
    """Add the explanations, the marks of recombination and the winner's repairs."""
    names = [*table.weights.names, "first_pass"]
    for each in hypotheses:
        place = each.index or 0
        if options.explain:
            each.explanation = table.explanation(place, options.partial)
            each.features = dict(zip(names, table.features[:, place].tolist(), strict=True))
        if place >= table.given:
            each.index, each.recombined = None, True
    if repaired:  # The winner keeps its index, total and posterior.
        best = hypotheses[0]
        best.repairs = repaired.repairs
        if new := repaired.table:
            best.text, best.lm_logprob = new.sentences.texts[0], float(new.logprobs[0])
            best.explanation = new.explanation(0, options.partial) if options.explain else None
