"""Mixing a corpus with a general model."""

import kenlm
import numpy as np
import pytest

import multispan
import toy
from bundles import QUICK
from multispan import MultispanWarning
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.training.held_out.sampling import draw_words
from multispan.training.ngram import mixing
from multispan.training.ngram.general import renumbered
from ngrams import index_of
from support import FIXTURES, cli, write


@pytest.mark.parametrize("order", [2, 4])
def test_a_mixture_is_the_weighted_mean_of_its_two_models(tmp_path, order):
    """The general model is in capitals, and knows other topics and some of the same."""
    documents = toy.documents(160)
    theirs = [{"text": d.upper()} for n, d in enumerate(documents[40:]) if n % 4]
    ours = write(
        tmp_path / "ours.jsonl",
        [{"text": d} for n, d in enumerate(documents[:18]) if n % 4 == 1 or n == 0],
    )
    multispan.train(write(tmp_path / "theirs.jsonl", theirs), tmp_path / "general", **QUICK)
    multispan.train(ours, tmp_path / "own", order=order, **QUICK)
    both = multispan.train(
        ours, tmp_path / "both", order=order, mix=tmp_path / "general/ngram.arpa", **QUICK
    )
    own, general, mixed = (
        kenlm.Model(str(tmp_path / n / "ngram.arpa")) for n in ("own", "general", "both")
    )
    share = both.describe()["corpus"]["own_share"]
    assert 0.01 < share <= (0.9 if order == 2 else 0.99)  # The general trigram beats a bigram.

    def probability(peer, text):
        score, length, is_unknown = list(peer.full_scores(text, eos=False))[-1]
        return 0 if is_unknown else 10**score, length

    words = [w.word for w in both.session(method="ngram").next_words(top_k=999)]
    assert {"SAIL", "SALE", "FLOUR"} <= set(words)
    for history in ("", "WE SAW THE", "THE SHIP AND THE", "A LOAF IS", "ZEBRA"):
        found = {word: probability(mixed, f"{history} {word}") for word in words}
        unknown = 10 ** list(mixed.full_scores(f"{history} QUOKKA", eos=False))[-1][0]
        assert sum(p for p, _ in found.values()) + unknown == pytest.approx(1, abs=1e-4)
        for word, (p, length) in found.items():
            if length == min(len(history.split()) + 2, mixed.order):  # Listed, and not backed off.
                text = f"{history} {word}"
                wanted = (
                    share * probability(own, text.lower())[0]
                    + (1 - share) * probability(general, text)[0]
                )
                assert p == pytest.approx(wanted, rel=2e-3)


def test_words_that_only_the_general_model_keeps_count_for_it(model, tmp_path):
    own = write(tmp_path / "c.jsonl", [{"text": text} for text in toy.documents(60, seed=5)])
    options = QUICK | {"mix": model.path / "ngram.arpa", "max_vocabulary": 18}
    assert multispan.train(own, tmp_path / "b", **options).describe()["corpus"]["own_share"] < 0.5


def test_a_few_words_can_be_mixed(tmp_path):
    with pytest.warns(MultispanWarning, match="gets half"):
        both = multispan.train(
            write(tmp_path / "c.txt", "The walrus."), tmp_path / "b", mix=FIXTURES / "small.arpa"
        )
    assert (
        both.session().rescore([multispan.Hypothesis("the walrus and the ship")]).unknown_words == 0
    )


SIZE = 30
HISTORIES = [[3, 4, 5], [7], [], [29, 28], [4, 3]]


def random_ngram(seed, order=3):
    generator = np.random.default_rng(seed)
    words = 2 + generator.permutation(SIZE - 2)[generator.zipf(1.5, 4000) % (SIZE - 2)]
    return index_of([*words, 2], SIZE, (0,) * order)


def history_of(index, words):
    return index.histories(PrefixTree.chain(np.array(words, int)), np.array([len(words)]))


def distribution(index, words):
    found = np.empty(index.bounds[1], np.float32)
    index.distribution(history_of(index, words)[0], found)
    return found


@pytest.mark.parametrize("order", [2, 4])
def test_rescaling_multiplies_every_distribution_by_the_factors(order):
    index, factors = random_ngram(0, order), np.random.default_rng(1).lognormal(size=SIZE)
    for words in HISTORIES:
        wanted = distribution(index, words) * factors
        found = distribution(mixing.rescaled(index, factors), words)
        assert found == pytest.approx(wanted / wanted.sum(), rel=1e-3)


def test_renumbering_keeps_every_probability():
    index, new_ids = random_ngram(0), np.append([0, 1, 2], np.arange(SIZE + 4, 7, -1))
    moved = renumbered(index, new_ids, SIZE + 5)
    for words in HISTORIES:
        found = distribution(moved, new_ids[words])
        assert found[new_ids] == pytest.approx(distribution(index, words))
        assert found[3:8] == pytest.approx(0)


def test_a_sharp_mixture_weighs_each_model_by_its_probability_of_the_history():
    models = [random_ngram(seed, 2) for seed in (0, 1)]
    both = mixing.mixed(models, (0.3, 0.7), sharpness=1)
    for word in range(3, SIZE):
        weights = np.array([0.3, 0.7]) * [model.unigram[word] for model in models]
        wanted = weights @ [distribution(model, [word]) for model in models] / weights.sum()
        listed = both.word[both.children[word] : both.children[word + 1]]
        assert distribution(both, [word])[listed] == pytest.approx(wanted[listed], rel=1e-4)
        assert distribution(both, [word]).sum() == pytest.approx(1, abs=1e-4)


def test_words_are_drawn_truly_where_a_listed_one_has_less_than_backing_off_gives():
    index = random_ngram(0)
    index.logprob[SIZE::2] -= 3
    mixing.normalise_backoffs(index)
    common = np.argsort(-index.unigram[3:])[:2] + 3
    uniform = np.random.default_rng(1).random((1, 400_000))
    drawn = draw_words(index, history_of(index, common), uniform)[0]
    found = np.bincount(drawn, minlength=SIZE) / len(drawn)
    assert found == pytest.approx(distribution(index, common), abs=3e-3)


def test_a_small_corpus_keeps_a_general_bundles_vectors_under_new_ids(model, tmp_path):
    notes = [{"text": f"{text}\nthe walrus"} for text in toy.documents(12, seed=5)]
    both = multispan.train(write(tmp_path / "c.jsonl", notes), tmp_path / "b", mix=model.path)
    assert both.methods == ["none", "ngram", "cache", "direct", "multispan"]
    assert both.describe()["settings"]["rank"] == 8

    def increments(of):
        bundle = of
        ids = bundle.vocabulary.encode(["the sail and the flour"])
        return ids.tolist(), bundle.parts["multispan"].arrays["increments"][ids].tolist()

    (old_ids, old), (new_ids, new) = increments(model), increments(both)
    assert (old_ids != new_ids, old) == (True, new)
    unseen = toy.documents(8, seed=9)
    gains = [
        multispan.perplexity(m, unseen).perplexity
        / multispan.perplexity(m, unseen, method="ngram").perplexity
        for m in (model, both)
    ]
    assert gains[1] < gains[0] + 0.03 < 1
    assert both.session().rescore([multispan.Hypothesis("the walrus")]).unknown_words == 0


def test_asking_for_another_space_trains_one(model, corpus, tmp_path):
    options = QUICK | {"rank": 5, "mix": model.path}
    assert multispan.train(corpus, tmp_path / "b", **options).describe()["rank"] == 5


def test_the_command_suggests_mixing_for_a_small_corpus(tmp_path):
    said = cli(
        "train", write(tmp_path / "c.txt", toy.SEA), "--out", tmp_path / "b", "--only", "ngram"
    )
    assert "--mix english" in said.stderr


def test_a_few_notes_mix_with_the_built_in_model(tmp_path):
    notes = write(tmp_path / "notes.txt", "Give zorvatinib twice a day. The zorvatinib helped.")
    with pytest.warns(MultispanWarning, match="gets half"):
        both = multispan.train(notes, tmp_path / "b", mix="english", arpa=False)
    heard = [
        multispan.Hypothesis(f"Give {word} in the kitchen") for word in ("zorvatinip", "zorvatinib")
    ]
    assert both.session().rescore(heard).best.text == "Give zorvatinib in the kitchen"
    words = both.session(method="ngram").next_words("thank you for", top_k=20)
    assert "your" in [word.word for word in words]
