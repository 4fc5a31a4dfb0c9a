import math
import re
from collections import Counter
from dataclasses import replace

import kenlm
import numpy as np
import pytest

import multispan
import toy
from multispan import Hypothesis
from multispan.lm.methods import METHODS
from multispan.lm.methods.protocol import Parameters
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.training.fitting import weight_by_em
from multispan.training.methods.maxent_constraints import Constraints
from ngrams import index_of
from support import write

WITH_CONTEXT = [name for name in METHODS if name not in ("none", "ngram")]
every_method = pytest.mark.parametrize("method", METHODS)


def vocabulary_of(model):
    return [model.vocabulary.spelling(n) for n in range(len(model.vocabulary)) if n != 1]


def logprobs(session, prefix, candidates, normalize=False):
    found = session.next_words(prefix, candidates=candidates, normalize=normalize)
    return np.array([word.logprob for word in found])


@every_method
@pytest.mark.parametrize("prefix", ["", "we saw the", "the zebra and the ship and the"])
def test_the_exact_distribution_equals_a_brute_force_sum_through_kenlm(model, method, prefix):
    """The fast path gives r for one word at a time, KenLM the n-gram, and this test the sum."""
    session = model.session(method=method, context=toy.SEA + " the zebra.")
    peer = kenlm.Model(str(model.path / "ngram.arpa"))
    words = vocabulary_of(model) + (["zebra"] if method in ("cache", "multispan") else [])
    place, weighted = len(prefix.split()), []
    for word in words:
        sentence = f"{prefix} {word}".removesuffix("</s>")
        tree, leaves = session.context.scorer.score(model.vocabulary.read([sentence]))
        ratio = tree.ratio[tree.route(leaves[0])[place]]
        weighted.append(10 ** list(peer.full_scores(sentence))[place][0] * math.exp(ratio))
    exact = np.exp(logprobs(session, prefix, words, normalize=True))
    assert exact.sum() == pytest.approx(1, abs=1e-4)
    assert exact == pytest.approx(np.array(weighted) / sum(weighted), rel=1e-3)
    listed = session.next_words(prefix, top_k=999, normalize=True)
    wanted = dict(zip(words[1:], exact[1:], strict=True))
    assert {w.word: math.exp(w.logprob) for w in listed} == pytest.approx(wanted, rel=1e-3)


def varied_documents(count, seed):
    """Sixteen topics. With only four, a topic's unigram is never worth adding to the n-gram."""
    topical = re.compile(rf"\b({'|'.join(' '.join(toy.TOPICS.values()).split())})\b")
    documents = enumerate(toy.documents(count, seed, sentences=25))
    return [topical.sub(r"\1" + ("", "x", "y", "z")[n // 4 % 4], text) for n, text in documents]


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    folder = tmp_path_factory.mktemp("varied")
    corpus = write(folder / "c.jsonl", [{"text": text} for text in varied_documents(240, 0)])
    sizes = {"rank": 24, "topics": 16, "word_clusters": 20, "document_clusters": 16}
    return multispan.train(corpus, folder / "b", **sizes, extra_methods=WITH_CONTEXT)


@pytest.mark.parametrize("method", WITH_CONTEXT)
def test_context_lowers_perplexity_and_picks_the_homophone(varied, method):
    model, unseen = varied, varied_documents(16, seed=9)
    found, plain = (multispan.perplexity(model, unseen, method=m) for m in (method, "ngram"))
    assert found.perplexity < 0.995 * plain.perplexity
    sea, shop = (
        np.diff(logprobs(model.session(method=method, context=c), "they had no", ["sale", "sail"]))
        for c in (toy.SEA + " a sail.", toy.SHOP + " a sale.")
    )
    assert sea > shop


@pytest.mark.parametrize("method", [m for m in WITH_CONTEXT if m != "topic-maxent"])
def test_r_is_one_for_no_context_the_sentence_end_and_a_new_unknown_word(model, method):
    best = model.session(method=method).rescore([Hypothesis("ship crew zebra")], explain=True).best
    first, _, unknown, end = (word.semantic for word in best.explanation)
    assert (first, unknown, end) == pytest.approx((0, 0, 0), abs=1e-6)


@every_method
def test_a_path_and_a_commit_leave_the_same_memory(model, method):
    sentences = toy.documents(1, seed=4, sentences=30)[0].split("\n") + ["the zebra"] * 2
    running, stepwise = (model.session(method=method, forgetting=0.97) for _ in range(2))
    tree = PrefixTree.chain(model.vocabulary.encode(sentences))
    running.context.scorer.extend(tree, 1, len(tree))
    ratios = []
    for sentence in sentences:
        ratios += (
            stepwise.context.scorer.score(model.vocabulary.read([sentence]))[0].ratio[1:].tolist()
        )
        stepwise.commit(sentence)
    assert ratios == pytest.approx(tree.ratio[1:], abs=1e-4)


@pytest.mark.parametrize("method", ["cache", "multispan"])
def test_a_name_the_ngram_lacks_is_helped_and_then_forgotten(model, method):
    def gain(**settings):
        session = model.session(method=method, context="the zebulon " + toy.SEA, **settings)
        return -np.diff(logprobs(session, "we saw the", ["Zebulon", "Zachary"]))[0]

    assert gain() > 0.5
    assert gain(forgetting=0.3) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("method", ["cache", "multispan"])
def test_remembered_names_do_not_each_take_all_of_a_common_unk(tmp_path, method):
    text = "\n".join(toy.documents(12)).replace(" and ", " <unk> ")
    corpus, names = write(tmp_path / "c.txt", text), [f"zebul{c}n" for c in "aeiouy"]
    trained = multispan.train(corpus, tmp_path / "b", rank=4, topics=2, only_methods=[method])
    unigram = trained.index.unigram
    session = trained.session(method=method, context=" ".join(names))
    words = [*vocabulary_of(trained), *names]
    exact = logprobs(session, "", words, normalize=True)
    assert np.exp(exact).sum() == pytest.approx(1, abs=1e-4)
    lowered = exact - logprobs(session, "", words)
    assert unigram[0] > 10 * unigram[3:].min()
    assert lowered[-1] - lowered[5] == pytest.approx(
        math.log(unigram[3:].min() / unigram[0]), abs=1e-3
    )
    listed = {w.word: w.logprob for w in session.next_words("", top_k=999, normalize=True)}
    assert [listed[name] for name in names] == pytest.approx(exact[-len(names) :], abs=1e-3)


def test_a_context_of_keywords_cannot_overflow(model):
    session, part = model.session(context="sail zebra " * 900), model.parts["multispan"]
    sharpened = replace(part, arrays={**part.arrays, "probes": 1000 * part.arrays["probes"]})
    session.context.scorer.method = METHODS["multispan"](sharpened, model.parts["common"], None)
    words = [*vocabulary_of(model), "zebra"]
    assert logprobs(session, "the", words).max() <= 1e-6
    assert np.exp(logprobs(session, "the", words, normalize=True)).sum() == pytest.approx(
        1, abs=1e-4
    )


def test_an_unused_word_loses_a_share_of_what_its_history_adds(model):
    bundle, said, rate = model, "the crew and the rope", 0.9
    part, common = bundle.parts["multispan"], bundle.parts["common"]
    scores = []
    for damping in (0, 0.25):
        session = model.session(forgetting=rate, context=said)
        session.context.scorer.method = METHODS["multispan"](
            replace(part, scalars={"damping": damping}), common, None
        )
        scores.append(session.rescore([Hypothesis("a ship")], explain=True).best.explanation[1])
    ship = bundle.vocabulary.encode(["ship"])[0]
    ngram = list(kenlm.Model(str(model.path / "ngram.arpa")).full_scores("a ship"))[1][0]
    lift = ngram * math.log(10) - common.arrays["log_unigram"][ship]
    words = sum(rate**age for age in range(6))
    lost = 0.25 * words / (words + 25) * common.arrays["confidence"][ship] * lift
    assert lost > 0.005
    assert scores[0].semantic - scores[1].semantic == pytest.approx(lost, abs=1e-4)


def test_the_cache_follows_its_formula(model):
    said, rate = ["ship", "crew", "ship", "rope"], 0.9
    session = model.session(method="cache", forgetting=rate, context=" ".join(said))
    fitted = model.parts["cache"].scalars
    unigram = math.exp(
        model.parts["common"].arrays["log_unigram"][model.vocabulary.encode(["ship"])[0]]
    )
    count, length = rate**3 + rate, sum(rate**age for age in range(4))
    ratio = (count / unigram + fitted["prior_words"]) / (length + fitted["prior_words"])
    found = session.rescore([Hypothesis("ship")], explain=True).best.explanation[0].semantic
    assert found == pytest.approx(fitted["exponent"] * math.log(ratio), abs=1e-4)


def test_the_topic_tree_holds_function_words_fixed_and_needs_no_normalising(model):
    session, words = model.session(method="topic-tree", context=toy.SEA), vocabulary_of(model)
    plain = model.session(method="ngram")
    assert logprobs(session, "we saw", ["the"]) == pytest.approx(logprobs(plain, "we saw", ["the"]))
    assert np.exp(logprobs(session, "we saw the", words)).sum() == pytest.approx(1, abs=1e-4)


def test_topic_linear_mixes_in_the_topic_of_the_last_fifty_words(model):
    """The toy's n-gram is so sharp that EM gives topics no weight, so one is set here."""
    parts = model.parts
    unigrams = parts["topic-linear"].arrays["unigrams"]
    method = METHODS["topic-linear"](
        Parameters({"unigrams": unigrams}, {"topic_weight": 0.3}), parts["common"], None
    )
    tree = PrefixTree.chain(model.vocabulary.encode([toy.SHOP * 9, toy.SEA * 2, "the sail"]))
    model.engine.extend(tree, 1, len(tree))
    method.extend(method.start(1.0), tree, 1, len(tree))
    ngram, topical = np.exp(tree.ngram[-2]), unigrams[:, tree.word[-2]].max()
    assert ngram * np.exp(tree.ratio[-2]) == pytest.approx(0.7 * ngram + 0.3 * topical)


def test_em_finds_the_likeliest_weight():
    ratios = np.random.default_rng(0).lognormal(-0.5, 1.2, 2000)
    grid = np.linspace(0.001, 0.999, 999)
    best = grid[np.log(1 + np.outer(grid, ratios - 1)).sum(axis=1).argmax()]
    assert weight_by_em(ratios) == pytest.approx(best, abs=2e-3)


@pytest.mark.parametrize(("variance", "slack"), [(2.0, None), (1e4, 0.02)])
def test_the_maxent_constraints_hold_at_convergence(variance, slack):
    """Expected counts come from a sum over the whole vocabulary at every position."""
    rng, size, shape = np.random.default_rng(0), 9, (3, 7)
    words = np.append(rng.integers(2, size, 300), 2).astype(np.int32)
    topics = rng.integers(-1, 2, len(words))
    index = index_of(words, size, (0, 0, 0))
    problem = Constraints(index, words, topics, shape)
    weights = problem.solve(variance, variance, 3000, lambda done: None)
    grams = []
    for parent, word in zip(index.parents(), index.word.tolist(), strict=True):
        grams.append((*(grams[parent] if parent >= 0 else ()), word))
    names = grams + [("topic", t, w) for t in range(shape[0]) for w in range(shape[1])]
    weight = dict(zip(names, weights, strict=True))
    surplus, history = Counter(), (1,)
    for word, topic in zip(words.tolist(), topics.tolist(), strict=True):
        active = {}
        for w in (w for w in range(size) if w != 1):
            features = {(w,), (history[-1], w), (*history[-2:], w), ("topic", topic, w or None)}
            active[w] = features & weight.keys()
        mass = {w: math.exp(sum(weight[f] for f in features)) for w, features in active.items()}
        for w, features in active.items():
            for feature in features:
                surplus[feature] += (w == word) - mass[w] / sum(mass.values())
        history = (1,) if word == 2 else (*history, word)
    assert any(name[0] == "topic" for name in surplus)
    for name, difference in surplus.items():
        wanted = 0 if slack else weight[name] / variance
        assert difference == pytest.approx(wanted, abs=slack or 1e-3)
