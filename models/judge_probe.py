"""A summary of the evidence on a few fixed sentences, by which a stale judge is known."""

import numpy as np

from multispan import Hypothesis, Model
from multispan.evaluation.judge_fitting import NO_JUDGE
from multispan.options import Options
from multispan.ranking.weights_file import Tuning
from multispan.records import Correction
from multispan.repair.evidence import NAMES
from multispan.session import Session, SessionSettings

SETTINGS = SessionSettings(
    phrases=["Greta Lindqvist", "amlodipine", "Terraform", "Okonkwo"],
    corrections=[Correction("Mac Allister", "McAlister", "mister", "said")],
)
CONTEXT = "Notes on the Halvorsen account. Halvorsen wants a faster pipeline for telemetry."
LISTS = [
    ["Over to Greta Lindquist, who has spoken with Halverson about the pipe line."],
    ["She takes amlodopine daily, and Mr. Mac Allister said so.", "She takes am lower pin daily."],
    ["we deploy it with terra farm for the physical year", "we deploy it with terror form"],
    ["THE SHIPS WERE READY FOR SALE AND THE TELEMETTRY CAME FROM O CONQUO"],
]


def probe() -> dict[str, float]:
    """Return the number of edits that are proposed, and the mean of each column of evidence."""
    document, rows = Session(Model(), SETTINGS, CONTEXT), []
    document.tuning = Tuning(None, judge=NO_JUDGE)
    for texts in LISTS:
        hypotheses = [Hypothesis(text, -2.0 - 3 * rank) for rank, text in enumerate(texts)]
        outcome = document.rank(hypotheses, Options(repair=True))
        document.commit(outcome.ranking.best.text)
        rows += list(outcome.review.evidence)
    means = np.mean(rows, axis=0).tolist()
    return {"edits": len(rows)} | {
        name: round(mean, 3) for name, mean in zip(NAMES, means, strict=True)
    }
