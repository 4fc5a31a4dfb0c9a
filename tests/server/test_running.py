"""Keeping a server up: other sites' pages, and heavy requests."""

import json
import socket

import pytest

import toy
from http_calls import assert_problem
from multispan.server.settings import read_settings
from processes import Server, wait_until


def test_health_checks_take_head(server):
    assert [server.http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_a_server_with_no_keys_refuses_other_sites_pages(server):
    def created(**headers):
        return server.http.post("/v1/sessions", content="{}", headers=headers)

    for origin in ("https://elsewhere.example", "null", "http://127.0.0.1:1", ""):
        assert_problem(created(Origin=origin), 403, "other sites")
    assert created().status_code == created(Origin=server.url).status_code == 201


def test_kubernetes_own_port_variable_is_ignored(monkeypatch):
    monkeypatch.setenv("MULTISPAN_PORT", "tcp://10.0.0.11:80")
    assert read_settings({}).port == 8000


@pytest.mark.parametrize(
    ("route", "field", "item", "count", "limit"),
    [
        ("rescore", "hypotheses", {"text": ""}, 600_000, "MAX_HYPOTHESES"),
        ("sessions/import", "commits", {"text": ""}, 1_000_000, "MAX_UTTERANCES"),
        ("sessions", "phrases", 1, 3_000_000, "MAX_JSON_VALUES"),
    ],
)
def test_a_body_that_would_be_slow_to_parse_is_refused_unparsed(
    server, route, field, item, count, limit
):
    # The unknown field would make it a 422, if it were parsed.
    body = json.dumps({field: [item] * count, "unknown": 0}, separators=(",", ":"))
    assert_problem(server.http.post(f"/v1/{route}", content=body), 413, limit)


def test_a_full_session_refuses_more_and_loses_nothing(model, tmp_path):
    with Server(model.path, tmp_path, max_session_words=30, max_utterances=3) as server:
        session = server.session(context=toy.SEA)
        assert_problem(server.post(f"{session}/commit", text=toy.SEA), 413, "MAX_SESSION_WORDS")
        assert [server.ok(f"{session}/commit", text=t)["words"] for t in ("a", "")] == [23, 23]
        assert_problem(server.post(f"{session}/commit", text=""), 413, "MAX_UTTERANCES")
        assert server.ok(f"{session}/undo")["words"] == 23


def test_long_requests_whose_clients_hang_up_are_dropped(server):
    texts = [{"text": f"{n} {toy.SEA * 100}"} for n in range(8)]
    body = json.dumps({"hypotheses": texts, "normalize": True}).encode()
    head = (
        b"POST /v1/rescore HTTP/1.1\r\nHost: x\r\nX-Request-ID: gone\r\nContent-Length: %d\r\n\r\n"
    )
    links = [socket.create_connection(("127.0.0.1", server.port)) for _ in range(12)]
    for link in links:
        link.sendall(head % len(body) + body)
    server.http.get("/healthz")
    for link in links:
        link.close()

    def statuses():
        lines = [line for line in server.log.read_text().splitlines() if '"gone"' in line]
        return [json.loads(line)["status"] for line in lines]

    wait_until(lambda: len(statuses()) == 12)
    assert statuses().count(200) < 6
