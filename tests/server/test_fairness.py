"""Turns, the one budget of memory, readiness and the operator's terms."""

import asyncio
import gc
import json
import re
import sys
import threading
import time
import tracemalloc
import weakref

import httpx
import numpy as np
import pytest
from fastapi.testclient import TestClient

from multispan.errors import LimitError
from multispan.options import Options
from multispan.search.matrices import checked_matrix
from multispan.server import compiling
from multispan.server.app import create_app
from multispan.server.bodies import form_parts
from multispan.server.lanes import Lane
from multispan.server.problems import Refusal
from multispan.server.stores.manager import store_key
from multispan.session import Session
from multispan.text.kernels.interruption import give_way
from processes import Server, wait_until
from spelling import LETTERS, matrix_of, matrix_upload, npy
from support import cli, output_of, write


def endless(begun):
    begun.release()
    while True:
        give_way()
        time.sleep(0.005)


def test_later_work_ends_while_endless_work_goes_on_and_that_stops_on_a_hang_up():
    async def run():
        lane, begun, gone = Lane("long", 8, lambda _: None), threading.Semaphore(0), asyncio.Event()
        hogs = [
            asyncio.create_task(lane.run_while(gone.wait(), lambda: endless(begun)))
            for _ in range(5)
        ]
        for _ in hogs:
            await asyncio.to_thread(begun.acquire)

        def medium():
            for _ in range(30):
                give_way()
                time.sleep(0.005)
            return "done"

        for is_bulky in (False, True):
            assert (
                await asyncio.wait_for(lane.run_while(gone.wait(), medium, is_bulky), 60) == "done"
            )
        assert not any(hog.done() for hog in hogs)
        gone.set()
        return await asyncio.gather(*hogs, return_exceptions=True)

    assert [type(end) for end in asyncio.run(run())] == [Refusal] * 5


def test_work_past_its_time_is_refused():
    def check_time(seconds):
        if seconds > 0.1:
            raise LimitError("too long")

    async def run():
        work = Lane("long", 2, check_time).run_while
        await work(asyncio.Event().wait(), lambda: endless(threading.Semaphore()))

    with pytest.raises(LimitError, match="too long"):
        asyncio.run(run())


def test_a_search_past_its_states_is_that_of_a_narrower_beam(english):
    noise = checked_matrix(np.random.default_rng(0).normal(0, 1, (300, len(LETTERS))), LETTERS)
    bounded, *others = (
        english.session().rank(noise, Options(ctc_beam=beam, ctc_states=states)).ranking
        for beam, states in ((243, 10_000), *((3**n, np.inf) for n in range(6)))
    )
    assert bounded in others[1:4]
    assert bounded != others[-1]


def test_sessions_their_tables_and_alphabets_share_one_budget(model, tmp_path, request):
    # What is evicted must go at once, since a worker's collector seldom runs.
    request.addfinalizer(gc.enable)
    gc.disable()
    budget, store = 3_000_000, f"sqlite:///{tmp_path}/sessions.db"
    app = create_app(model=model.path, store=store, session_cache_bytes=budget)
    sessions, kept = app.state.service.sessions, weakref.WeakSet()
    with TestClient(app) as client:
        for number in range(12):
            terms = [f"term{number}x{n}" for n in range(300)]
            name = client.post("/v1/sessions", json={"phrases": terms}).json()["id"]
            before = sessions.known(key := store_key("", name)).nbytes
            body = {"hypotheses": [{"text": "the ship"}], "repair": True}
            assert client.post(f"/v1/sessions/{name}/rescore", json=body).is_success
            context = sessions.known(key).session.context
            assert sessions.known(key).nbytes == context.nbytes > before
            kept |= {context.scorer.phrases, context.term_list(())}
            tokens = json.dumps([*LETTERS, *(f"<{number}_{n}>" for n in range(3000))])
            assert client.post("/v1/decode", files=matrix_upload(tokens=tokens)).is_success
        assert 0 < sum(table.nbytes for table in kept) < budget


def test_an_upload_is_freed_with_no_collection(request):
    request.addfinalizer(gc.enable)
    request.addfinalizer(tracemalloc.stop)
    size = 8 << 20
    built = httpx.Request("POST", "http://127.0.0.1", files={"file": bytes(size)})
    body, kind = built.read(), built.headers["Content-Type"].encode()
    gc.disable()
    tracemalloc.start()
    assert len(form_parts(body, kind)[0].value) == size
    assert tracemalloc.get_traced_memory()[0] < size / 2


def test_a_worker_leaves_compiling_to_another_process_once(model, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(compiling, "folder_for", lambda _: tmp_path)
    caplog.set_level("INFO", "multispan")
    for is_stopping, notices in ((True, 1), (False, 2), (False, 2)):
        compiling.compile_apart(model, "auto", lambda is_stopping=is_stopping: is_stopping)
        assert caplog.text.count("compiling for this machine") == notices


def test_no_large_table_is_built_on_the_event_loop(model):
    session = model.session(phrases=["quokka"])
    session.commit("we saw zebra lon", utterance_id="a")

    def ask(*phrases):
        session.searcher(Options(phrases=phrases)).prefixes(["the sh"], "ctc", None, False)

    for change, phrases in [
        (lambda: None, ()),
        (lambda: None, ("Ada",)),
        (lambda: session.correct("a", "we saw Zebulon"), ("Ada",)),
        (lambda: session.update(phrases=["zorvex"]), ("Ada",)),
    ]:
        change()
        assert not session.context.is_prepared(phrases, to_search=True)
        ask(*phrases)
        assert session.context.is_prepared(phrases, to_search=True)


def test_only_a_small_plain_list_is_ranked_on_the_event_loop(model, tmp_path, monkeypatch):
    threads, rank = [], Session.rank

    def noting(*arguments):
        threads.append(threading.current_thread().name)
        return rank(*arguments)

    with TestClient(create_app(model=model.path, store=f"sqlite:///{tmp_path}/s.db")) as http:
        wait_until(lambda: http.get("/readyz").is_success, 240)
        path = f"/v1/sessions/{http.post('/v1/sessions').json()['id']}/rescore"
        monkeypatch.setattr(Session, "rank", noting)

        def is_in_a_lane(count, **options):
            body = {"hypotheses": [{"text": f"the ship cost ${n}"} for n in range(count)]}
            http.post(path, json=body | options).raise_for_status()
            return threads[-1].startswith("multispan-")

        is_in_a_lane(2)  # The first builds the session's tables.
        for commit in (False, True):
            assert not is_in_a_lane(2, commit=commit)
            assert is_in_a_lane(400, commit=commit)
            assert is_in_a_lane(2, commit=commit, recombine=True)


COLD_KERNELS = """
import gc, multispan.server.app, multispan.server.warmup
multispan.server.warmup.warm_up(multispan.Model())
kernels = [k for k in gc.get_objects() if type(k).__name__ == "CPUDispatcher"]
print(*(k.__name__ for k in kernels if not k.signatures
    and k.__module__.startswith(("multispan.search", "multispan.ranking", "multispan.repair"))))
"""


def test_a_ready_worker_has_every_kernel_of_search_ranking_and_repair():
    assert output_of(sys.executable, "-c", COLD_KERNELS).split() == []


def test_the_operators_terms_reach_every_route_and_no_export(english, tmp_path):
    terms = write(tmp_path / "terms.txt", "Zorvex\nshe von -> Siobhan\n")
    heard = {"hypotheses": [{"text": "then she von was near"}], "repair": True}
    files = matrix_upload(npy(matrix_of("the zorvex", sure=12, doubts=[(8, "a", 0.5)])))
    with Server(english.path, tmp_path, "--phrases", terms) as server:
        for route in ("/v1", server.session(), own := server.session(phrases=["Ada"])):
            assert "Siobhan" in server.ok(f"{route}/rescore", **heard)["hypotheses"][0]["text"]
            decoded = server.http.post(f"{route}/decode", files=files).json()
            assert decoded["hypotheses"][0]["text"] == "the zorvex"
            listed, other = server.ok(f"{route}/prefixes", prefixes=["zorve", "zorva"])["prefixes"]
            assert listed["score"] > other["score"]
        assert (
            "Siobhan"
            in server.ok("/v1/transcript?repair=true", text="then she von was near")["text"]
        )
        assert server.http.get(f"{own}/export").json()["phrases"] == ["Ada"]


def test_dictated_marks_are_no_change_of_winner(english, tmp_path):
    def counts():
        found = re.findall(
            r"(?m)^multispan_(?:rescorings|winner_changes)_total (.*)",
            server.http.get("/metrics").text,
        )
        return sorted(map(float, found))

    with Server(english.path, tmp_path) as server:
        for text in ("hello comma world full stop how are you", "um hello comma world"):
            server.ok(
                "/v1/rescore",
                hypotheses=[{"text": text}],
                spoken_punctuation=True,
                drop_fillers=True,
            )
        wait_until(lambda: 2 in counts())
        assert counts() == [1, 2]


def test_an_archive_that_inflates_past_the_limit_is_refused_from_its_header(tmp_path):
    np.savez_compressed(tmp_path / "bomb.npz", np.broadcast_to(np.float32(0), (900_000, 29)))
    assert (
        "unpacks past"
        in cli(
            "decode",
            tmp_path / "bomb.npz",
            "--tokens",
            write(tmp_path / "vocab.json", json.dumps(LETTERS)),
            status=1,
        ).stderr
    )
