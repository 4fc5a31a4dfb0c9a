"""Workers, overload and shutting down."""

import json
import os
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import toy
from http_calls import PAIR
from processes import Server, has_ended, wait_until
from support import write

SLOW_LOAD = """
import ctypes, os, sys

if "--multiprocessing-fork" in sys.argv:
    from multispan.lm.ngram.kenlm_engine import KenlmEngine

    def slowly(*arguments, load=KenlmEngine.__init__):
        print("loading in", os.getpid(), file=sys.stderr, flush=True)
        ctypes.PyDLL(None).sleep(7)  # Like KenLM, this keeps the GIL, so no ping is answered.
        load(*arguments)

    KenlmEngine.__init__ = slowly
"""


def test_a_worker_that_is_silent_while_kenlm_loads_is_not_killed(model, tmp_path, monkeypatch):
    hook = write(tmp_path / "hook" / "sitecustomize.py", SLOW_LOAD)
    monkeypatch.setenv("PYTHONPATH", str(hook.parent), prepend=os.pathsep)
    with Server(model.path, tmp_path, "--workers", 2, "--engine", "kenlm") as server:
        wait_until(lambda: server.log.read_text().count('"event": "ready"') == 2, 120)
        loaded = re.findall(r"loading in (\d+)", server.log.read_text())
        assert sorted(map(int, loaded)) == sorted(worker.pid for worker in server.workers())


def test_workers_finish_their_requests_and_exit_when_their_parent_is_killed(model, tmp_path):
    with Server(model.path, tmp_path, "--workers", 2) as server:
        wait_until(lambda: server.log.read_text().count('"event": "ready"') == 2, 120)
        family = psutil.Process(server.process.pid).children()
        assert len(server.workers()) == 2
        with half_sent(server, f"{server.session()}/commit", '{"text": "the ship"}') as link:
            server.http.get("/healthz")
            server.process.kill()
            wait_until(lambda: "Waiting for connections to close" in server.log.read_text())
            link.sendall(b"}")
            assert link.recv(4096).startswith(b"HTTP/1.1 200")
        wait_until(lambda: all(map(has_ended, family)))
        assert not server.is_ready()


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


def long_request():
    links = "".join(
        f"{n} {n + 1} {w} 1,1,\n" for n in range(4000) for w in toy.TOPICS["sea"].split()
    )
    return {"lattice": f"u\n{links}4000\n", "confidence": False, "n_best": 1}


@pytest.mark.parametrize("last_byte", [b"}", b""], ids=["waiting", "sending"])
def test_a_client_that_hangs_up_is_not_counted_as_shed(server, last_byte):
    def statuses():
        lines = (line for line in server.log.read_text().splitlines() if '"/v1/lattice"' in line)
        return [json.loads(line)["status"] for line in lines]

    before = len(statuses())
    with half_sent(server, "/v1/lattice", json.dumps(long_request())) as link:
        link.sendall(last_byte)
        server.http.get("/healthz")
    wait_until(lambda: statuses()[before:])
    assert statuses()[before:] == [499]


def test_a_long_request_holds_up_neither_health_checks_nor_short_requests(model, tmp_path):
    body = long_request()
    with Server(model.path, tmp_path, max_long_requests=1) as server, ThreadPoolExecutor(2) as pool:
        session = server.session()
        both = [pool.submit(server.post, "/v1/lattice", **body) for _ in range(2)]
        wait_until(lambda: any(request.done() for request in both))
        for _ in range(5):
            assert server.is_ready()
            server.ok(f"{session}/rescore", hypotheses=PAIR, commit=True)
        assert not all(request.done() for request in both)
        assert sorted(request.result().status_code for request in both) == [200, 429]
