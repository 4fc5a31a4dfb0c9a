"""One ranking for a run of sentences that were ranked in turn."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from multispan.ranking.confidence import Evidence
from multispan.ranking.outcome import Outcome
from multispan.records import NeuralUse, Ranking, Scored


def joined(parts: Sequence[Outcome], n_best: int) -> Outcome:
    """Return one outcome for a long matrix. Each rival differs from the winner in one sentence."""
    rankings = [part.ranking for part in parts]
    whole = rejoined(
        rankings, [part.listed.table.sentences.texts[part.listed.winner] for part in parts], " "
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
    winner = parts[0].candidates.scorer.vocabulary.sentence(best.text)
    evidence = [part.evidence for part in parts if part.evidence]
    return Outcome(whole, winner, parts[-1].candidates, parts[-1].listed, None, _joined(evidence))


def _joined(parts: Sequence[Evidence]) -> Evidence | None:
    """Return the evidence on several sentences as that on one."""
    if not parts:
        return None
    pieces = [piece for part in parts for piece in part.pieces]
    times = [span for part in parts for span in part.times]
    return Evidence(pieces, times, np.vstack([p.features for p in parts]), [*range(len(pieces))])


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
