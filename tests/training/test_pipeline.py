"""Training from end to end."""

import math
import re
import signal
import subprocess
import sys

import kenlm
import numba
import pytest

import multispan
import toy
from bundles import QUICK, checksums, manifest
from multispan import InputError, Model, MultispanError, MultispanWarning
from multispan.server.warmup import warm_up
from multispan.training.semantic import triggers
from processes import wait_until
from support import FIXTURES, cli, write


def test_training_repeats_exactly_and_extend_gives_what_train_does(model, corpus, tmp_path):
    sizes = ["--rank", 8, "--topics", 4, "--word-clusters", 6, "--document-clusters", 4]
    cli("train", corpus, "--out", tmp_path / "b", *sizes)
    with pytest.raises(InputError, match="multispan extend CORPUS --model DIR --method topic-tree"):
        Model(tmp_path / "b").session(method="topic-tree")
    extend = ["--model", tmp_path / "b", "--method", "topic-tree", "--method", "topic-maxent"]
    extend += ["--method", "joint-chain"]
    other = write(tmp_path / "other.txt", toy.SEA)
    assert "not the corpus" in cli("extend", other, *extend, status=1).stderr
    cli("extend", corpus, *extend)
    assert checksums(tmp_path / "b") == checksums(model.path)


def test_no_loop_that_learns_the_vectors_both_sums_and_writes():
    """Its rounding would depend on where the arrays lie, though with AVX2 that seldom shows."""
    uncached = numba.jit(**triggers._learn.targetoptions)(triggers._learn.py_func)
    ints, table = numba.int32, numba.float32[:, ::1]
    uncached.compile((ints[::1], ints[:, ::1], *[table] * 4, ints[::1], numba.float64))
    blocks = uncached.inspect_llvm(uncached.signatures[0]).split("\n\n")
    sums = [b for b in blocks if re.match(r"vector\.body.*phi [\w ]*<\d+ x float>", b, re.DOTALL)]
    if not sums:
        pytest.skip("the compiler made no vector loops")
    assert not [block for block in sums if " store " in block]


@pytest.mark.parametrize("order", [2, 5])
@pytest.mark.parametrize("text", ["one", "one two\ntwo one", "a a a a a a"])
def test_the_smallest_corpus_trains_every_method(tmp_path, text, order):
    corpus, extra = write(tmp_path / "c.txt", text), ["joint-chain", "topic-maxent", "topic-tree"]
    model = multispan.train(corpus, tmp_path / "b", order=order, extra_methods=extra)
    assert kenlm.Model(str(tmp_path / "b" / "ngram.arpa")).order == order
    for method in model.methods:
        assert math.isfinite(
            multispan.perplexity(model, f"{text}\n{text}", method=method).perplexity
        )


@pytest.mark.parametrize("method", ["direct", "cache", "multispan"])
def test_a_corpus_too_small_to_fit_on_still_uses_context(tmp_path, method):
    corpus = write(
        tmp_path / "c.jsonl", [{"text": text} for text in toy.documents(8, sentences=20)]
    )
    model = multispan.train(corpus, tmp_path / "b")
    shop, sea = (
        model.session(method=method, context=context)
        .next_words("a", candidates=["sail"])[0]
        .logprob
        for context in (toy.SHOP + " the sale", toy.SEA + " the sail")
    )
    assert sea > shop + 0.1


def test_chinese_works_by_character_with_cer(tmp_path):
    model = multispan.train(
        write(tmp_path / "c.txt", "今天天气很好。我们去公园。" * 5), tmp_path / "b"
    )
    hypotheses = [{"text": "今天天汽很好", "score": 0}, {"text": "今天天气很好", "score": -0.5}]
    lists = write(tmp_path / "n.jsonl", [{"id": "1", "ref": "今天天气很好。", "hyps": hypotheses}])
    report = multispan.evaluate(model, multispan.read_utterances(lists))
    assert (report.unit, report.reference_length) == ("character", 6)
    assert [system.errors for system in report.systems.values()] == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memory": "100M"}, r"needs \d+M of memory.*and has 100M"),
        ({"memory": "lots"}, "is not a size"),
        ({"prune": [0, 2, 1]}, "none lower than the one before"),
        ({"prune": [0, 0, 1, 1]}, "at most 3 counts"),
        ({"prune": [10**6]}, "leaves no words"),
        ({"max_vocabulary": 0}, "max_vocabulary is out of range"),
        ({"only_methods": ["lsa"]}, "is not a method"),
        ({"prune": [0, 1], "ngram": FIXTURES / "small.arpa"}, "used as it is"),
        ({"mix": FIXTURES / "small.binary"}, "needs an ARPA file"),
    ],
)
def test_a_bad_request_names_its_cause_and_leaves_nothing(corpus, tmp_path, options, message):
    with pytest.raises(MultispanError, match=message):
        multispan.train(corpus, tmp_path / "b", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_the_old_bundle_and_no_litter(model, corpus, tmp_path, how):
    bundle = multispan.train(write(tmp_path / "c.txt", toy.SEA), tmp_path / "b", **QUICK).path
    before = manifest(bundle)
    with subprocess.Popen(
        [sys.executable, "-m", "multispan", "train", corpus, "--out", bundle],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        wait_until(lambda: any(tmp_path.glob(".b-*/scratch/counts")), 200)
        run.send_signal(how)
        assert b"Traceback" not in run.communicate()[1]
    assert run.returncode
    assert manifest(Model(bundle).path) == before
    if how == signal.SIGKILL:  # Nothing can run after that, so the next run tidies up.
        multispan.train(tmp_path / "c.txt", bundle, **QUICK)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b", "c.txt"]


def test_a_small_bundle_scores_and_can_be_extended(model, corpus, dev, tmp_path):
    options = ["--prune", "0,0,1", "--max-vocabulary", 40, "--no-arpa", "--only", "cache"]
    cli("train", corpus, "--out", tmp_path / "b", "--rank", 8, "--topics", 4, *options)
    small = Model(tmp_path / "b")
    assert (small.methods, small.describe()["vocabulary"]) == (["none", "ngram", "cache"], 40)
    assert not (small.path / "ngram.arpa").exists()
    listed = small.session(method="cache").next_words("we saw the", top_k=99, normalize=True)
    assert sum(math.exp(word.logprob) for word in listed) == pytest.approx(1, abs=0.01)
    with pytest.raises(MultispanError, match="--no-arpa"):
        Model(small.path, engine="kenlm")
    warm_up(small)
    with pytest.warns(MultispanWarning, match="words are unknown"):
        multispan.tune(small, multispan.read_utterances(dev), methods=["cache"], out=tmp_path / "w")
    write(small.path / ".extend-killed" / "training.lock", "")
    cli("extend", corpus, "--model", small.path, "--method", "direct")
    assert "direct" in Model(small.path).methods
    assert sorted(path.name for path in small.path.iterdir()) == ["arrays", "manifest.json"]
