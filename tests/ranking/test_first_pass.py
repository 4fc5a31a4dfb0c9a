"""Scores as decoders give them."""

import math

import pytest

import multispan
import toy
from multispan import Hypothesis, InputError, Utterance
from support import cli, write

SALE, SAIL = "they had no sale", "they had no sail"
KNOWN = " ".join(toy.TOPICS.values()).split()


def listed(*scores, tokens=()):
    texts = [f"the {word}" for word in KNOWN]
    counts = tokens or [None] * len(scores)
    return [Hypothesis(*row[:2], tokens=row[2]) for row in zip(texts, scores, counts, strict=False)]


@pytest.mark.parametrize(
    ("hypotheses", "kind", "totals"),
    [
        (listed(-2, -5), "sum", [-2, -5]),
        (listed(231.5, 228), "sum", [231.5, 228]),
        (listed(-4, -3, tokens=[8, 4]), "per-token", [-4, -6]),
        (listed(-0.2, -0.3, tokens=[10, 9]), "average", [-2, -3]),
        (listed(0.9, 0.5, tokens=[2, 2]), "confidence", [2 * math.log(0.9), 2 * math.log(0.5)]),
        (listed(-3, -3), "rank", [0, -0.6]),
        (listed(None, None), "rank", [0, -0.6]),
        (listed(0.9, None), "rank", [0, -0.6]),
        (listed(-3.1, -3, -4, -5, -6), "rank", [0, -0.6, -1.2, -1.8, -2.4]),
    ],
)
def test_scores_are_recognised_and_the_decoders_answer_stays_first(model, hypotheses, kind, totals):
    ranking = model.session(method="none").rescore(hypotheses)
    assert (ranking.scores, ranking.best.index) == (kind, 0)
    scored = sorted(
        model.session().rescore(hypotheses, explain=True).hypotheses, key=lambda s: s.index
    )
    assert [each.features["first_pass"] for each in scored] == pytest.approx(totals)


def test_the_user_may_say_what_the_scores_are(model, tmp_path):
    session = model.session(method="none")
    assert session.rescore(listed(-0.2, -0.3), scores="sum").best.total == -0.2
    assert session.rescore(listed(-9, -3), scores="rank").best.index == 0
    with pytest.raises(InputError, match="confidence of hypothesis 1"):
        session.rescore(listed(0.5, 7), scores="confidence")
    path = write(tmp_path / "n.jsonl", [{"hyps": [SALE, {"text": SAIL}]}])
    assert "read as no more than an order" in cli("rescore", path, "--model", model.path).stderr


def test_the_first_pass_is_the_decoders_own_answer(model):
    hypotheses = [
        Hypothesis("the ship and the crew", -4, tokens=8),
        Hypothesis("the ship", -3, tokens=4),
    ]
    report = multispan.evaluate(model, [Utterance("u", hypotheses, reference=hypotheses[0].text)])
    assert (report.systems["none"].errors, report.scores) == (0, {"per-token": 1})
