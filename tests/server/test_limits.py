"""Limits and keys, on a server that has both."""

import gzip
import json

import pytest

import toy
from http_calls import PAIR, assert_problem
from lattice_texts import FORK
from processes import Server
from spelling import matrix_upload
from support import cli, write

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
        "prefixes": {"prefixes": ["a"]},
        "{id}": {},
    }
    for path, operations in guarded.http.get("/openapi.json").json()["paths"].items():
        for method in operations:
            url, body = path.replace("/v1/sessions/{id}", session), bodies.get(path.split("/")[-1])
            sent = {"files": matrix_upload()} if path.endswith("decode") else {"json": body}
            statuses = [
                guarded.http.request(
                    method, url, **sent, headers={"Authorization": key}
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
