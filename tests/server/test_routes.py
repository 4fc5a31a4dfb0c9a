"""The routes' answers and refusals."""

import json
import math

import pytest

import toy
from http_calls import PAIR, assert_problem
from lattice_texts import FORK
from support import assert_alike, cli, json_lines


def test_the_server_chooses_as_the_cli_does(server, model, dev):
    sessions, found = {}, []
    for record in json_lines(dev.read_text()):
        session = sessions.get(record["doc"]) or sessions.setdefault(
            record["doc"], server.session()
        )
        best = server.ok(f"{session}/rescore", hypotheses=record["hyps"], commit=True)[
            "hypotheses"
        ][0]
        found.append((best["text"], best["total"]))
    wanted = json_lines(cli("rescore", dev, "--model", model.path).stdout)
    assert_alike(found, [(record["text"], record["total"]) for record in wanted])


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("rescore", {"hypotheses": PAIR, "explain": True, "normalize": True, "confidence": True}),
        ("next", {"prefix": "they had no", "top_k": 3, "starts_with": "sa"}),
        ("lattice", {"lattice": FORK, "confusion_network": True, "return_lattice": True}),
    ],
)
def test_the_sessionless_forms_answer_as_a_session_does(server, route, body):
    settings = {"context": toy.SEA, "method": "direct", "forgetting": 0.9}
    alone = server.ok(f"/v1/{route}", **body, **settings)
    assert server.ok(f"{server.session(**settings)}/{route}", **body) | {
        "revision": None
    } == alone | {"revision": None}
    assert "sail" in json.dumps(alone.get("hypotheses", alone["words"])[0])


def test_a_normalised_next_word_distribution_sums_to_one(server):
    answer = server.ok("/v1/next", context=toy.SEA, top_k=1000, normalize=True)
    assert answer["normalized"]
    assert sum(math.exp(word["logprob"]) for word in answer["words"]) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("route", "body", "status", "cause"),
    [
        ("rescore", '{"hypotheses": [], "commit": true}', 422, "hypotheses"),
        (
            "rescore",
            '{"hypotheses": [{"text": "a", "score": NaN}], "commit": true}',
            422,
            "hypotheses.0.score",
        ),
        ("rescore", '{"hypotheses": [{"text": "a", "score": 1e999}]}', 422, "hypotheses.0.score"),
        (
            "rescore",
            '{"hypotheses": [{"text": "a", "score": 1}], "weights": {"lm": 1}}',
            422,
            "weights.lm",
        ),
        ("rescore", '{"hypotheses": [{"text": "a", "score": 1}], "comit": true}', 422, "comit"),
        ("commit", '{"text": "\\ud800"}', 400, "JSON"),
        ("commit", '{"text": "a", "revision": 7}', 409, "revision 0, not 7"),
        ("lattice", '{"lattice": "/etc/hostname", "commit": true}', 422, "neither"),
        ("undo", "", 409, "no commit to undo"),
    ],
)
def test_a_bad_request_names_its_cause_and_changes_nothing(server, route, body, status, cause):
    session = server.session(context=toy.SEA)
    before = server.http.get(session).json()
    assert_problem(server.http.post(f"{session}/{route}", content=body), status, cause)
    assert server.http.get(session).json() == before


def test_other_refusals(server):
    for value in (0, -1, 1.01):
        assert_problem(server.post("/v1/sessions", forgetting=value), 422, "forgetting")
    assert_problem(server.post("/v1/sessions", method="magic"), 422, "choose from none, ngram")
    assert_problem(
        server.post("/v1/sessions/nobody/rescore", hypotheses=PAIR), 404, "no such session"
    )
    assert_problem(server.http.get("/v1/rescore"), 405, "method")
