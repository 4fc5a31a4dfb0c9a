"""Faults that belong to one kind of store."""

import json
import sqlite3
import time
from contextlib import closing

import pytest
import redis
from filelock import FileLock

import toy
from http_calls import PAIR, assert_problem, committed
from multispan import InputError
from multispan.errors import UnavailableError
from multispan.server.stores.opening import open_store
from multispan.server.stores.store import Copy, Stored, Write
from processes import Redis, Server, free_port, wait_until
from support import FIXTURES, program


@pytest.fixture(scope="module")
def on_redis(model, tmp_path_factory):
    program("redis-server")
    folder = tmp_path_factory.mktemp("redis")
    with (
        Redis(folder) as process,
        redis.Redis.from_url(process.url) as peer,
        Server(model.path, folder, store=process.url) as server,
    ):
        yield server, peer


def test_connections_to_a_demoted_redis_are_given_up(on_redis):
    server, peer = on_redis
    session = server.session()
    before = {client["id"] for client in peer.client_list()} - {str(peer.client_id())}
    peer.replicaof("127.0.0.1", free_port())
    assert_problem(server.post(f"{session}/commit", text="a"), 503, "ReadOnlyError")
    wait_until(lambda: before.isdisjoint(client["id"] for client in peer.client_list()))
    peer.replicaof("NO", "ONE")
    wait_until(lambda: server.post(f"{session}/commit", text="b").is_success)
    assert committed(server, session) == ["b"]


def test_a_session_whose_log_was_evicted_is_reported_lost(on_redis):
    server, peer = on_redis
    for route, body in (("commit", {"text": "a"}), ("rescore", {"hypotheses": PAIR})):
        session = server.session(context=toy.SEA)
        peer.delete(*peer.keys("multispan:log:*"))
        assert_problem(server.post(f"{session}/{route}", **body), 404, "evicted")
    with closing(open_store(server.store, 60)) as store:
        assert store.caution() is None
        peer.config_set("maxmemory", "1gb", "maxmemory-policy", "volatile-lru")
        assert "noeviction" in store.caution()


def test_a_redis_store_of_format_1_opens_whole(on_redis):
    server, peer = on_redis
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript((FIXTURES / "format-1" / "sessions.sql").read_text())
        key, head, settings = db.execute(
            "SELECT key, head, value FROM sessions JOIN settings USING (key)"
        ).fetchone()
        rows = [row for (row,) in db.execute("SELECT value FROM commits ORDER BY number")]
    peer.set("multispan:format", 1)
    peer.hset(f"multispan:session:{key}", mapping={"settings": settings, "head": head})
    peer.rpush(f"multispan:log:{key}", *rows)
    session = json.loads((FIXTURES / "format-1" / "scores.json").read_text())["session"]
    wait_until(lambda: server.is_ready() and peer.get("multispan:format") == b"2")
    assert server.http.put(f"{session}/utterances/u", json={"text": "the ship"}).is_success
    assert committed(server, session) == [json.loads(rows[0])[0], "the ship"]


@pytest.mark.parametrize(
    "url",
    [
        "redis://:hunter/2@127.0.0.1",
        "redis://user:123/hunter@127.0.0.1",
        "redis://:hunter?2@127.0.0.1",
        "redis://:hunter#2@127.0.0.1",
        "redis://:hunter@127.0.0.1?colour=red",
    ],
)
def test_a_bad_redis_url_is_refused_and_its_password_not_shown(url):
    with pytest.raises(InputError, match="Redis URL") as raised:
        open_store(url, 60)
    assert "hunter" not in str(raised.value)


def test_ssl_true_means_tls(on_redis):
    url = on_redis[0].store
    with closing(open_store(f"{url}?ssl=false", 60)) as store:
        store.probe()
    with closing(open_store(f"{url}?ssl=true", 60)) as store, pytest.raises(UnavailableError):
        store.probe()  # This Redis speaks no TLS.


def test_sqlite_neither_writes_nor_checkpoints_while_another_worker_does(tmp_path, monkeypatch):
    monkeypatch.setattr("multispan.server.stores.sqlite_store._BUSY_SECONDS", 0.05)
    with closing(open_store(f"sqlite:///{tmp_path}/s.db", 60)) as store:
        store.probe()
        with FileLock(tmp_path / "s.db-lock"):
            for operation in (store.probe, store.sweep):
                with pytest.raises(UnavailableError, match="too busy"):
                    operation()
        assert (tmp_path / "s.db-wal").stat().st_size > 0
        store.sweep()
        assert (tmp_path / "s.db-wal").stat().st_size == 0


def test_a_write_does_not_revive_an_expired_session(store):
    with closing(open_store(store[0], 0.05)) as opened:
        assert opened.create("brief", Stored("{}", "first", []), 10**6)
        time.sleep(0.1)
        assert opened.write([Write("brief", "first", 0, "second", {0: "[]"})]) == [False]
        assert opened.read("brief", 0) is None


def test_checking_copies_tells_the_current_ones_and_use_keeps_them_alive(store):
    copies = [Copy("kept", "new", 1), Copy("kept", "old", 1), Copy("none", "new", 1)]
    with closing(open_store(store[0], 1)) as opened:
        assert opened.create("kept", Stored("{}", "new", ["[]"]), 10**6)
        assert opened.peek([*copies, copies[0]]) == [True, False, False, True]
        for _ in range(8):
            time.sleep(0.2)
            assert opened.peek(copies[:1])[0] or opened.read("kept", 0)


def test_writes_of_one_batch_apply_in_order_and_only_on_the_head_that_they_expect(store):
    with closing(open_store(store[0], 60)) as opened:
        for key in ("one", "two"):
            assert opened.create(key, Stored("{}", "a", ["x"]), 10**6)
        writes = [
            Write("one", "a", 1, "b", {1: 'é "y"'}),
            Write("one", "a", 1, "lost", {1: "rival"}),
            Write("two", "a", 1, "b", {0: "z"}, "[1]", True),
            Write("one", "b", 2, "c", {0: "w", 2: "v"}),
        ]
        assert opened.write(writes) == [True, False, True, True]
        assert opened.read("one", 0) == Stored("{}", "c", ["w", 'é "y"', "v"])
        assert opened.read("two", 0) == Stored("[1]", "b", ["z"])
