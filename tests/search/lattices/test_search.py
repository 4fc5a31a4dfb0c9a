import math
import random
from collections import defaultdict
from unittest import mock

import kenlm
import pytest

import multispan
import toy
from lattice_texts import FORK, parsed
from multispan import Hypothesis, Utterance
from multispan.evaluation.errors import count_errors, oracle_errors
from multispan.evaluation.tokens import Tokeniser
from multispan.formats.lattices.writers import LATTICE_WRITERS
from multispan.options import Options
from multispan.search.lattices.search import Pruning
from multispan.text.lattices.best_paths import best_sentences
from multispan.text.lattices.confusion import Aligner
from support import FIXTURES, write

WORDS = Tokeniser("word", "basic", "en")
NO_PRUNING = Pruning(math.inf, 10_000, 10**6, merge_histories=False)
LABELS = ["the", "ship", "sail", "sale", "price", "zebra", "!NULL", "crew-deck", "<sil>"]


def random_lattice(seed, nodes=7):
    """SLF text, and each path's sentence, acoustic score and language score."""
    rng = random.Random(seed)
    ends = [(n, n + 1) for n in range(nodes - 1)]
    ends += [tuple(sorted(rng.sample(range(nodes), 2))) for _ in range(nodes + 2)]
    links = [
        (*e, rng.choice(LABELS), round(rng.uniform(-4, 0), 3), round(rng.uniform(-2, 0), 3))
        for e in ends
    ]
    rng.shuffle(links)
    lines = [f"N={nodes} L={len(links)}", *(f"I={n} t={n / 10}" for n in range(nodes))]
    lines += ["J={} S={} E={} W={} a={} l={}".format(j, *link) for j, link in enumerate(links)]

    def onward(node):
        if node == nodes - 1:
            yield [], 0, 0
        for _, end, word, a, lm in (link for link in links if link[0] == node):
            for words, acoustic, language in onward(end):
                yield [word] * word[0].isalpha() + words, acoustic + a, language + lm

    return "\n".join(lines), [(" ".join(words), a, lm) for words, a, lm in onward(0)]


@pytest.mark.parametrize(
    "method", ["none", "ngram", "direct", "multispan", "topic-maxent", "topic-tree"]
)
@pytest.mark.parametrize("seed", range(8))
def test_with_no_pruning_the_search_equals_scoring_every_path(model, method, seed):
    text, paths = random_lattice(seed)
    session = model.session(method=method, context=toy.SEA, phrases=["the zebra", "sale"])
    weights = {"old_lm": -0.8, "ngram": 0.9, "semantic": 0.7, "words": 2, "unknown": -1, "boost": 3}
    weights["clear_lead"] = 1e6
    wanted = defaultdict(lambda: -math.inf)
    for sentence, acoustic, language in paths:
        alone = [Hypothesis(sentence, acoustic + language, language)]
        wanted[sentence] = max(wanted[sentence], session.rescore(alone, weights=weights).best.total)
    with mock.patch("multispan.search.lists.Pruning", return_value=NO_PRUNING):
        outcome = session.rank(parsed(text), Options(weights, n_best=6))
    found = [sentence.text for sentence in best_sentences(outcome.candidates.lattice, 6)]
    totals = [wanted[text] for text in found]
    assert totals == pytest.approx(sorted(wanted.values())[::-1][:6], abs=1e-3)
    assert len(set(found)) == len(found)
    # Beside the decoder's answer, a term that only adds a word then loses its boost, as in a list.
    best_paths = {path[0]: path for path in sorted(paths, key=lambda p: p[1] + 0.2 * p[2])}
    answer = max(paths, key=lambda path: path[1] + path[2])
    for scored in (each for each in outcome.ranking.hypotheses if each.text):
        own = best_paths[scored.text]
        pair = [Hypothesis(answer[0], 1e3), Hypothesis(own[0], own[1] + own[2], own[2])]
        in_a_list = session.rescore(pair, weights=weights).hypotheses[1]
        assert scored.total == pytest.approx(in_a_list.total, abs=1e-3)
    for write_lattice in LATTICE_WRITERS.values():
        again = parsed(write_lattice("a b", outcome.candidates.lattice))
        best = model.session(method="none").rescore_lattice(again).best
        assert (best.text, best.total) == (found[0], pytest.approx(totals[0], abs=1e-3))


@pytest.mark.parametrize(
    "pruning", [Pruning(1e-9), Pruning(5, 1), Pruning(50, max_steps=0)], ids=str
)
def test_pruning_never_empties_a_lattice(model, pruning):
    for seed in range(30):
        text, paths = random_lattice(seed, 9)
        with mock.patch("multispan.search.lists.Pruning", return_value=pruning):
            best = model.session().rescore_lattice(parsed(text)).best
        assert best.text in {sentence for sentence, _, _ in paths}


@pytest.mark.parametrize("seed", range(10))
def test_the_oracle_and_the_confusion_network_against_every_path(seed):
    text, paths = random_lattice(seed)
    lattice, reference = parsed(text), ["the", "crew", "sail", "the", "ship"]
    fewest = min(count_errors(reference, sentence, WORDS) for sentence, _, _ in paths)
    assert (
        oracle_errors(Utterance("u", lattice=lattice, reference=" ".join(reference)), WORDS)
        == fewest
    )
    network = Aligner(lattice, 0.3, paths[0][0]).network()
    assert [sum(slot.words.values()) for slot in network] == pytest.approx(
        [1] * len(network), abs=2e-3
    )


def test_confidence_in_a_long_lattice_is_each_slots_own_share(model):
    rng, slots = random.Random(0), 3000
    costs = [[rng.uniform(0, 1), rng.uniform(1.1, 4), rng.uniform(1.1, 4)] for _ in range(slots)]
    links = [
        f"{n} {n + 1} {word}{'abcdefg'[n % 7]} 0,{cost},1\n"
        for n, own in enumerate(costs)
        for word, cost in zip(("x", "y", "z"), own, strict=True)
    ]
    lattice = parsed(f"u\n{''.join(links)}{slots}\n")
    ranking = model.session(method="none").rescore_lattice(
        lattice, n_best=1, confusion_network=True
    )
    shares = [math.exp(-own[0]) / sum(math.exp(-cost) for cost in own) for own in costs]
    found = [next(iter(slot.words.values())) for slot in ranking.confusion_network]
    assert found == pytest.approx(shares, abs=1e-3)


def test_context_times_posteriors_and_consensus(model):
    ranking = model.session(context=toy.SEA).rescore_lattice(parsed(FORK), confusion_network=True)
    assert [(w.word, w.start, w.end) for w in ranking.words] == [("the", 0, 0.5), ("sail", 0.5, 1)]
    assert ranking.consensus == "the sail"
    plain = model.session(method="none").rescore_lattice(parsed(FORK), confusion_network=True)
    sale = 1 / (1 + math.exp(-0.5))
    assert plain.confusion_network[1].words == pytest.approx({"sale": sale, "sail": 1 - sale})
    assert plain.words[0].confidence > plain.words[1].confidence


def test_the_consensus_can_differ_from_the_best_path(model):
    paths = [("a b", 0.4), ("c d", 0.3), ("c b", 0.05), ("e d", 0.25)]
    arcs = (
        f"0 {n} {s[0]} {-math.log(p)},0,\n{n} 9 {s[2]} 0,0,\n" for n, (s, p) in enumerate(paths, 1)
    )
    lattice = parsed("u\n" + "".join(arcs) + "9\n")
    ranking = model.session(method="none").rescore_lattice(lattice, confusion_network=True)
    assert (ranking.best.text, ranking.consensus) == ("a b", "a d")


def test_a_boosted_unknown_phrase_survives_the_beam(model):
    lattice = parsed(
        "u\n0 1 the 0,0,\n1 4 ship 0,0,\n0 2 ada 0,0,\n2 3 van 0,0,\n3 4 zed 0,0,\n4\n"
    )
    assert model.session().rescore_lattice(lattice).best.text == "the ship"
    assert (
        model.session(phrases=["Ada van Zed"]).rescore_lattice(lattice, beam=3).best.text
        == "ada van zed"
    )


@pytest.mark.parametrize("old", ["small.arpa", "small.binary"])
def test_the_old_model_is_subtracted(model, tmp_path, old):
    archive = "u\n0 1 THE 3,1,\n0 1 AND 2,2,\n1 2 SHIP 1,1,\n2 3 AND 2,0,\n2 1,0,\n3\n"
    (utterance,) = multispan.read_utterances(
        write(tmp_path / "u.lat", archive), old_lm=FIXTURES / old
    )
    peer = kenlm.Model(str(FIXTURES / "small.arpa"))
    costs = {"THE SHIP": 7, "AND SHIP": 7, "THE SHIP AND": 8, "AND SHIP AND": 8}
    for found in model.session(method="ngram").rescore_lattice(utterance.lattice).hypotheses:
        wanted = -costs.pop(found.text) - math.log(10) * peer.score(found.text) + found.lm_logprob
        assert found.total == pytest.approx(wanted, abs=1e-4)
    assert not costs
