import math
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import httpx
import pytest
import uvicorn

import multispan
import toy
from multispan import Hypothesis, InputError, Model, MultispanError, MultispanWarning
from multispan.client import Client
from multispan.lm.neural import llama
from multispan.lm.neural.model import NeuralModel, NeuralSettings
from multispan.server.schemas import EXAMPLE_LATTICE
from processes import Server, free_port, wait_until
from support import cli, json_lines, lacking, write
from tiny_llama import TinyLlama

WORDS = " ".join([*toy.TOPICS.values(), *toy.FRAMES]).replace("{}", "").split()
RANDOM = TinyLlama(WORDS)
CLOSE = [Hypothesis("they had no sale", -4.0), Hypothesis("they had no sail", -4.5)]
BODY = {"hypotheses": [{"text": h.text, "score": h.score} for h in CLOSE], "neural": True}


@pytest.fixture(scope="module")
def gguf_folder(tmp_path_factory):
    """Every test that runs llama.cpp gets its model from here, and so skips without it."""
    if not find_spec("llama_cpp"):
        lacking("llama-cpp-python")
    return tmp_path_factory.mktemp("neural")


@pytest.fixture(scope="module")
def random_file(gguf_folder):
    return RANDOM.save(gguf_folder / "random.gguf")


@pytest.fixture(scope="module")
def sailor_file(gguf_folder):
    sailor = TinyLlama(WORDS, {"sail": 12}, noise=0.1)
    return sailor.save(gguf_folder / "sailor.gguf")


@pytest.fixture
def sailor(model, sailor_file):
    return Model(model.path, neural=sailor_file, neural_budget=60)


def fed(model):
    return model.neural.llama.tokens_fed


@pytest.mark.parametrize("forks", [True, False])
def test_gains_equal_a_plain_forward_pass(random_file, forks):
    """Trees of every shape, some past the cache's size, each starting from what the last left."""
    neural, rng = NeuralModel(NeuralSettings(random_file)), random.Random(0)
    neural.llama._forks = forks
    trunk = rng.choices(WORDS, k=110)
    for count, earliest in ((1, 0), (5, 20), (3, 50), (70, 0), (2, 100)):
        pairs = []
        for _ in range(count):
            at, new = rng.randrange(earliest, 105), rng.choices(WORDS, k=rng.choice([0, 1, 40]))
            sides = trunk[: at + 4], trunk[:at] + new + trunk[at + 1 : at + 4]
            pairs.append(tuple(f" {' '.join(side)}." for side in sides))
        wanted = [RANDOM.logprob(new) - RANDOM.logprob(old) for old, new in pairs]
        assert neural.gains(pairs) == pytest.approx(wanted, abs=0.03)


def test_a_shared_prefix_is_fed_once(random_file):
    neural = NeuralModel(NeuralSettings(random_file))
    neural.gains([(" we saw the ship by", f" we saw the {w} by") for w in ("mast", "deck", "tide")])
    assert neural.llama.tokens_fed == len(
        ["<s>", "we", "saw", "the", "ship", "mast", "deck", "tide"]
    )


def test_text_stays_text_and_too_much_of_it_gets_no_opinion(random_file):
    neural = NeuralModel(NeuralSettings(random_file))
    assert 2 not in neural.llama.tokens(" the </s> \0 \ud800")
    assert math.isnan(neural.gains([(" the ship", " the " + "z" * 300)])[0])


def test_the_feature_is_the_gain_after_the_sessions_latest_text(model, random_file):
    session = Model(model.path, neural=random_file, neural_budget=60).session(context="The coin.")
    session.commit("WE SAW THE CREW!")
    listed = [Hypothesis("They had no ROPE,", -4.0), Hypothesis("they had no mast", -5.0)]
    found = session.rescore(
        listed, explain=True, weights={"ngram": 0.1, "semantic": 0, "scale": 0.1}
    )
    rope, mast = sorted(found.hypotheses, key=lambda scored: scored.index)
    before = " saw the crew. they had no"
    gain = RANDOM.logprob(f" we{before} mast.") - RANDOM.logprob(f" we{before} rope.")
    wanted = gain - 0.3 * (mast.lm_logprob - rope.lm_logprob)
    assert (rope.features["neural"], mast.features["neural"]) == pytest.approx(
        (0, wanted), abs=0.02
    )


def test_only_a_close_call_is_put_to_it(model, sailor):
    assert model.session().rescore(CLOSE).best.text == "they had no sale"
    clear = [CLOSE[0], Hypothesis("They had no sale.", -4.1), Hypothesis(CLOSE[1].text, -14)]
    assert (sailor.session().rescore(clear).neural, fed(sailor)) == ("not-needed", 0)
    assert sailor.session().rescore(CLOSE, neural=False) == model.session().rescore(CLOSE)
    found = sailor.session().rescore(CLOSE)
    assert (found.neural, found.best.text) == ("judged", "they had no sail")


def test_it_judges_a_lattices_best_paths(model, sailor, tmp_path):
    text = (
        EXAMPLE_LATTICE.replace("lasting", "the").replace("piece", "sale").replace("peace", "sail")
    )
    file = write(tmp_path / "l.slf", text.replace("-31", "-30.1"))
    lattice = multispan.read_utterances(file)[0].lattice
    assert [m.session().rescore_lattice(lattice).best.text for m in (model, sailor)] == [
        "the sale",
        "the sail",
    ]


def test_it_sways_a_doubtful_repair(model, sailor):
    said = [Hypothesis("we saw the saill by the mast")]
    plain = model.session(context=toy.SEA + " a sail.")
    repair = plain.rescore(said, repair=True, repair_threshold=0).best.repairs[0]
    options = {"repair": True, "repair_threshold": repair.probability + 0.01}
    assert (repair.new, plain.rescore(said, **options).best.repairs) == ("sail", [])
    swayed = sailor.session(context=toy.SEA + " a sail.").rescore(said, **options).best
    assert swayed.text == "we saw the sail by the mast"


def test_untuned_a_model_that_knows_nothing_still_leaves_fewer_errors(model, random_file, dev):
    ignorant = Model(model.path, neural=random_file, neural_budget=60)
    utterances = multispan.read_utterances(dev)
    plain, found = (multispan.evaluate(m, utterances).systems for m in (model, ignorant))
    assert found["multispan"].neural["judged"] > 20
    assert found["ngram"] == plain["ngram"]
    gain = plain["none"].errors - plain["multispan"].errors
    assert found["multispan"].errors <= plain["multispan"].errors + 0.25 * gain


def test_tune_fits_its_weight_and_no_other(model, gguf_folder, tmp_path):
    """Only the neural model knows that this speaker prefers half of the words."""
    rng, sea = random.Random(0), toy.TOPICS["sea"].split()
    records = toy.dev_set(12)
    for n in range(200):
        texts = [f"they had no {rng.choice(half)}" for half in (sea[:6], sea[6:])]
        listed = [{"text": text, "score": rng.gauss(-9, 1)} for text in texts]
        records.append({"id": f"u{n}", "doc": f"s{n}", "ref": texts[0], "hyps": listed})
    utterances, weights = multispan.read_utterances(write(tmp_path / "d.jsonl", records)), {}
    for name, nats in (("right", 2), ("wrong", -2)):
        file = TinyLlama(WORDS, dict.fromkeys(sea[:6], nats), 0.1).save(
            gguf_folder / f"{name}.gguf"
        )
        found = multispan.tune(
            Model(model.path, neural=file), utterances, methods=["multispan"], out=tmp_path / name
        )
        weights[name] = found[0].weights
    right, wrong = (weights[name].pop("neural") for name in ("right", "wrong"))
    assert right > 0.5 * weights["right"]["ngram"] > wrong >= 0
    assert weights["right"] == weights["wrong"]
    stored = Model(model.path, weights=tmp_path / "right").tuning(None, "multispan", "nbest")
    assert stored.weights["neural"] == right


def stalled(monkeypatch):
    """Makes llama.cpp wait, as a large model does, until the event is set."""
    go_on, feed = threading.Event(), llama.Llama._feed
    monkeypatch.setattr(llama.Llama, "_feed", lambda *given: go_on.wait(60) and feed(*given))
    return go_on


def test_past_the_budget_the_hybrids_answer_goes_out_marked(model, sailor_file, monkeypatch):
    go_on, hurried = stalled(monkeypatch), Model(model.path, neural=sailor_file, neural_budget=0.05)
    with pytest.warns(MultispanWarning, match="ran out of time in 1 of 1"):
        (found,) = multispan.rescore(hurried, [multispan.Utterance("u", CLOSE)])
    go_on.set()
    assert (found.neural, found.warnings) == (
        "timeout",
        ["the neural model was left out (timeout)"],
    )
    assert found.hypotheses == model.session().rescore(CLOSE).hypotheses


def test_a_busy_neural_model_holds_up_no_other_request(model, sailor_file, tmp_path, monkeypatch):
    settings = {"neural": sailor_file, "neural_budget": 60, "store": f"sqlite:///{tmp_path}/s.db"}
    app = multispan.create_app(model=model.path, max_neural_requests=3, **settings)
    server = uvicorn.Server(uvicorn.Config(app, port=free_port(), log_level="error", ws="none"))
    go_on, url = stalled(monkeypatch), f"http://127.0.0.1:{server.config.port}"
    with (
        ThreadPoolExecutor(4) as pool,
        httpx.Client(base_url=url, timeout=240, trust_env=False) as http,
    ):

        def use(path="/v1/rescore", **more):
            answer = http.post(path, json=BODY | more).raise_for_status().json()
            return answer.get("neural"), answer["hypotheses"][0]["text"].split()[-1]

        pool.submit(server.run)
        try:
            wait_until(lambda: server.started, 240)
            session = f"/v1/sessions/{http.post('/v1/sessions').json()['id']}/rescore"
            late = {"commit": True, "utterance_id": "u", "neural_budget": 0.01}
            assert use(session, **late) == ("timeout", "sale")
            waiting = [pool.submit(use) for _ in range(3)]
            time.sleep(1)
            wait_until(lambda: use(neural_budget=0.01) == ("overload", "sale"))
            assert (
                use(neural=False)
                == use(neural=False, repair=True, normalize=True)
                == (None, "sale")
            )
            assert not any(request.done() for request in waiting)
            go_on.set()
            assert [request.result() for request in waiting] == [("judged", "sail")] * 3
            assert use(session, **late | {"neural_budget": 60})[1] == "sale"  # A retry.
        finally:
            go_on.set()
            server.should_exit = True


def test_the_command_the_server_and_the_client(model, sailor_file, server, tmp_path):
    records = [{"id": doc, "doc": doc, "hyps": BODY["hypotheses"]} for doc in "ab"]
    flags = ["--neural", sailor_file, "--neural-budget", 60]
    done = cli(
        "rescore", write(tmp_path / "n.jsonl", records), "--model", model.path, *flags, "--jobs", 2
    )
    assert {(r["text"], r["neural"]) for r in json_lines(done.stdout)} == {
        ("they had no sail", "judged")
    }
    assert len(done.stderr.splitlines()) < 5
    with Server(model.path, tmp_path, *flags) as own, Client(own.url) as client:
        assert client.session().rescore(CLOSE, neural=True).best.text == "they had no sail"
        assert client.session().rescore(CLOSE).neural is None
        listed = [
            {"transcript": h.text, "confidence": c} for h, c in zip(CLOSE, (0.9, 0.85), strict=True)
        ]
        answer = own.http.post(
            "/v1/transcript?neural=true", json={"results": [{"alternatives": listed}]}
        )
        assert answer.json()["text"] == "they had no sail"
        assert 'multispan_neural_total{use="judged"} 2' in own.http.get("/metrics").text
    refusal = server.http.post("/v1/rescore", json=BODY)
    assert (refusal.status_code, "--neural" in refusal.text) == (422, True)


def test_a_file_that_will_not_do_is_named(model, random_file, tmp_path):
    for path, cause in (
        (tmp_path / "absent", "No such file"),
        (write(tmp_path / "m.safetensors", b"\0" * 99), "not a GGUF file"),
        (
            write(tmp_path / "cut.gguf", random_file.read_bytes()[:-9000]),
            "cannot use it.*corrupted",
        ),
        (RANDOM.save(tmp_path / "bert.gguf", causal=False), "not a causal"),
    ):
        with pytest.raises(InputError, match=f"{path.name}: .*{cause}"):
            Model(model.path, neural=path)
    with pytest.raises(InputError, match="no neural model"):
        model.session().rescore(CLOSE, neural=True)


def test_without_the_extra_the_error_says_how_to_get_it(model, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "llama_cpp", None)
    monkeypatch.setattr(llama, "_library", llama._library.__wrapped__)
    with pytest.raises(MultispanError, match=r"multispan\[neural\]"):
        Model(model.path, neural=RANDOM.save(tmp_path / "random.gguf"))
