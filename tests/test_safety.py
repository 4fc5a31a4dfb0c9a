"""Never make a transcript worse: scores as decoders give them, and rivals that must not win."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import multispan
import toy
from multispan import Hypothesis, InputError, Model, Utterance
from multispan.client import Client
from multispan.model.model import bundle_of
from multispan.ngram.kenlm_engine import KenlmEngine
from multispan.ngram.prefix_tree import PrefixTree
from processes import Server
from support import FIXTURES, cli, json_lines, write
from test_lattices import parsed

SALE, SAIL = "they had no sale", "they had no sail"
KNOWN = " ".join(toy.TOPICS.values()).split()


def listed(*scores, tokens=()):
    texts = [f"the {word}" for word in KNOWN]
    counts = tokens or [None] * len(scores)
    return [Hypothesis(*row[:2], tokens=row[2]) for row in zip(texts, scores, counts, strict=False)]


@pytest.mark.parametrize(
    ("hypotheses", "kind", "totals"),
    [
        (listed(-2, -5), "sum", [-2, -5]),
        (listed(231.5, 228), "sum", [231.5, 228]),
        (listed(-4, -3, tokens=[8, 4]), "per-token", [-4, -6]),
        (listed(-0.2, -0.3, tokens=[10, 9]), "average", [-2, -3]),
        (listed(0.9, 0.5, tokens=[2, 2]), "confidence", [2 * math.log(0.9), 2 * math.log(0.5)]),
        (listed(-3, -3), "rank", [0, -0.6]),
        (listed(None, None), "rank", [0, -0.6]),
        (listed(0.9, None), "rank", [0, -0.6]),
        (listed(-3.1, -3, -4, -5, -6), "rank", [0, -0.6, -1.2, -1.8, -2.4]),
    ],
)
def test_scores_are_recognised_and_the_decoders_answer_stays_first(model, hypotheses, kind, totals):
    ranking = model.session(method="none").rescore(hypotheses)
    assert (ranking.scores, ranking.best.index) == (kind, 0)
    scored = sorted(
        model.session().rescore(hypotheses, explain=True).hypotheses, key=lambda s: s.index
    )
    assert [each.features["first_pass"] for each in scored] == pytest.approx(totals)


def test_the_user_may_say_what_the_scores_are(model, tmp_path):
    session = model.session(method="none")
    assert session.rescore(listed(-0.2, -0.3), scores="sum").best.total == -0.2
    assert session.rescore(listed(-9, -3), scores="rank").best.index == 0
    with pytest.raises(InputError, match="confidence of hypothesis 1"):
        session.rescore(listed(0.5, 7), scores="confidence")
    path = write(tmp_path / "n.jsonl", [{"hyps": [SALE, {"text": SAIL}]}])
    assert "read as no more than an order" in cli("rescore", path, "--model", model.path).stderr


def test_the_first_pass_is_the_decoders_own_answer(model):
    hypotheses = [
        Hypothesis("the ship and the crew", -4, tokens=8),
        Hypothesis("the ship", -3, tokens=4),
    ]
    report = multispan.evaluate(model, [Utterance("u", hypotheses, reference=hypotheses[0].text)])
    assert (report.systems["none"].errors, report.scores) == (0, {"per-token": 1})


def test_untuned_it_favours_no_sentence_for_its_length(model):
    """The lead is small, and not what the guard calls clear."""
    longer = [" and ".join(document.split("\n")) for document in toy.documents(40, 7, sentences=3)]
    session = model.session()
    for sentence in longer:
        half = " ".join(sentence.split()[: len(sentence.split()) // 2])
        assert session.rescore([Hypothesis(sentence, -3), Hypothesis(half, -4)]).best.index == 0


@pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")
def test_the_less_the_model_knows_the_text_the_less_it_says(model):
    pair = [Hypothesis(SALE, -3), Hypothesis(SAIL, -3.5)]
    foreign = "quarterly margins improved despite tariffs. " * 9
    known, unknown = (model.session(context=c + toy.SEA).rescore(pair) for c in ("", foreign))
    assert (known.trust, known.best.text) == (1, SAIL)
    assert unknown.trust < 0.2
    assert unknown.best.text == SALE


def test_an_unknown_word_costs_by_its_spelling(model):
    ranking = model.session().rescore(
        [Hypothesis("the zq"), Hypothesis("the " + "zq" * 9)], explain=True
    )
    assert [scored.features["spelling"] for scored in ranking.hypotheses] == [2, 18]
    assert ranking.weights["spelling"] < 0


def test_a_binary_with_no_unk_scores_an_unknown_word_as_the_rarest(tmp_path):
    """KenLM's own reading of an ARPA file with no <unk> is what a binary of it holds."""
    arpa = (
        (FIXTURES / "small.arpa")
        .read_text()
        .replace("-2.5\t<unk>\t0\n", "")
        .replace("1=11", "1=10")
    )
    corpus = write(tmp_path / "c.txt", "the ship and the crew")
    model = multispan.train(corpus, tmp_path / "b", ngram=write(tmp_path / "m.arpa", arpa))
    bundle = bundle_of(model)
    trees = [PrefixTree.chain(bundle.vocabulary.encode(["the zebra"])) for _ in range(2)]
    bundle.engine.extend(trees[0], 1, 4)
    KenlmEngine(tmp_path / "m.arpa", bundle.vocabulary).extend(trees[1], 1, 4)
    assert trees[1].ngram == pytest.approx(trees[0].ngram, abs=1e-3)


@pytest.mark.parametrize("method", ["cache", "multispan"])
def test_repetition_within_a_hypothesis_earns_nothing_from_the_cache(model, method):
    best = model.session(method=method).rescore([Hypothesis("zebra " * 5)], explain=True).best
    assert [word.semantic for word in best.explanation] == pytest.approx([0] * 6, abs=1e-6)


def test_spellings_of_one_sentence_share_its_posterior_and_are_listed_once(model, tmp_path):
    hypotheses = [{"text": text, "score": -4} for text in ("The ship.", "the ship", "THE SHIP!")]
    path = write(tmp_path / "n.jsonl", [{"hyps": [*hypotheses, {"text": "a", "score": -99}]}])
    (record,) = json_lines(cli("rescore", path, "--model", model.path, "--n-best", 3).stdout)
    assert (record["posterior"], record["sentence_posterior"]) == pytest.approx((1 / 3, 1))
    assert [scored["text"] for scored in record["hypotheses"]] == ["The ship.", "a"]


STOCK = "then the ship was near"
sentences = st.lists(
    st.sampled_from([*KNOWN, "zebra", "quince", "the"]), min_size=6, max_size=14, unique=True
)
any_weights = st.none() | st.fixed_dictionaries(
    {
        "ngram": st.floats(0, 2),
        "semantic": st.floats(0, 3),
        "words": st.floats(-3, 6),
        "unknown": st.floats(-4, 2),
    }
)


@st.composite
def answers_and_bad_rivals(draw):
    words, at = draw(sentences), draw(st.integers(0, 3))
    before, after = words[:at], words[at:]
    answer, rival = draw(
        st.sampled_from(
            [
                (words, [*before, *after[:2] * draw(st.integers(2, 40)), *after[2:]]),
                (words, STOCK.split()),
                (words, ["thank", "you"]),
                (words, []),
                (words, before + after[draw(st.integers(2, 3)) :]),
                ([*before, "$5", *after], words),
                ([*before, "not", *after], words),
                ([*before, "15", *after], [*before, "50", *after]),
                (words, [*before, "".join(after[:2]), *after[2:]]),
                (words, ["".join(words)]),
                (STOCK.replace("ship", "ledger").split(), STOCK.split()),
            ]
        )
    )
    return " ".join(answer), " ".join(rival)


@pytest.mark.parametrize("method", ["ngram", "cache", "multispan"])
@given(answers_and_bad_rivals(), st.floats(3, 50), any_weights)
def test_no_drastic_change_overturns_a_clear_lead(model, method, texts, lead, weights):
    session = model.session(method=method, context=f"{STOCK}. Thank you. {STOCK}.")
    hypotheses = [Hypothesis(texts[0], -2), Hypothesis(texts[1], -2 - lead)]
    assert session.rescore(hypotheses, weights=weights, recombine=True).best.text == texts[0]
    arcs, free = [], 2
    for hypothesis in hypotheses:
        words = hypothesis.text.split() or ["<eps>"]
        states = [0, *range(free, free := free + len(words) - 1), 1]
        costs = [f"1,{-hypothesis.score - 1}", *["0,0"] * len(words)]
        arcs += map("{} {} {} {},".format, states, states[1:], words, costs)
    lattice = parsed("\n".join(["u", *arcs, "1", "", ""]))
    assert session.rescore_lattice(lattice, weights=weights).best.text == texts[0]


def test_weights_of_format_1_are_guarded_too():
    folder = FIXTURES / "format-1"
    session = Model(folder / "bundle", weights=folder / "weights.json").session(context=toy.SEA)
    assert session.rescore([Hypothesis(toy.SHOP, -2), Hypothesis("the ship", -6)]).best.index == 0


def test_the_decoders_own_loop_may_be_undone(model):
    hypotheses = [Hypothesis("they had no sail" + " debt moss" * 9, -2), Hypothesis(SAIL, -6)]
    assert model.session().rescore(hypotheses, weights={"ngram": 0.3}).best.text == SAIL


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
