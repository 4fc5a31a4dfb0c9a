import json
import random

import kenlm
import numpy as np
import pytest
from scipy import stats

import multispan
import toy
from multispan import Hypothesis, Model, MultispanError
from multispan.evaluation import statistics
from multispan.evaluation.tokens import Tokeniser
from support import cli, json_lines, write


def test_ngram_perplexity_is_kenlms(model, tmp_path):
    lines = [*toy.documents(1, seed=5)[0].split("\n"), "the zebra"]
    peer = kenlm.Model(str(model.path / "ngram.arpa"))
    scores = [
        score for line in lines for score, _, unknown in peer.full_scores(line) if not unknown
    ]
    as_lists = [{"doc": "d", "ref": line, "hyps": [{"text": "", "score": 0}]} for line in lines]
    for path in (
        write(tmp_path / "t.txt", "\n".join(lines)),
        write(tmp_path / "n.jsonl", as_lists),
    ):
        found = json.loads(
            cli("perplexity", path, "--model", model.path, "--method", "ngram", "--json").stdout
        )
        assert found["perplexity"] == pytest.approx(10 ** -np.mean(scores), rel=1e-5)
        assert (found["words"], found["oov"]) == (len(" ".join(lines).split()), 1)


def test_perplexity_is_the_product_of_exact_next_word_probabilities(model):
    lines, session, logprobs = ["the ship and the crew", "they had no ship"], model.session(), []
    for line in lines:
        words = [*line.split(), "</s>"]
        for place, word in enumerate(words):
            logprobs += session.next_words(
                " ".join(words[:place]), candidates=[word], normalize=True
            )
        session.commit(line)
    wanted = np.exp(-np.mean([word.logprob for word in logprobs]))
    assert multispan.perplexity(model, "\n".join(lines)).perplexity == pytest.approx(
        wanted, rel=1e-4
    )


def test_tuning_lowers_errors_on_unseen_lists(model, dev, tmp_path):
    unseen, weights = write(tmp_path / "t.jsonl", toy.dev_set(seed=2)), tmp_path / "w.json"
    cli("tune", dev, "--model", model.path, "--out", weights)
    report = json.loads(
        cli("evaluate", unseen, "--model", model.path, "--weights", weights, "--json").stdout
    )
    first, ngram, ours, oracle = report["systems"].values()
    assert oracle["errors"] == 0 <= ours["errors"] < min(first["errors"], ngram["errors"]) / 2
    assert ours["against"]["ngram"]["p_value"] < 0.01
    assert ours["against"]["ngram"]["interval"][1] < 0
    assert ours["calibration_error"] < 0.05


def test_tuning_does_not_depend_on_the_scale_of_the_scores(model, tmp_path):
    rates = []
    for scale in (1, 300):
        records = toy.dev_set()
        for hypothesis in (h for record in records for h in record["hyps"]):
            hypothesis["score"] *= scale
        utterances = multispan.read_utterances(write(tmp_path / "d.jsonl", records))
        (found,) = multispan.tune(
            Model(model.path), utterances, methods=["direct"], out=tmp_path / "w"
        )
        rates.append(found.error_rate)
    assert rates[0] == pytest.approx(rates[1], abs=0.3)


@pytest.mark.parametrize("noisy", [False, True], ids=["first pass is right", "errors are random"])
def test_where_rescoring_cannot_help_tune_leaves_the_first_pass_alone(model, tmp_path, noisy):
    records, rng = toy.dev_set(helpful=False), random.Random(0)
    for record in records if noisy else ():
        record["ref"] = rng.choice([record["ref"], rng.choice(record["hyps"])["text"]])
    utterances, tuned = (
        multispan.read_utterances(write(tmp_path / "d.jsonl", records)),
        Model(model.path),
    )
    assert not any(result.helps for result in multispan.tune(tuned, utterances, out=tmp_path / "w"))
    for utterance, ranking in zip(utterances, multispan.rescore(tuned, utterances), strict=True):
        assert ranking.best.total == max(h.score for h in utterance.hypotheses)


def test_tuning_on_lattices_is_kept_apart_from_lists(model, tmp_path):
    records, weights = toy.dev_set(), tmp_path / "w.json"
    archive = "".join(
        f"{r['id']}\n"
        + "".join(f"0 1 {h['text'].replace(' ', '-')} 0,{-h['score']},\n" for h in r["hyps"])
        + "1\n\n"
        for r in records
    )
    references = write(tmp_path / "text", "".join(f"{r['id']} {r['ref']}\n" for r in records))
    lattices = multispan.read_utterances(write(tmp_path / "d.lat", archive), references=references)
    (found,) = multispan.tune(Model(model.path), lattices, methods=["multispan"], out=weights)
    assert found.kind == "graph"
    assert found.error_rate < found.first_pass_error_rate / 2
    pair = [Hypothesis("a sail"), Hypothesis("a sale")]
    assert Model(model.path, weights=weights).session().rescore(pair) == model.session().rescore(
        pair
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format_version": 3}', "newer"),
        (
            '{"format_version": 1, "methods": {"ngram": {"nbest": {"weights": {"lm": 1}}}}}',
            "'lm' is not a weight",
        ),
        ("[", "damaged"),
    ],
)
def test_bad_weights_are_refused(model, tmp_path, content, message):
    with pytest.raises(MultispanError, match=message):
        Model(model.path, weights=write(tmp_path / "w.json", content))


def test_rescoring_never_sees_the_references_and_keeps_input_order(model, tmp_path):
    records = sorted(toy.dev_set(4), key=lambda record: record["id"][::-1])
    blind = [{key: value for key, value in record.items() if key != "ref"} for record in records]
    outputs = [
        cli("rescore", write(tmp_path / "n.jsonl", r), "--model", model.path).stdout
        for r in (records, blind)
    ]
    assert outputs[0] == outputs[1]
    assert [record["id"] for record in json_lines(outputs[0])] == [
        record["id"] for record in records
    ]
    assert (
        "has no reference"
        in cli("evaluate", tmp_path / "n.jsonl", "--model", model.path, status=1).stderr
    )


def test_the_statistics_agree_with_scipy():
    rng = np.random.default_rng(0)
    differences, lengths = (
        rng.integers(-2, 3, 3000) + (rng.random(3000) < 0.04),
        rng.integers(5, 30, 3000),
    )
    assert statistics.matched_pairs(differences) == pytest.approx(
        stats.ttest_1samp(differences, 0).pvalue, abs=1e-3
    )
    document = np.arange(3000) // 30
    by_document = (np.bincount(document, differences), np.bincount(document, lengths))
    wanted = stats.bootstrap(
        by_document,
        lambda e, n: 100 * e.sum() / n.sum(),
        paired=True,
        method="percentile",
        random_state=rng,
    ).confidence_interval
    assert statistics.bootstrap_interval(differences, lengths, document) == pytest.approx(
        wanted, abs=0.04
    )


def test_one_document_does_not_give_an_interval_of_no_width():
    errors, lengths = np.tile([0, 2], 50), np.full(100, 10)
    interval = statistics.bootstrap_interval(errors, lengths, np.zeros(100, int))
    assert interval == pytest.approx((8, 12), abs=0.3)


def test_calibration_measures():
    right = np.array([True, True, True, False])
    assert statistics.calibration_error(np.full(4, 0.95), right) == pytest.approx(0.2)
    assert statistics.normalised_cross_entropy(np.full(4, 0.75), right) == pytest.approx(0)
    assert statistics.normalised_cross_entropy(1.0 * right, right) == pytest.approx(1)


def test_a_line_break_is_no_punctuation():
    assert Tokeniser.suited_to(["it's the ship"], ["it is\nthe ship"]).normalisation == "basic"


@pytest.mark.parametrize("normalisation", ["basic", "whisper"])
def test_a_mixed_rate_counts_chinese_by_character(normalisation):
    assert Tokeniser("mixed", normalisation, "en")("We like 北京大学.") == [
        "we",
        "like",
        *"北京大学",
    ]


def test_a_lattices_oracle_takes_a_number_as_it_is_spoken(model, tmp_path):
    links = "J=0 S=0 E=1 W=twenty a=0\nJ=1 S=1 E=2 W=two a=0\nJ=2 S=1 E=2 W=one a=-9\n"
    lattice = write(tmp_path / "u.slf", f"VERSION=1.0\nN=3 L=3\nI=0\nI=1\nI=2\n{links}")
    (utterance,) = multispan.read_utterances(lattice)
    utterance.reference = "21"
    with pytest.warns(multispan.MultispanWarning):
        systems = multispan.evaluate(model, [utterance], normalisation="whisper").systems
    assert (systems["none"].errors, systems["oracle"].errors) == (1, 0)
