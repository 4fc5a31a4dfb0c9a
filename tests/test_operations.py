import json
import re
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import yaml
from prometheus_client.parser import text_string_to_metric_families

import toy
from processes import Server, wait_until
from support import ROOT, program
from test_api import PAIR

DOCKER = ROOT / "docker"


def samples(server):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    return [sample for family in families for sample in family.samples]


def metric(server, name, **labels):
    found = (s for s in samples(server) if s.name == f"multispan_{name}")
    return sum(s.value for s in found if labels.items() <= s.labels.items())


def test_metrics_are_right_across_workers_and_outlive_one(model, tmp_path):
    with Server(model.path, tmp_path, "--workers", 2) as server:
        wait_until(lambda: server.log.read_text().count('"event": "ready"') == 2, 120)
        # A connection kept open could belong to the worker that is paused.
        server.http.headers["Connection"] = "close"
        session = server.session(context=toy.SEA)
        body = {"hypotheses": [*PAIR, {"text": "zebra", "score": -99}]}
        for paused in server.workers():
            paused.suspend()
            for _ in range(10):
                server.http.post(f"{session}/rescore", json=body)
            paused.resume()
        server.http.post("/v1/sessions/none/undo")
        wait_until(lambda: '"status": 404' in server.log.read_text())
        paused.kill()
        wait_until(server.is_ready)
        route = "/v1/sessions/{id}/rescore"
        assert metric(server, "requests_total", route=route, status="200") == 20
        assert metric(server, "request_seconds_count", route=route) == 20
        assert metric(server, "errors_total", status="404") == 1
        counts = [
            "words_scored_total",
            "unknown_words_total",
            "winner_changes_total",
            "live_sessions",
        ]
        assert [metric(server, name) for name in counts] == [180, 20, 20, 1]


def test_a_worker_that_is_silent_while_kenlm_loads_is_not_killed(model, tmp_path):
    with Server(model.path, tmp_path, "--workers", 2) as server:
        workers = server.workers()
        workers[0].suspend()
        time.sleep(7)
        assert server.workers() == workers
        workers[0].resume()


def half_sent(server, path, body):
    """A request in flight: its body lacks its last byte."""
    link = socket.create_connection(("127.0.0.1", server.port), 30)
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: {len(body)}\r\n\r\n"
    link.sendall((head + body[:-1]).encode())
    return link


def test_overload_is_refused_and_sigterm_finishes_requests_in_flight(model, tmp_path):
    with Server(model.path, tmp_path, max_requests=1) as server:
        with half_sent(server, f"{server.session()}/commit", '{"text": "the ship"}') as link:
            wait_until(lambda: server.http.get("/v1/model").status_code == 503)
            assert server.http.get("/v1/model").headers["Retry-After"] == "1"
            assert server.is_ready()
            server.process.terminate()
            wait_until(lambda: "Waiting for connections to close" in server.log.read_text())
            link.sendall(b"}")
            answer = b"".join(iter(lambda: link.recv(4096), b""))
        assert answer.endswith(b'{"revision":1,"words":2}')
        assert server.process.wait(30) == 0


def test_a_body_that_stalls_gives_up_its_place(model, tmp_path):
    with (
        Server(model.path, tmp_path, body_timeout=0.2) as server,
        half_sent(server, "/v1/next", "{}") as link,
    ):
        assert link.recv(4096).startswith(b"HTTP/1.1 400")


def test_a_long_request_holds_up_neither_health_checks_nor_short_requests(model, tmp_path):
    links = "".join(
        f"{n} {n + 1} {w} 1,1,\n" for n in range(4000) for w in toy.TOPICS["sea"].split()
    )
    body = {"lattice": f"u\n{links}4000\n", "confidence": False, "n_best": 1}
    with Server(model.path, tmp_path, max_long_requests=1) as server, ThreadPoolExecutor(2) as pool:
        session = server.session()
        both = [pool.submit(server.post, "/v1/lattice", **body) for _ in range(2)]
        wait_until(lambda: any(request.done() for request in both))
        for _ in range(5):
            assert server.is_ready()
            server.ok(f"{session}/rescore", hypotheses=PAIR, commit=True)
        assert not all(request.done() for request in both)
        assert sorted(request.result().status_code for request in both) == [200, 429]


def queries():
    rules = yaml.safe_load((DOCKER / "alerts.yml").read_text())["groups"][0]["rules"]
    panels = json.loads((DOCKER / "grafana" / "dashboards" / "multispan.json").read_text())[
        "panels"
    ]
    return [rule["expr"] for rule in rules] + [
        t["expr"] for panel in panels for t in panel["targets"]
    ]


def test_each_query_names_a_metric_that_we_export(server):
    server.ok(f"{server.session()}/rescore", hypotheses=PAIR)
    server.http.get("/nothing")
    exported = {sample.name for sample in samples(server)} | {"up"}
    for query in queries():
        named = set(re.findall(r"\b(multispan_\w+|up)\b", query))
        assert named
        assert named <= exported


def test_promtool_accepts_the_rules_the_queries_and_the_metrics(server, tmp_path):
    promtool = program("promtool")
    rules = [{"record": f"query:{n}", "expr": query} for n, query in enumerate(queries())]
    (tmp_path / "queries.yml").write_text(
        yaml.safe_dump({"groups": [{"name": "all", "rules": rules}]})
    )
    for arguments in (
        ["check", "config", DOCKER / "prometheus.yml"],
        ["check", "rules", tmp_path / "queries.yml"],
        ["test", "rules", ROOT / "tests" / "fixtures" / "alert_cases.yml"],
        ["check", "metrics"],
    ):
        done = subprocess.run(
            [promtool, *arguments], input=server.http.get("/metrics").content, capture_output=True
        )
        assert done.returncode == 0, done.stdout + done.stderr


def test_the_compose_file_mounts_files_that_exist():
    services = yaml.safe_load((DOCKER / "compose.yml").read_text())["services"].values()
    mounted = [v.split(":")[0] for s in services for v in s["volumes"] if v.startswith("./")]
    assert len(mounted) == 6
    assert all((DOCKER / name).exists() for name in mounted)
