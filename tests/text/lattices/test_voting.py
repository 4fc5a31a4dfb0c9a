"""Combining recognisers by vote."""

import random
import subprocess

import pytest
from rapidfuzz.distance import Levenshtein

import multispan
import toy
from multispan import Hypothesis, InputError, Utterance, read_utterances
from support import cli, program, write

LINES = toy.documents(1, seed=3, sentences=30)[0].split("\n")


def combined(model, *texts):
    outputs = [[Utterance(f"system{n}", [Hypothesis(text)])] for n, text in enumerate(texts)]
    return multispan.combine(model, outputs)[0][1].best.text


@pytest.mark.parametrize(
    ("texts", "wanted"),
    [
        (
            [
                "We saw a mast, by the dock.",
                "we saw the mast buy the deck",
                "he saw the mast by the deck",
            ],
            "We saw the mast, by the deck.",
        ),
        (
            ["It's $25 a rope.", "it is twenty five dollars a robe", "it's $29 a rope"],
            "It's $25 a rope.",
        ),
        (["we saw the", "we saw the the ship", "we saw the ship"], "we saw the ship"),
        (
            [toy.SEA + " they had no sale", toy.SEA + " they had no sail"],
            toy.SEA + " they had no sail",
        ),
        (["", "", "ship"], ""),
        (["", ""], ""),
    ],
)
def test_votes_choose_and_the_model_breaks_ties(model, texts, wanted):
    assert combined(model, *texts) == wanted


def test_combining_makes_no_more_errors_than_nists_rover(model, tmp_path):
    sctk, rng = program("sctk"), random.Random(0)
    words, others = " ".join(LINES * 2).split(), " ".join(toy.TOPICS.values()).split()
    for name in "abc":
        heard = [rng.choice(others) if rng.random() < 0.25 else word for word in words]
        rows = (f"talk A {n}.0 0.9 {w} 0.9\n" for n, w in enumerate(heard) if rng.random() > 0.03)
        write(tmp_path / f"{name}.ctm", "".join(rows))
    inputs = [tmp_path / f"{name}.ctm" for name in "abc"]
    command = [sctk, "rover", *(part for path in inputs for part in ("-h", path, "ctm"))]
    subprocess.run(
        [*command, "-o", tmp_path / "rover.ctm", "-m", "meth1", "-a", "1"],
        check=True,
        capture_output=True,
    )
    write(
        tmp_path / "ours.ctm",
        cli("combine", *inputs, "--model", model.path, "--output-format", "ctm").stdout,
    )
    single, rover, ours = (
        Levenshtein.distance(words, read_utterances(tmp_path / name)[0].hypotheses[0].text.split())
        for name in ("a.ctm", "rover.ctm", "ours.ctm")
    )
    assert ours < rover < single


def test_recordings_are_matched_by_id_whatever_their_cuts(model):
    def output(*rows):
        return [Utterance(name, [Hypothesis(text)], doc=name.split("-")[0]) for name, text in rows]

    whole = output(("b", "a crew"), ("a", "the ship and the deck"))
    cut = output(("a-1", "the ship and"), ("a-2", "the deck"), ("b-1", "a crew"))
    found = multispan.combine(model, [whole, cut])
    assert [(u.id, r.best.text) for u, r in found] == [
        ("b", "a crew"),
        ("a", "the ship and the deck"),
    ]
    with pytest.raises(InputError, match="share no recording"):
        multispan.combine(model, [whole, output(("c", ""), ("d", ""))])
