from processes import Redis, Server, wait_until
from support import json_lines, program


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


def test_the_log_says_why_redis_is_down_and_not_that_the_server_is_ready(model, tmp_path):
    def events():
        return [line["event"] for line in json_lines(server.log.read_text())]

    program("redis-server")
    redis, cause = Redis(tmp_path), "the session store failed: ConnectionError (Connection refused)"
    server = Server(model.path, tmp_path, store=redis.url)
    server.is_ready = lambda: f"not ready: {cause}" in events()
    with server:
        assert "ready" not in events()
        with redis:
            wait_until(lambda: "ready" in events())
            session, seen = server.session(), len(events())
        assert server.post(f"{session}/rescore", hypotheses=[{"text": "a"}]).status_code == 503
        assert any("store failed: ConnectionError" in event for event in events()[seen:])
        with redis:
            wait_until(lambda: server.post(f"{session}/commit", text="a").is_success)
            assert "the session store is back" in events()[seen:]


def test_what_is_said_before_the_server_listens_is_json_too(model, tmp_path, monkeypatch):
    (tmp_path / "english").symlink_to(model.path)
    monkeypatch.chdir(tmp_path)
    with Server("english", tmp_path) as server:
        first = json_lines(server.log.read_text())[0]
    assert first["level"] == "warning" and "not the built-in model" in first["event"]
