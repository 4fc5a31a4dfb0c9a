"""`/prefixes` and `/decode`, and the client's `fusion` and `decode`, beside the library's."""

import asyncio
import random
import sys

import numpy as np
import pytest

import toy
from http_calls import assert_problem, committed
from multispan import InputError
from multispan.client import AsyncClient, Client, Hypothesis, ServerError
from processes import Server
from spelling import LETTERS, MARKERS, in_tokens, matrix_of, matrix_upload, npy
from support import DATA, ROOT, needs_data, output_of

SETTINGS = {"context": "The Zorvex sank near the café.", "phrases": ["Marie Okonjo"]}


def upload(server, path, matrix=None, tokens=None, **fields):
    return server.http.post(path, files=matrix_upload(matrix, tokens), data=fields)


def test_prefixes_get_a_weighted_score_and_the_plain_log_probability(english_server, english):
    prefixes = [
        "results for the fis",
        "results for the fzq",
        "results for the ",
        "results for the",
        "",
    ]
    answer = english_server.ok("/v1/prefixes", prefixes=prefixes, **SETTINGS)
    scores, logprobs = ([p[name] for p in answer["prefixes"]] for name in ("score", "logprob"))
    session = english.session(**SETTINGS)

    def ranked(text, **options):
        return session.rescore([Hypothesis(text, 0)], weights=answer["weights"], **options).best

    three, two = ranked("results for the", partial=True), ranked("results for", partial=True)
    assert logprobs == pytest.approx([three.lm_logprob] * 3 + [two.lm_logprob, 0], abs=1e-4)
    assert scores[0] > scores[1]
    assert (scores[2], scores[4]) == (pytest.approx(three.total, abs=1e-4), 0)
    (whole,) = english_server.ok("/v1/prefixes", prefixes=["thank you"], finished=True, **SETTINGS)[
        "prefixes"
    ]
    best = ranked("thank you")
    assert whole == pytest.approx({"score": best.total, "logprob": best.lm_logprob}, abs=1e-4)
    english_server.post("/v1/prefixes", prefixes=["a"])
    assert "multispan_prefixes_scored_total 0" not in english_server.http.get("/metrics").text


@pytest.mark.parametrize("convention", MARKERS)
def test_the_clients_fusion_gives_each_step_as_the_library_does(
    english_server, english, convention
):
    text = "Marie Okonjo paid $5 million for Zorvex's naïve café, 你好"
    spelled = in_tokens(text, convention, random.Random(1))
    tokens = list(dict.fromkeys(["<blk>", *MARKERS[convention], *spelled]))
    with Client(english_server.url) as client, client.session(**SETTINGS) as session:
        remote = session.fusion(tokens, decoder="attention", weights={"words": 1})
        local = english.session(**SETTINGS).fusion(
            tokens, decoder="attention", weights={"words": 1}
        )
        assert remote.weights == local.weights
        states = np.zeros(3, int)
        for token in spelled:
            step = states[[0, 0, 0]], [tokens.index(token), 0, 1]
            (states, gains), (own_states, own_gains) = remote.extend(*step), local.extend(*step)
            assert (states.tolist(), gains) == (
                own_states.tolist(),
                pytest.approx(own_gains, abs=1e-4),
            )
        assert remote.finish(states) == pytest.approx(local.finish(states), abs=1e-4)
        with pytest.raises(InputError, match="states"):
            remote.extend([10**6], [1])
        with pytest.raises(ServerError, match="decoder"):
            session.fusion(tokens, decoder="rnnt")


def test_the_client_decodes_as_the_library_does_and_can_commit(server, model):
    matrix, local = matrix_of("they had no sail", sure=6), model.session(context=toy.SEA)
    options = {"beam": 8, "n_best": 3, "phrases": ["no sail"], "weights": {"words": 1}, "blank": 0}
    with Client(server.url) as client, client.session(context=toy.SEA) as session:
        assert session.decode(matrix, LETTERS, **options) == local.decode(
            matrix, LETTERS, **options
        )
        for _ in range(2):
            session.decode(matrix, LETTERS, commit=True, utterance_id="12")
        assert [u.text for u in session.utterances()][1:] == ["they had no sail"]

    async def in_asyncio():
        async with AsyncClient(server.url) as client, client.session(context=toy.SEA) as session:
            fusion = await session.fusion(LETTERS)
            return (await session.decode(matrix, LETTERS)).best, await fusion.extend([0], [3])

    assert asyncio.run(in_asyncio()) == (
        local.decode(matrix, LETTERS).best,
        local.fusion(LETTERS).extend([0], [3]),
    )


def test_a_form_as_curl_or_requests_would_send_it(server):
    session, lines = server.session(), "\n".join(f"{token} {n}" for n, token in enumerate(LETTERS))
    answer = upload(
        server, f"{session}/decode", tokens=lines, commit="True", phrases=["sail", "no"]
    )
    assert answer.json()["words"][1] | {"confidence": 0} == {
        "word": "had",
        "confidence": 0,
        "start": 10,
        "end": 15,
    }
    assert committed(server, session) == ["they had no sail"]
    spaced, apart = (
        upload(server, "/v1/decode", phrases=own).json()
        for own in ('[ "sail", "no" ]', ["sail", "no"])
    )
    assert spaced == apart != upload(server, "/v1/decode").json()
    assert upload(server, "/v1/decode", context="12", method="ngram").status_code == 200


def test_refusals_and_limits(model, tmp_path):
    with Server(model.path, tmp_path, max_matrix_frames=40, max_hypotheses=3) as server:
        for given, status, cause in [
            ({"matrix": npy(np.zeros((41, 29)))}, 413, "MULTISPAN_MAX_MATRIX_FRAMES"),
            ({"matrix": npy(np.full((3, 29), np.nan))}, 422, "NaN"),
            ({"matrix": npy(np.array([{}], object))}, 422, "pickled"),
            ({"matrix": b"0.1 0.9"}, 422, "not a NumPy"),
            ({"tokens": '["a", "|"]'}, 422, "29 columns"),
            ({"beam": "wide"}, 422, "beam"),
            ({"beam": "100000"}, 422, "256"),
            ({"colour": "red"}, 422, "colour"),
        ]:
            assert_problem(upload(server, "/v1/decode", **given), status, cause)
        assert_problem(server.post("/v1/decode", file=[]), 415, "multipart/form-data")
        assert_problem(server.post("/v1/prefixes", prefixes=["a"] * 4), 413, "MAX_HYPOTHESES")


@needs_data
def test_the_transducer_example_gives_one_text_in_process_and_over_http(english_server):
    names = ["1089-134686-0001", "1089-134686-0003"]
    recordings = [DATA / "librispeech-audio" / "dev" / f"{name}.opus" for name in names]
    command = sys.executable, ROOT / "examples" / "transducer.py", DATA / "decoders", *recordings
    local = output_of(*command, "--term", "Bertie")
    assert local == output_of(*command, "--term", "Bertie", "--url", english_server.url)
    assert "BELLY" in local
    assert "BERTIE" in local
