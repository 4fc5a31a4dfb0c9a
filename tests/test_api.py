import gzip
import json
import math
import subprocess
import sys

import pytest

import toy
from processes import Server
from support import cli, json_lines, write
from test_lattices import FORK

PAIR = [{"text": "They had no sale.", "score": -1}, {"text": "They had no sail.", "score": -1}]
LIMITS = {
    "max_body_bytes": 20_000,
    "max_decompressed_bytes": 30_000,
    "max_json_depth": 8,
    "max_hypotheses": 5,
    "max_words": 60,
    "max_sentence_words": 30,
    "max_exact_words": 20,
    "max_lattice_links": 3,
    "max_phrases": 2,
    "max_sessions": 3,
}


@pytest.fixture(scope="module")
def guarded(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    examples = write(folder / "examples.tsv", "open\topen the door\nshut\tshut the door\n")
    with Server(
        model.path, folder, "--examples", examples, api_keys="first,second", **LIMITS
    ) as server:
        server.http.headers["Authorization"] = "Bearer first"
        yield server


def assert_problem(response, status, cause):
    assert (response.status_code, response.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
    assert cause in response.json()["detail"]
    assert response.json()["remedy"]


def test_every_example_in_the_schema_works(server):
    schema, tried = server.http.get("/openapi.json").json(), 0
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            body = (
                operation.get("requestBody", {})
                .get("content", {})
                .get("application/json", {})
                .get("schema")
            )
            name = body and body.get("anyOf", [body])[0]["$ref"].split("/")[-1]
            session = server.session()
            server.ok(f"{session}/commit", text="the ship")
            response = server.http.request(
                method,
                path.replace("/v1/sessions/{id}", session).replace("{utterance_id}", "~0"),
                json=name and schema["components"]["schemas"][name]["examples"][0],
            )
            assert response.is_success, (path, response.text)
            tried += 1
    assert tried == 25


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
    assert found == [(record["text"], record["total"]) for record in wanted]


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


def test_each_limit_is_refused_by_name(guarded):
    def words(count):
        return [{"text": "a," * count, "score": 0}]

    def sent(content, **headers):
        return guarded.http.post("/v1/rescore", content=content, headers=headers)

    refusals = {
        "BODY_BYTES": [sent(b" " * 20_001), sent(iter([b" " * 8000] * 3))],
        "DECOMPRESSED_BYTES": [
            sent(gzip.compress(b" " * 9_000_000), **{"Content-Encoding": "gzip"})
        ],
        "JSON_DEPTH": [sent(b"[" * 9 + b"]" * 9)],
        "HYPOTHESES": [
            guarded.post("/v1/rescore", hypotheses=PAIR * 3),
            guarded.post("/v1/next", candidates=["a"] * 6),
        ],
        "WORDS": [
            guarded.post("/v1/rescore", hypotheses=words(21) * 3),
            guarded.post("/v1/sessions", context="天" * 61),
        ],
        "SENTENCE_WORDS": [guarded.post("/v1/rescore", hypotheses=words(31))],
        "EXACT_WORDS": [guarded.post("/v1/rescore", hypotheses=words(21), normalize=True)],
        "LATTICE_LINKS": [
            guarded.post("/v1/lattice", lattice=FORK),
            guarded.post("/v1/lattice", lattice="u\n" + "0 1 a\n" * 9),
        ],
        "PHRASES": [guarded.post("/v1/sessions", phrases=["a"] * 3)],
    }
    for name, responses in refusals.items():
        for response in responses:
            assert_problem(response, 413, f"MULTISPAN_MAX_{name}")
    within = json.dumps({"hypotheses": [{"text": '\\"[[[[[[[[[[ ' + "a " * 30, "score": 0}] * 2})
    assert sent(gzip.compress(within.encode()), **{"Content-Encoding": "gzip"}).status_code == 200


def test_the_limit_on_sessions(guarded):
    sessions = [guarded.session() for _ in range(3)]
    refused = guarded.post("/v1/sessions")
    assert_problem(refused, 429, "3 live sessions")
    assert refused.headers["Retry-After"]
    assert [guarded.http.delete(session).status_code for session in sessions] == [204] * 3


def test_every_v1_route_needs_a_key_and_a_key_reaches_only_its_own_sessions(guarded):
    session = guarded.session(context=toy.SEA)
    bodies = {
        "rescore": {"hypotheses": PAIR},
        "commit": {"text": "a"},
        "next": {"top_k": 1},
        "lattice": {"lattice": FORK},
        "{utterance_id}": {"text": "a"},
        "{id}": {},
    }
    for path, operations in guarded.http.get("/openapi.json").json()["paths"].items():
        for method in operations:
            url, body = path.replace("/v1/sessions/{id}", session), bodies.get(path.split("/")[-1])
            statuses = [
                guarded.http.request(
                    method, url, json=body, headers={"Authorization": key}
                ).status_code
                for key in ("", "Bearer wrong", "Bearer second")[: 3 if "{id}" in path else 2]
            ]
            assert (
                statuses
                == ([401, 401, 404] if path.startswith("/v1") else [200, 200])[: len(statuses)]
            )
    assert guarded.http.delete(session).status_code == 204


def test_listening_beyond_loopback_needs_a_key_or_a_flag(model):
    refused = cli("serve", "--model", model.path, "--host", "0.0.0.0", status=1)
    assert "--allow-unauthenticated" in refused.stderr


def test_classify_with_the_servers_examples(guarded, server):
    assert guarded.ok("/v1/classify", text="please shut it")["action"] == "shut"
    assert_problem(server.post("/v1/classify", text="shut"), 422, "--examples")


def test_logs_are_json_with_request_ids_and_no_dictated_text(server):
    session = server.session(context="confidential")
    server.http.post(
        f"{session}/commit", json={"text": "confidential"}, headers={"X-Request-ID": "trace-7"}
    )
    server.http.post(
        f"{session}/commit", content='{"confidential": ', headers={"X-Request-ID": 'a"b'}
    )
    server.http.get("/confidential?confidential")
    server.http.get("/healthz")
    log = server.log.read_text()
    assert "confidential" not in log
    assert session.split("/")[-1] not in log
    traced = [line for line in json_lines(log) if line.get("request_id") == "trace-7"]
    assert [(line["route"], line["status"]) for line in traced] == [
        ("/v1/sessions/{id}/commit", 200)
    ]


def test_schemathesis_finds_no_failure_and_no_departure_from_the_schema(server, tmp_path):
    """A schema cannot say which strings are lattices, so valid-looking bodies may get a 422."""
    session = server.session(context=toy.SEA).split("/")[-1]
    write(
        tmp_path / "schemathesis.toml",
        f'[[operations]]\ninclude-method = "POST"\nparameters = {{ id = "{session}" }}\n',
    )
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
    command += ["--checks", "all", "--exclude-checks", "positive_data_acceptance"]
    command += ["--max-examples", "25", "--seed", "1", "--suppress-health-check", "all"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=400)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
    assert "Tested: 25" in done.stdout
