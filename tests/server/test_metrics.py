import json
import re
import subprocess

import yaml
from prometheus_client.parser import text_string_to_metric_families

import toy
from http_calls import PAIR
from processes import Server, wait_until
from support import ROOT, program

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
        # A worker counts a request just after answering it, and logs it once it is counted.
        wait_until(lambda: server.log.read_text().count('"route": "/v1/sessions/{id}/') == 21)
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


def test_another_language_is_counted_apart_from_unknown_words(english_server):
    def growth(text):
        names = ("unknown_words_total", "other_language_words_total")
        before = [metric(english_server, name) for name in names]
        english_server.ok("/v1/rescore", hypotheses=[{"text": text}])
        return [metric(english_server, name) - old for name, old in zip(names, before, strict=True)]

    assert growth("El barco sale del puerto cuando sube la marea") == [0, 9]
    assert growth("The zorblat was in the quuxle") == [2, 0]


def test_repairs_are_counted_by_source_and_slow_requests_have_buckets(server):
    before = metric(server, "repairs_total", source="rule")
    said = [{"text": "the sheep sails"}]
    server.ok("/v1/rescore", hypotheses=said, repair=True, phrases=["sheep -> ship"])
    assert metric(server, "repairs_total", source="rule") == before + 1
    assert {"2.5", "5.0", "10.0", "60.0"} <= {s.labels.get("le") for s in samples(server)}


def queries():
    rules = yaml.safe_load((DOCKER / "alerts.yml").read_text())["groups"][0]["rules"]
    panels = json.loads((DOCKER / "grafana" / "dashboards" / "multispan.json").read_text())[
        "panels"
    ]
    return [rule["expr"] for rule in rules] + [
        t["expr"] for panel in panels for t in panel["targets"]
    ]


def test_each_query_names_a_metric_that_we_export(server):
    session = server.session(phrases=["sheep -> ship"])
    server.ok(f"{session}/rescore", hypotheses=[{"text": "the sheep"}], repair=True)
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
