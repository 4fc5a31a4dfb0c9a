"""With no tuning, ranking does no harm."""

import pytest

import multispan
import toy
from multispan import Hypothesis
from multispan.lm.ngram.kenlm_engine import KenlmEngine
from multispan.lm.ngram.prefix_tree import PrefixTree
from support import FIXTURES, cli, json_lines, write

SALE, SAIL = "they had no sale", "they had no sail"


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
    bundle = model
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
