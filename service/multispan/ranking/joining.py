"""One ranking for a run of sentences that were ranked in turn."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from multispan.ranking.confidence import Evidence
from multispan.ranking.outcome import Outcome
from multispan.records import NeuralUse, Ranking, Scored


class Part(NamedTuple):
    """What is kept of one window of a long matrix."""

    ranking: Ranking
    original: str
    """Its winner before any repair."""
    gap: str
    """What goes before its text."""
    evidence: Evidence | None

    @classmethod
    def of(cls, outcome: Outcome, gap: str) -> "Part":
        original = outcome.listed.table.sentences.texts[outcome.listed.winner]
        return cls(outcome.ranking, original, gap, outcome.evidence)


def joined(parts: Sequence[Part], last: Outcome, n_best: int) -> Outcome:
    """Return one outcome for a long matrix. Each rival differs from the winner in one window."""
    rankings = [part.ranking for part in parts]
    gaps = [part.gap for part in parts]
    whole = rejoined(rankings, [part.original for part in parts], gaps)
    whole.first_pass = _written([ranking.first_pass or "" for ranking in rankings], gaps)
    best, texts = whole.best, [ranking.best.text for ranking in rankings]
    rivals = [
        (r.best.total - h.total, at, h) for at, r in enumerate(rankings) for h in r.hypotheses[1:]
    ]
    for behind, at, rival in sorted(rivals, key=lambda each: each[0])[: n_best - 1]:
        text = _written([*texts[:at], rival.text, *texts[at + 1 :]], gaps)
        logprob = best.lm_logprob + rival.lm_logprob - rankings[at].best.lm_logprob
        odds = rival.posterior / rankings[at].best.posterior
        whole.hypotheses.append(
            Scored(len(whole.hypotheses), text, best.total - behind, logprob, odds)
        )
    mass = sum(each.posterior for each in whole.hypotheses)
    for each in whole.hypotheses:
        each.sentence_posterior = each.posterior = each.posterior / mass
    whole.weights, whole.trust = rankings[0].weights, rankings[0].trust
    winner = last.candidates.scorer.vocabulary.sentence(best.text)
    evidence = [part.evidence for part in parts if part.evidence]
    return Outcome(whole, winner, last.candidates, last.listed, None, _joined(evidence))


def _joined(parts: Sequence[Evidence]) -> Evidence | None:
    """Return the evidence on several sentences as that on one."""
    if not parts:
        return None
    pieces = [piece for part in parts for piece in part.pieces]
    times = [span for part in parts for span in part.times]
    return Evidence(pieces, times, np.vstack([p.features for p in parts]), [*range(len(pieces))])


def rejoined(
    rankings: Sequence[Ranking], originals: Sequence[str], gaps: Sequence[str] = ()
) -> Ranking:
    """Return one ranking for a run of sentences, which were `originals` before any repair."""
    bests = [ranking.best for ranking in rankings]
    total, logprob = sum(best.total for best in bests), sum(best.lm_logprob for best in bests)
    gaps = gaps or [""] * len(bests)
    text = _written([best.text for best in bests], gaps)
    whole = Scored(0, text, total, logprob, 1.0, sentence_posterior=1.0)
    if bests[0].repairs is not None:
        ends = accumulate(len(own and gap + own) for gap, own in zip(gaps, originals, strict=False))
        shifts = (end - len(own) for end, own in zip(ends, originals, strict=False))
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
    first_pass = _written(originals, gaps)
    return Ranking(
        [whole], rankings[0].normalized, *counts, words, first_pass=first_pass, neural=neural
    )


def _written(texts: Sequence[str], gaps: Sequence[str]) -> str:
    """Join some texts, each after its gap."""
    return "".join(gap + text for gap, text in zip(gaps, texts, strict=False) if text)
