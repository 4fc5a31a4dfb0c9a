import math
import random

import kenlm
import numpy as np
import pytest

import multispan
import toy
from multispan import Hypothesis, InputError, Model, MultispanWarning
from multispan.lm.ngram.arpa_reader import read_arpa
from multispan.lm.ngram.arpa_writer import write_arpa
from multispan.lm.ngram.kenlm_engine import Kenlm
from multispan.lm.ngram.prefix_tree import PrefixTree
from multispan.text.files.encodings import read_lines
from multispan.training.held_out.sampling import draw_words
from multispan.training.ngram import counting, kneser_ney
from ngrams import estimated, textbook_kneser_ney
from support import FIXTURES, FORMATS, needs_data, write

SMALL = (FIXTURES / "small.arpa").read_text()


def zipf_text(seed, lines=400):
    rng = random.Random(seed)
    words = [a + b for a in "bcdfghjklmnpqrst" for b in "aeiouxyz"]
    weights = [1 / rank**1.4 for rank in range(1, len(words) + 1)]
    return [" ".join(rng.choices(words, weights, k=rng.randint(1, 7))) for _ in range(lines)]


@pytest.mark.parametrize("order", [2, 3, 4])
def test_estimation_equals_the_textbook_recursion(order):
    lines = zipf_text(0)
    vocabulary, index = estimated(lines, order)
    probability = textbook_kneser_ney(lines, order)
    for line in [*zipf_text(1, 8), "ba never be"]:
        tree = PrefixTree.chain(vocabulary.encode([line]))
        index.extend(tree, 1, len(tree))
        words = ("<s>", *line.split(), "</s>")
        wanted = [probability(words[:i][1 - order :], words[i]) for i in range(1, len(words))]
        assert np.exp(tree.ngram[1:]) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize(
    ("thresholds", "kept"),
    [((0, 0, 1), None), ((0, 1, 1, 2), None), ((0, 0, 0), 20), ((0, 2, 999), 30), ((0, 999), 9)],
)
def test_a_pruned_model_equals_the_textbook_and_kenlm_and_sums_to_one(tmp_path, thresholds, kept):
    lines, order = zipf_text(0), len(thresholds)
    vocabulary, index = estimated(lines, order, thresholds, kept)
    assert len(index.word) < len(estimated(lines, order)[1].word)
    write_arpa(tmp_path / "m.arpa", index, vocabulary)
    peer = kenlm.Model(str(tmp_path / "m.arpa"))
    known = [vocabulary.spelling(word) for word in range(len(vocabulary)) if word != 1]
    dropped = set(" ".join(lines).split()) - set(known)
    probability = textbook_kneser_ney(lines, order, thresholds, dropped)
    for line in zipf_text(1, 8):
        tree = PrefixTree.chain(vocabulary.encode([line]))
        index.extend(tree, 1, len(tree))
        words = ("<s>", *(w if w in known else "<unk>" for w in line.split()), "</s>")
        wanted = [probability(words[:i][1 - order :], words[i]) for i in range(1, len(words))]
        assert np.exp(tree.ngram[1:]) == pytest.approx(wanted, rel=1e-4)
        assert [10**s for s, *_ in peer.full_scores(line)] == pytest.approx(wanted, rel=1e-4)
        following = (list(peer.full_scores(f"{line} {w}", eos=False))[-1][0] for w in known)
        assert sum(10**score for score in following) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_blocks_and_partitions_do_not_change_the_model(monkeypatch, order):
    whole = estimated(zipf_text(0), order)[1]
    monkeypatch.setattr(counting, "BLOCK", 97)
    monkeypatch.setattr(kneser_ney, "_PARTITION_WORDS", 700)
    monkeypatch.setattr(kneser_ney, "ROWS_AT_ONCE", 101)
    in_parts = estimated(zipf_text(0), order)[1]
    for name in whole.__dataclass_fields__:
        assert np.array_equal(getattr(whole, name), getattr(in_parts, name))


@pytest.mark.parametrize("order", [2, 3, 4, 5])
@pytest.mark.parametrize("lines", [["ba"], zipf_text(0)], ids=["one word", "text"])
def test_the_index_equals_kenlm_on_the_written_arpa(tmp_path, lines, order):
    vocabulary, index = estimated(lines, order)
    write_arpa(tmp_path / "m.arpa", index, vocabulary)
    peer = kenlm.Model(str(tmp_path / "m.arpa"))
    tests = [*zipf_text(2, 50), *lines[:20], "", "never never ba never"]
    tree = PrefixTree.chain(vocabulary.encode(tests))
    index.extend(tree, 1, len(tree))
    wanted = [
        (score * math.log(10), not oov) for s in tests for score, _, oov in peer.full_scores(s)
    ]
    assert tree.ngram[1:] == pytest.approx([score for score, _ in wanted], abs=1e-4)
    assert tree.known[1:].tolist() == [known for _, known in wanted]
    assert (index.histories(tree, np.arange(len(tree))) == tree.history).all()


def test_drawn_words_follow_the_distribution():
    vocabulary, index = estimated(zipf_text(0), 3)
    history = index.histories(PrefixTree.chain(vocabulary.encode(["ba be"])), np.array([2]))
    wanted = np.empty(len(vocabulary), np.float32)
    index.distribution(history[0], wanted)
    drawn = draw_words(index, history, np.linspace(0, 1, 100_000, endpoint=False)[None])
    assert np.bincount(drawn[0], minlength=len(wanted)) / 1e5 == pytest.approx(wanted, abs=1e-4)


def test_kenlm_is_selectable_and_agrees(model):
    hypotheses = [Hypothesis(text) for text in ("the sail and the zebra", "", "It's the SHIP.")]
    found = [
        [h.total for h in m.session(context=toy.SEA).rescore(hypotheses).hypotheses]
        for m in (model, Model(model.path, engine="kenlm"))
    ]
    assert found[0] == pytest.approx(found[1], abs=1e-4)


def backed_off(table, gram):
    if gram in table:
        return table[gram][0]
    return table.get(gram[:-1], (0, 0))[1] + backed_off(table, gram[1:])


def assert_same_probabilities(path):
    """KenLM, on the clean copy, against the ARPA format's own definition on the original."""
    table, order = {}, 0
    lines = [line.strip() for line in read_lines(path)]
    for line in lines[lines.index("\\data\\") :]:
        fields = line.split()
        if line.endswith("-grams:"):
            order = int(line[1])
        elif order and len(fields) > order:
            table[tuple(fields[1 : order + 1])] = float(fields[0]), float([*fields, 0][order + 1])
    peer, rng = Kenlm.from_any(path), random.Random(0)
    grams = [g for g in table if not {"<s>", "</s>", "<unk>", "<UNK>"} & set(g)]
    for _ in range(300):
        said, state = ("<s>",), peer.start
        for word in rng.choice(grams) + rng.choice(grams):
            said += (word,)
            score, state = peer.step(state, word)
            assert score / math.log(10) == pytest.approx(backed_off(table, said[-order:]), abs=1e-4)


@pytest.mark.parametrize(
    "arpa",
    [
        "Made by another toolkit.\n\n" + SMALL.replace("\t", "  ").replace("\n", "\r\n"),
        SMALL.replace("-2.5\t<unk>\t0\n", "").replace("1=11", "1=10"),
        SMALL.replace("-0.6\tTHE SHIP\t-0.1\n", "").replace("2=6", "2=5"),
        SMALL.replace("-0.5\tSHIP AND\t0\n", "").replace("2=6", "2=5"),
        "\\data\\\nngram 1=2\n\\1-grams:\n-0.3 ship\n-0.4 crew\n\\end\\\n",
    ],
    ids=["preamble and spaces", "no unk", "no prefix", "no suffix", "unigrams and no marks"],
)
def test_a_clean_copy_keeps_the_probabilities(tmp_path, arpa):
    assert_same_probabilities(write(tmp_path / "m.lm", arpa))


@needs_data
@pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")
@pytest.mark.parametrize(
    "path", sorted([*FORMATS.glob("*/*.lm*"), *FORMATS.glob("*/*.arpa")]), ids=lambda p: p.name
)
def test_real_arpa_files_train_and_keep_their_probabilities(tmp_path, path):
    assert_same_probabilities(path)
    corpus = write(tmp_path / "c.txt", "go forward ten meters\nturn a little to the left\n")
    session = multispan.train(corpus, tmp_path / "b", ngram=path).session(context="go forward")
    assert math.isfinite(session.rescore([Hypothesis("a left turn")]).best.total)
    assert kenlm.Model(str(tmp_path / "b" / "ngram.arpa")).order >= 2


@pytest.mark.parametrize(
    ("arpa", "message"),
    [
        ("iARPA\n" + SMALL, "line 1: this is IRSTLM's iARPA"),
        (SMALL[:200], r"line \d+: .*(cut off|expected)"),
        (SMALL.replace("AND THE", "AND THY"), "line 24: 'THY' is not among the 1-grams"),
        (SMALL.replace("-1.4\t", "nan\t"), "line 16: expected a log probability"),
        (SMALL.replace("2=6", "2=7"), "promises 7 2-grams"),
        ("just words\n", "not ARPA"),
    ],
    ids=range(6),
)
def test_a_bad_arpa_file_is_located(tmp_path, arpa, message):
    with pytest.raises(InputError, match=message):
        read_arpa(write(tmp_path / "m.arpa", arpa))


@pytest.fixture(scope="module", params=["small.arpa", "small.binary"])
def adopted(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("adopted")
    corpus = write(folder / "c.txt", "The ship and the crew. The price and the walrus, a seal.")
    with pytest.warns(MultispanWarning, match="knows only 75%"):
        return multispan.train(corpus, folder / "b", ngram=FIXTURES / request.param)


def test_an_own_ngram_in_another_case_scores_as_kenlm_does(adopted):
    peer, said = kenlm.Model(str(FIXTURES / "small.arpa")), "the ship and the Quokka walrus"
    best = adopted.session(method="ngram").rescore([Hypothesis(said)], explain=True).best
    assert best.lm_logprob == pytest.approx(math.log(10) * peer.score(said.upper()), abs=1e-4)
    assert [word.word for word in best.explanation if word.unknown] == ["walrus"]
    assert adopted.describe()["corpus"]["shared_vocabulary"] == 5


def test_a_binary_says_what_it_cannot_do(adopted):
    session = adopted.session(context="the ship")
    if adopted.describe()["exact"]:
        assert session.next_words(top_k=1)[0].word == "THE"
    else:
        with pytest.raises(InputError, match=r"successor index.*ARPA"):
            session.next_words(top_k=1)
    assert session.next_words("the", candidates=["ship"])[0].logprob > -3
