import asyncio
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

import toy
from lattice_texts import FORK
from multispan.client import AsyncClient, Client, Hypothesis, ServerError
from processes import free_port
from support import write

PAIR = [Hypothesis("they had no sale", -1), Hypothesis("they had no sail", -1)]


def test_importing_the_client_loads_neither_numpy_nor_kenlm():
    script = "import sys, multispan.client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "httpx" in loaded
    assert not loaded & {"numpy", "kenlm", "numba"}


def test_the_client_gives_what_the_library_does(server, model):
    local = model.session(context=toy.SEA)
    with Client(server.url) as client:
        with client.session(context=toy.SEA) as session:
            options = {"explain": True, "confidence": True}
            assert session.rescore(PAIR, **options) == local.rescore(PAIR, **options)
            assert session.next_words("the", top_k=2) == local.next_words("the", top_k=2)
            assert (
                session.rescore_lattice(FORK, commit=True, confusion_network=True).consensus
                == "the sail"
            )
            assert (session.commit("a"), session.undo(), session.state().words) == (2, 3, 24)
            assert client.import_session(session.export()).reset() == 4
        with pytest.raises(ServerError) as refusal:
            session.state()
        assert refusal.value.status == 404
        with pytest.raises(ServerError) as refusal:
            client.session(forgetting=2)
        assert refusal.value.field == "forgetting"


def test_both_clients_correct_list_and_carry_on_what_was_learned(server):
    async def carry_on(learned):
        async with AsyncClient(server.url) as client:
            session = await client.session(corrections=learned)
            await session.commit("a", utterance_id="u")
            await session.correct("u", "the ship")
            await session.update(phrases=["no sail"])
            best = (
                await session.rescore([Hypothesis("then Zebra Lon")], repair=True, partial=True)
            ).best
            await session.remove("u")
            return best.text, await session.utterances(), await session.corrections()

    with Client(server.url) as client, client.session() as session:
        said = session.rescore([Hypothesis("we saw Zebra Lon")], commit=True).utterance_id
        session.commit("the ship", utterance_id="..")
        assert (session.correct(said, "we saw Zebulon"), session.remove("..")) == (3, 4)
        assert [(u.text, u.corrected) for u in session.utterances()] == [("we saw Zebulon", True)]
        assert session.update(forgetting=0.9) == 5
        with pytest.raises(ServerError, match="404"):
            session.remove("never")
        learned = session.corrections()
    assert asyncio.run(carry_on(learned)) == ("then Zebulon", [], learned)


def test_times_and_confidences_reach_the_server(server, model):
    times, sure = ((0.5, 1.0), (1.25, 2.0)), (0.25, 1.0)
    local = model.session().rescore(
        [Hypothesis("the ship", times=times, confidences=sure)], confidence=True
    )
    heard = Hypothesis("the ship", times=np.float32(times), confidences=np.float32(sure))
    with Client(server.url) as client, client.session() as session:
        words = session.rescore([heard], confidence=True).words
        assert (
            words[0].confidence
            < session.rescore([Hypothesis("the ship")], confidence=True).words[0].confidence
        )
    assert words == local.words
    assert [(word.start, word.end) for word in words] == list(times)


def test_a_misnamed_score_is_named_in_a_warning(server):
    listed = [{"text": "the sale", "logprob": -1}, {"text": "the sail", "logprob": -40, "am": 2}]
    (warning,) = server.ok("/v1/rescore", hypotheses=listed)["warnings"]
    assert "'am', 'logprob'" in warning
    with Client(server.url) as client, client.session() as session:
        assert session.rescore(listed).warnings == [warning]
        assert session.rescore(PAIR, weights=None, neural=None).warnings == []


def test_the_async_client(server):
    async def dictate():
        async with AsyncClient(server.url) as client:
            async with client.session(context=toy.SEA) as session:
                await asyncio.gather(*(session.commit("the ship") for _ in range(10)))
                assert (await session.rescore(PAIR)).best.index == 1
                twin = await client.import_session(await session.export())
            assert (await twin.undo(), (await twin.state()).words) == (11, 40)
            with pytest.raises(ServerError, match="404"):
                await session.state()

    asyncio.run(dictate())


@contextmanager
def losing_every_other_answer(server):
    """A relay that lets each POST reach the server, but hangs up on every other answer."""
    lost, listener = [], socket.create_server(("127.0.0.1", 0))

    def relay():
        posts = 0
        while (client := listener.accept()[0]) and (request := client.recv(65536)):
            if request.startswith(b"POST") and not request.endswith(b"}"):
                request += client.recv(65536)
            with client, socket.create_connection(("127.0.0.1", server.port)) as upstream:
                upstream.sendall(request.replace(b"keep-alive", b"close"))
                answer = b"".join(iter(lambda: upstream.recv(65536), b""))
                posts += request.startswith(b"POST")
                (lost.append if posts % 2 and request.startswith(b"POST") else client.sendall)(
                    answer
                )
        client.close()

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}", lost
    finally:
        socket.create_connection(listener.getsockname()).close()
        thread.join()
        listener.close()


def test_a_retry_never_commits_or_undoes_twice(server):
    with losing_every_other_answer(server) as (url, lost), Client(url) as client:
        session = client.session()
        assert session.commit("the ship") == 1
        session.rescore(PAIR, commit=True)
        assert (session.state().revision, session.state().words, len(lost)) == (2, 6, 3)
        with pytest.raises(ServerError, match="409"):
            session.undo()
        assert session.state().words == 2


def test_no_server_is_a_clear_error():
    with (
        Client(f"http://127.0.0.1:{free_port()}", retries=1) as client,
        pytest.raises(ServerError, match="did not answer"),
    ):
        client.model()


def test_a_page_in_place_of_an_answer_is_a_server_error(tmp_path):
    write(tmp_path / "v1" / "model", "<html>Please log in</html>")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as site:
        threading.Thread(target=site.handle_request).start()
        with (
            Client(f"http://127.0.0.1:{site.server_port}") as client,
            pytest.raises(ServerError, match="not JSON"),
        ):
            client.model()
