"""The files of every released format open whole."""

import json
import random
import sqlite3
from contextlib import closing

import pytest

import toy
from multispan import Hypothesis, Model, Utterance, evaluate
from processes import Server
from support import FIXTURES

FORMAT_1 = FIXTURES / "format-1"


def test_format_1_opens_whole(tmp_path):
    wanted = json.loads((FORMAT_1 / "scores.json").read_text())
    with closing(sqlite3.connect(tmp_path / "sessions.db")) as db:
        db.executescript((FORMAT_1 / "sessions.sql").read_text())
    with Server(FORMAT_1 / "bundle", tmp_path, "--weights", FORMAT_1 / "weights.json") as server:

        def totals(path, **body):
            answer = server.ok(path, hypotheses=wanted["hypotheses"], **body)
            return pytest.approx([scored["total"] for scored in answer["hypotheses"]], abs=1e-3)

        imported = server.ok(
            "/v1/sessions/import", **json.loads((FORMAT_1 / "export.json").read_text())
        )
        for session in (wanted["session"], f"/v1/sessions/{imported['id']}"):
            assert wanted["in_session"] == totals(f"{session}/rescore")
        for method, scores in wanted["by_method"].items():
            # Where the file has no weights, these scores were made with that release's own.
            given = None if method in ("none", "ngram", "multispan") else {"ngram": 0.4}
            body = {"method": method, "context": wanted["context"], "weights": given}
            assert scores == totals("/v1/rescore", **body)


def test_format_2_opens_whole(tmp_path):
    folder = FIXTURES / "format-2"
    wanted, exported = (
        json.loads((folder / f"{n}.json").read_text()) for n in ("scores", "export")
    )
    with closing(sqlite3.connect(tmp_path / "sessions.db")) as db:
        db.executescript((folder / "sessions.sql").read_text())
    with Server(folder / "bundle", tmp_path, "--weights", folder / "weights.json") as server:
        imported = server.ok("/v1/sessions/import", **exported)
        for session in (wanted["session"], f"/v1/sessions/{imported['id']}"):
            server.ok(f"{session}/commit", **wanted["removed"])
            assert server.http.get(f"{session}/export").json()["commits"] == exported["commits"]
            assert server.http.get(f"{session}/corrections").json() == wanted["learned"]
            ranked = server.ok(f"{session}/rescore", hypotheses=wanted["hypotheses"], repair=True)
            assert [s["text"] for s in ranked["hypotheses"]] == wanted["texts"]
            totals = [s["total"] for s in ranked["hypotheses"]]
            assert totals == pytest.approx(wanted["totals"], abs=1e-3)


def test_format_2_with_fitted_parameters_scores_as_it_did():
    wanted = json.loads((FIXTURES / "format-2" / "fitted-scores.json").read_text())
    session = Model(FIXTURES / "format-2" / "fitted").session(context=wanted["context"])
    words = session.rescore([Hypothesis(wanted["text"])], explain=True).best.explanation
    for score in ("ngram", "semantic"):
        assert [getattr(word, score) for word in words] == pytest.approx(wanted[score], abs=1e-3)


MISHEARD = {
    "deck": "dek",
    "mast": "mass t",
    "rope": "roap",
    "captain": "cap ten",
    "harbour": "harber",
    "price": "prize",
    "market": "mark it",
    "coin": "coyn",
    "anchor": "anker",
    "bargain": "bar gun",
    "profit": "prophet",
    "storm": "store m",
}
"""The habits of the recogniser that `tuned-judge.json` was tuned to."""


@pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")
def test_a_judge_that_format_2_tuned_repairs_as_well_as_it_did():
    rng, utterances = random.Random(2), []
    for number, document in enumerate(toy.documents(20, 2, sentences=20)):
        for place, line in enumerate(document.split("\n")):
            heard = [MISHEARD.get(w, w) if rng.random() < 0.5 else w for w in line.split()]
            hypotheses = [Hypothesis(" ".join(heard))]
            utterances.append(
                Utterance(f"{number}-{place}", hypotheses, doc=str(number), reference=line)
            )
    folder = FIXTURES / "format-2"
    model = Model(folder / "bundle", weights=folder / "tuned-judge.json")
    systems = evaluate(model, utterances, methods=["multispan"], repair=True).systems
    assert systems["none"].errors == 109
    assert systems["multispan"].errors <= 14  # What release 83cad4e left.
