"""One suite for both stores, through real servers."""

import os
import random
import resource
import signal
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import product
from pathlib import Path
from urllib.parse import quote

import psutil
import pytest
import redis

import toy
from http_calls import PAIR, assert_problem, committed
from multispan import Hypothesis
from multispan.server.stores.opening import open_store
from multispan.server.stores.store import Stored
from plain_session import IDS, TEXTS, Plain, given_afresh, usable
from processes import Server, wait_until
from support import FIXTURES, cli


@pytest.fixture(scope="module")
def replicas(model, store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("replicas")
    with (
        Server(model.path, folder, store=store[0]) as one,
        Server(model.path, folder, store=store[0]) as two,
    ):
        yield one, two


def totals(server, session):
    return [
        scored["total"] for scored in server.ok(f"{session}/rescore", hypotheses=PAIR)["hypotheses"]
    ]


def test_any_replica_serves_any_session_as_the_library_would(model, replicas):
    session, local = (
        replicas[0].session(forgetting=1, context=toy.SHOP),
        model.session(forgetting=1, context=toy.SHOP),
    )
    steps = [*toy.documents(12, sentences=130), "undo", toy.SEA, "", "undo", "reset", toy.SEA]
    for number, step in enumerate(steps):
        server = replicas[number % 3 == 0]
        if step in ("undo", "reset"):
            answer = server.ok(f"{session}/{step}")
            getattr(local, step)()
        else:
            answer = server.ok(f"{session}/commit", text=step)
            local.commit(step)
        assert answer == {"revision": local.revision, "words": local.words}
        wanted = [
            scored.total for scored in local.rescore([Hypothesis(**h) for h in PAIR]).hypotheses
        ]
        assert totals(replicas[0], session) == totals(replicas[1], session) == wanted
    assert replicas[0].http.delete(session).status_code == 204
    assert replicas[1].post(f"{session}/rescore", hypotheses=PAIR).status_code == 404


@pytest.mark.parametrize("seed", range(3))
def test_random_steps_through_two_replicas_follow_a_plain_model(model, replicas, seed):
    rng, plain, session = random.Random(seed), Plain(), replicas[0].session()
    actions = ["commit"] * 12 + ["correct"] * 10 + ["remove", "undo"] * 3 + ["reset"]
    steps = [(rng.choice(actions), rng.choice([None, *IDS]), rng.choice(TEXTS)) for _ in range(150)]
    for number, (action, name, text) in enumerate(usable(steps)):
        server = replicas[rng.random() < (0.5, 0.1, 0.9)[seed]]
        one = f"{session}/utterances/{quote(name or '', safe='').replace('.', '%2E')}"
        method, path, body = {
            "commit": ("POST", f"{session}/commit", {"text": text, "utterance_id": name}),
            "correct": ("PUT", one, {"text": text}),
            "remove": ("DELETE", one, None),
        }.get(action, ("POST", f"{session}/{action}", None))
        assert server.http.request(method, path, json=body).status_code == plain.step(
            action, name, text
        )
        if number % 25 == 24:
            fresh = given_afresh(model, [text for _, text in plain.listed()])
            wanted = [s.total for s in fresh.rescore([Hypothesis(**h) for h in PAIR]).hypotheses]
            exported = server.http.get(f"{session}/export").json()
            twin = f"/v1/sessions/{server.ok('/v1/sessions/import', **exported)['id']}"
            for each, path in product(replicas, (session, twin)):
                listed = each.http.get(f"{path}/utterances").json()["utterances"]
                assert [(u["utterance_id"], u["text"]) for u in listed] == plain.listed()
                assert totals(each, path) == pytest.approx(wanted, abs=1e-3)


def test_changed_settings_and_corrections_reach_the_other_replica(replicas):
    one, two = replicas
    session = one.session(context=toy.SEA)
    one.ok(f"{session}/commit", text="We saw Zebra Lon.", utterance_id="u")
    totals(two, session)
    one.http.put(f"{session}/utterances/u", json={"text": "We saw Zebulon."})
    changes = {"phrases": ["no sale"], "forgetting": 0.9}
    assert one.http.patch(session, json=changes).json()["revision"] == 3
    learned = two.http.get(f"{session}/corrections").json()
    fresh = two.session(context=toy.SEA, **changes, **learned)
    two.ok(f"{fresh}/commit", text="We saw Zebulon.")
    assert totals(two, session) == pytest.approx(totals(one, fresh))
    for path in (session, fresh):
        answer = one.ok(
            f"{path}/rescore", hypotheses=[{"text": "Then Zebra Lon left."}], repair=True
        )
        assert answer["hypotheses"][0]["text"] == "Then Zebulon left."


def test_a_retry_after_an_undo_brings_nothing_back(replicas):
    session, body = replicas[0].session(), {"hypotheses": PAIR, "commit": True, "utterance_id": "u"}
    first = replicas[0].ok(f"{session}/rescore", **body)
    replicas[1].ok(f"{session}/undo")
    assert replicas[0].ok(f"{session}/rescore", **body) == first | {"revision": 2}
    assert committed(replicas[1], session) == []
    replicas[0].ok(f"{session}/rescore", **body | {"hypotheses": [{"text": "the ship"}]})
    assert committed(replicas[1], session) == ["the ship"]


def test_concurrent_commits_all_apply_once_each(replicas):
    session = replicas[0].session()

    def commit(number):
        return replicas[number % 2].ok(
            f"{session}/commit", text=f"w{number // 2}", utterance_id=str(number // 2)
        )

    with ThreadPoolExecutor(12) as pool:
        list(pool.map(commit, range(120)))
    assert sorted(committed(replicas[1], session)) == sorted(f"w{number}" for number in range(60))
    assert_problem(
        replicas[0].post(f"{session}/commit", text="other", utterance_id="1"), 409, "other text"
    )


def test_of_those_who_insist_on_a_revision_one_wins(replicas):
    session = replicas[0].session()
    with ThreadPoolExecutor(8) as pool:
        answers = pool.map(
            lambda n: replicas[n % 2].post(f"{session}/commit", text="a", revision=0), range(8)
        )
    assert sorted(answer.status_code for answer in answers) == [200] + [409] * 7


def test_a_repeated_rescore_and_commit_gets_its_first_answer(replicas):
    session, body = (
        replicas[0].session(),
        {"hypotheses": PAIR, "commit": True, "utterance_id": "u", "revision": 0},
    )
    first = replicas[0].ok(f"{session}/rescore", **body)
    replicas[0].ok(f"{session}/commit", text=toy.SEA + toy.SHOP)
    assert replicas[1].ok(f"{session}/rescore", **body) == first | {"revision": 2}


def test_export_and_import(replicas):
    one, two = replicas
    session = one.session(context=toy.SHOP, method="cache", forgetting=0.9, phrases=["no sail"])
    one.ok(f"{session}/commit", text='Zoë’s "ship"\0\n', utterance_id="u")
    exported = one.http.get(f"{session}/export").json()
    twin = f"/v1/sessions/{two.ok('/v1/sessions/import', **exported)['id']}"
    assert (two.http.get(f"{twin}/export").json(), totals(two, twin)) == (
        exported,
        totals(one, session),
    )
    assert_problem(
        two.post("/v1/sessions/import", **exported | {"format_version": 3}), 422, "newer"
    )


def test_an_acknowledged_commit_survives_kill_9_and_a_new_bundle(model, store, tmp_path):
    with Server(model.path, tmp_path, store=store[0]) as first:
        session = first.session()
        first.ok(f"{session}/commit", text=toy.SEA)
        first.kill()
    if store[1]:
        store[1].kill()
        store[1].start()
    with Server(FIXTURES / "format-1" / "bundle", tmp_path, store=store[0]) as second:
        assert totals(second, session) == totals(second, second.session(context=toy.SEA))
        assert totals(second, session) != totals(second, second.session())


@contextmanager
def outage(store, server):
    """Redis hangs; or SQLite's files cannot grow, as on a full disk."""
    if store[1]:
        os.kill(store[1].process.pid, signal.SIGSTOP)
    else:
        psutil.Process(server.process.pid).rlimit(resource.RLIMIT_FSIZE, (1, -1))
    try:
        yield
    finally:
        if store[1]:
            os.kill(store[1].process.pid, signal.SIGCONT)
        else:
            psutil.Process(server.process.pid).rlimit(resource.RLIMIT_FSIZE, (-1, -1))


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs Linux")
def test_a_store_that_fails_gives_503_and_recovers_by_itself(store, replicas):
    server, body = replicas[0], {"text": "the ship", "utterance_id": "u"}
    session = server.session()
    with outage(store, server):
        refused = server.http.post(f"{session}/commit", json=body, timeout=10)
        assert_problem(refused, 503, "session store")
        assert refused.headers["Retry-After"]
        wait_until(lambda: server.http.get("/readyz").status_code == 503)
        assert server.http.get("/healthz").status_code == 200
        assert "multispan_store_up 0.0" in server.http.get("/metrics").text
    wait_until(server.is_ready)
    wait_until(lambda: server.post(f"{session}/commit", **body).is_success)
    assert committed(server, session) == ["the ship"]


def test_sessions_expire_when_idle_and_use_keeps_them(store):
    with closing(open_store(store[0], idle_seconds=1.5)) as sessions:
        before = sessions.count()
        for key in ("used", "idle"):
            assert sessions.create(key, Stored("{}", "head", ["confidential"]), 10**6)
        for _ in range(10):
            time.sleep(0.2)
            assert sessions.read("used", 0) == Stored("{}", "head", ["confidential"])
        assert (sessions.read("idle", 0), sessions.count()) == (None, before + 1)
        assert sessions.delete("used")
        files = [Path(store[0].removeprefix("sqlite:///") + suffix) for suffix in ("", "-wal")]

        def is_erased():
            sessions.sweep()  # Another server's reading may keep one sweep from emptying the log.
            return all(b"confidential" not in f.read_bytes() for f in files if f.exists())

        wait_until(is_erased, 10)
    if store[1]:
        with redis.Redis.from_url(store[0]) as peer:
            assert not peer.keys("*idle") + peer.keys("*used")


def test_a_newer_store_is_refused_at_start(model, store, tmp_path):
    if store[1]:
        url = f"{store[0]}/1"
        with redis.Redis.from_url(url) as peer:
            peer.set("multispan:format", 3)
    else:
        url = f"sqlite:///{tmp_path}/new.db"
        with closing(sqlite3.connect(tmp_path / "new.db")) as db:
            db.execute("PRAGMA user_version = 3")
    refused = cli("serve", "--model", model.path, "--store", url, "--port", 0, status=1)
    assert "format version 3, which is newer" in refused.stderr
