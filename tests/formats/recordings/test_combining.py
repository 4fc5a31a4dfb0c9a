"""Inputs that abstain, and the wording of a combined transcript."""

import pytest

import multispan
from multispan import Hypothesis, MultispanWarning, Utterance, read_utterances
from multispan.formats.output.writers import written
from support import write

SAID = "The mate has no spare rope and takes two sails a day. Then we rest by the old harbour wall."
OTHER = "Please preheat your oven before mixing flour with butter, sugar, eggs or cold milk."


def combined(model, *texts):
    outputs = [[Utterance("call", [Hypothesis(text)])] for text in texts]
    return multispan.combine(model, outputs)[0][1].best.text


@pytest.mark.parametrize("texts", [(SAID, ""), ("", SAID), ("", SAID, " ")])
def test_an_empty_input_abstains(model, texts):
    with pytest.warns(MultispanWarning, match="input . is empty, and has no vote on 'call'"):
        assert combined(model, *texts) == SAID


@pytest.mark.parametrize("kept", [slice(0, 12), slice(12, None), slice(0, 4)])
def test_a_missing_stretch_abstains(model, kept):
    part = " ".join(SAID.split()[kept])
    assert combined(model, SAID, part) == combined(model, part, SAID) == SAID


def test_a_loop_in_one_input_is_outvoted(model):
    assert combined(model, SAID + " We will see." * 15, SAID, SAID) == SAID


@pytest.mark.parametrize(("texts", "number"), [((SAID, OTHER), 2), ((OTHER, SAID, SAID), 1)])
def test_another_recording_is_named_and_left_out(model, texts, number):
    with pytest.warns(MultispanWarning, match=f"input {number} seems to be of another recording"):
        assert combined(model, *texts) == SAID


@pytest.mark.parametrize(
    ("texts", "wanted"),
    [
        (["Well, we stop?", "Well. Shall. we stop", "well shall we stop"], "Well, shall we stop?"),
        (
            ["Good day, go on.", "Good day. So. Go on.", "Good day. So, go on."],
            "Good day, so go on.",
        ),
        (
            ["We sail. Now go.", "We sail home. Now go.", "we sail home now go"],
            "We sail home. Now go.",
        ),
        (["We sail away. Go.", "we sail go", "we sail go"], "We sail. Go."),
        (["And we met Ada.", "we met ada", "WE MET ADA"], "We met Ada."),
        (
            ["we met mr liu today", "We met Mr. Liu, today.", "we met mr liu to day"],
            "We met Mr. Liu, today.",
        ),
    ],
)
def test_punctuation_and_capitals_come_from_one_input(model, texts, wanted):
    assert combined(model, *texts) == wanted


def test_subtitles_have_the_combined_words(model, tmp_path):
    def srt(*texts):
        rows = enumerate(texts, 1)
        return "".join(f"{n}\n00:00:{n}0,000 --> 00:00:{n}3,000\n{text}\n\n" for n, text in rows)

    right = ["We saw the ship.", "It had no mast.", "Good night, all."]
    versions = [["We saw the sheep.", right[1]], [right[0], "It had no mist.", right[2]], right]
    outputs = [
        read_utterances(write(tmp_path / f"{n}.srt", srt(*own))) for n, own in enumerate(versions)
    ]
    assert written(multispan.combine(model, outputs), "srt").decode() == srt(*right)
