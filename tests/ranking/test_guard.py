"""Rivals that must not overturn the decoder's answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import toy
from lattice_texts import parsed
from multispan import Hypothesis, Model
from multispan.ranking import guard
from support import FIXTURES

SALE, SAIL = "they had no sale", "they had no sail"
KNOWN = " ".join(toy.TOPICS.values()).split()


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


CLEAR, SLIGHT = 4, 0.5
"""Leads of the decoder's answer, on each side of the usual `clear_lead`."""


def winner(english, answer, rival, lead):
    """With weights under which the model's features favour the rival by far more than the lead."""
    letters = len(rival.replace(" ", "")) - len(answer.replace(" ", ""))
    words = len(rival.split()) - len(answer.split())
    weights = {"letters": 50.0 * np.sign(letters), "words": 50.0 * np.sign(words)}
    session = english.session(context="They saw the chief.")
    hypotheses = [Hypothesis(answer, -2), Hypothesis(rival, -2 - lead)]
    return session.rescore(hypotheses, weights=weights).best.text


@pytest.mark.parametrize(
    ("answer", "rival", "lead"),
    [
        pytest.param("we sold six ships", "we sold ships", CLEAR, id="a number goes"),
        pytest.param("we sold fifteen ships", "we sold fifty ships", CLEAR, id="a number changes"),
        pytest.param("we sold 9 ships", "we sold 19 ships", CLEAR, id="digits change"),
        pytest.param("take five milligrams", "take five grams", CLEAR, id="a dose's unit changes"),
        pytest.param("take it daily", "take it weekly", CLEAR, id="a dose's rate changes"),
        pytest.param("it is not safe", "it is safe", CLEAR, id="a negation goes"),
        pytest.param("we can't go", "we can go", CLEAR, id="a negation loses its ending"),
        pytest.param("it is safe", "it is never safe", CLEAR, id="a negation comes"),
        pytest.param("she is unwilling", "she is willing", CLEAR, id="a prefix goes"),
        pytest.param("mild hypoglycemia", "mild hyperglycemia", CLEAR, id="a prefix turns"),
        pytest.param("on the left side", "on the right side", CLEAR, id="an opposite"),
        pytest.param("[unk]", "seven", SLIGHT, id="a rejection"),
        pytest.param("call [unk] now", "call mother now", SLIGHT, id="a rejected word"),
        pytest.param("we met the chief engineer", "we met some old lady", CLEAR, id="unlike words"),
        pytest.param("we met at it today", "we met today", CLEAR, id="two words go together"),
        pytest.param(
            "we all met the new chief at the old mill",
            "we met the chief at the mill",
            CLEAR,
            id="three words go apart",
        ),
        pytest.param("by the old mill", "by the oldmill", CLEAR, id="two words are glued"),
        pytest.param("by the old mill", "by theoldmill", SLIGHT, id="three words are glued"),
        pytest.param("we met them", "we met so so so so them", SLIGHT, id="a loop"),
        pytest.param("they saw the chef", "they saw the chief", CLEAR, id="an echo"),
    ],
)
def test_each_rule_alone_keeps_the_decoders_answer(english, monkeypatch, answer, rival, lead):
    assert winner(english, answer, rival, lead) == answer
    monkeypatch.setattr(guard, "is_barred", lambda *_: False)
    assert winner(english, answer, rival, lead) == rival


def test_silence_wins_only_on_the_decoders_score(english):
    assert winner(english, "so", "", SLIGHT) == "so"
    assert winner(english, "so", "", -SLIGHT) == ""


@pytest.mark.parametrize(
    ("answer", "rival", "lead"),
    [
        ("we went two town", "we went to town", CLEAR),
        ("we saw the chef", "we saw the chief", CLEAR),
        ("we sold fifteen ships", "we sold fifty ships", SLIGHT),
    ],
)
def test_an_ordinary_doubt_is_left_to_the_model(english, answer, rival, lead):
    assert winner(english, answer, rival, lead) == rival
