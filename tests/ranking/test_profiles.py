import json

import toy
from multispan import Hypothesis
from multispan.client import Client
from processes import Server
from support import cli, write

SALE, SAIL = "they had no sale", "they had no sail"


def with_a_hint(seed):
    """The client knows which hypothesis is right, and only its own feature says so."""
    records = toy.dev_set(25, seed, helpful=False)
    for number, record in enumerate(records):
        record["ref"] = record["hyps"][number % 4]["text"]
        for hypothesis in record["hyps"]:
            hypothesis["features"] = {"hint": float(hypothesis["text"] == record["ref"])}
    return records


def test_profiles_and_a_clients_own_features_through_one_server(model, dev, tmp_path):
    weights, hinted = tmp_path / "w.json", write(tmp_path / "hinted.jsonl", with_a_hint(3))
    for lists, profile in ((hinted, "hinted"), (dev, "plain")):
        cli("tune", lists, "--model", model.path, "--out", weights, "--profile", profile)
    unseen = write(tmp_path / "unseen.jsonl", with_a_hint(4))
    flags = ["--model", model.path, "--weights", weights, "--profile", "hinted", "--json"]
    systems = json.loads(cli("evaluate", unseen, *flags).stdout)["systems"]
    assert systems["multispan"]["errors"] < systems["none"]["errors"] / 10
    pair = [Hypothesis(SAIL, -3), Hypothesis(SALE, -4, features={"hint": 1})]
    with Server(model.path, tmp_path, "--weights", weights) as server, Client(server.url) as client:
        assert client.model()["profiles"] == ["hinted", "plain"]
        session = client.session(context=toy.SEA, profile="hinted")
        assert session.rescore(pair).best.text == SALE
        assert session.rescore(pair, profile="plain").best.text == SAIL
        assert session.rescore(pair, weights={"features.hint": -9999}).best.text == SAIL
        assert client.import_session(session.export()).rescore(pair).best.text == SALE
        assert server.post("/v1/sessions", profile="other").json()["field"] == "profile"
