"""Fusion, against `rescore` and KenLM."""

import math
import random

import kenlm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multispan
import toy
from multispan import Hypothesis, InputError
from spelling import LETTERS, MARKERS, in_tokens, total_of
from support import FIXTURES

WORDS = [
    "the",
    "The",
    "storm",
    "storm's",
    "broke",
    "mast,",
    "sail.",
    "Zorvex",
    "zorvex's",
    "Marie",
    "Okonjo",
    "café",
    "naïve",
    "Straße",
    "$5",
    "million",
    "1990",
    "3.5%",
    "Dr.",
    "St.",
    "etc.",
    "e-mail",
    "example.com",
    "don't",
    "'em",
    "dogs'",
    '"well"',
    "[noise]",
    "你好",
    "¿qué?",
]
CONTEXT = "The storm broke the mast of the Zorvex. We drank at a café."
TERMS = ["Marie Okonjo", "Okonjo :2", "the storm", "sail :-1", "Zorvex"]


def fused(session, spelled, convention="letters", **options):
    tokens = list(dict.fromkeys(["<blk>", *MARKERS[convention], *spelled]))
    fusion = session.fusion(tokens, **options)
    return total_of(fusion, map(tokens.index, spelled)), fusion


def path(fusion, text):
    """The state and the summed gains after each letter of a text."""
    states, totals = [0], [0]
    for letter in text:
        (state,), (gain,) = fusion.extend(states[-1:], [LETTERS.index(letter.replace(" ", "|"))])
        states, totals = [*states, state], [*totals, totals[-1] + gain]
    return states, totals


@pytest.mark.parametrize("convention", MARKERS)
@given(
    st.lists(st.sampled_from(WORDS), max_size=9),
    st.randoms(),
    st.sampled_from(["transducer", "attention", "ctc"]),
)
def test_the_steps_add_up_to_what_rescore_gives(english, convention, words, rng, decoder):
    text, session = " ".join(words), english.session(context=CONTEXT, phrases=TERMS)
    total, fusion = fused(session, in_tokens(text, convention, rng), convention, decoder=decoder)
    ranked = session.rescore([Hypothesis(text, 0)], weights=fusion.weights).best
    assert total == pytest.approx(ranked.total, abs=1e-3)


@given(st.lists(st.sampled_from([w for w in WORDS if w != "[noise]"]), max_size=9), st.randoms())
def test_finished_words_are_scored_at_once_and_not_only_at_the_end(english, words, rng):
    text, session = " ".join(words), english.session(context=CONTEXT)
    spelled = [*in_tokens(text, "byte-level", rng), "Ġ"]
    tokens = list(dict.fromkeys([*MARKERS["byte-level"], *spelled]))
    fusion, states, total = session.fusion(tokens), [0], 0
    for token in spelled:
        states, (gain,) = fusion.extend(states, [tokens.index(token)])
        total += gain
    ranked = session.rescore([Hypothesis(text, 0)], weights=fusion.weights, partial=True).best
    assert total == pytest.approx(ranked.total, abs=1e-3)


@pytest.mark.parametrize("engine", ["auto", "kenlm"])
def test_with_the_ngram_they_add_up_to_kenlms_score(model, engine):
    peer, rng = kenlm.Model(str(model.path / "ngram.arpa")), random.Random(0)
    session = multispan.Model(model.path, engine=engine).session(method="ngram", context=toy.SEA)
    for text in ("we saw the ship by the mast", "the zebra and the oven", ""):
        weights = {"ngram": 1, "unknown": 0}
        total, _ = fused(session, in_tokens(text, "wordpiece", rng), "wordpiece", weights=weights)
        assert total == pytest.approx(peer.score(text) * math.log(10), abs=1e-3)


def test_every_method_can_be_fused_as_the_tree_grows(model):
    text = " ".join(toy.documents(1, sentences=60)[0].split())
    for method in model.methods:
        session = model.session(method=method, context=toy.SEA)
        total, fusion = fused(session, text.split(), "words")
        ranked = session.rescore([Hypothesis(text, 0)], weights=fusion.weights).best
        assert total == pytest.approx(ranked.total, abs=0.02), method


def test_the_same_text_is_the_same_state(english):
    fusion = english.session().fusion(["<blk>", "▁", "▁to", "day", "▁today", "d", "ay"])

    def reached(*tokens):
        states = [0]
        for token in tokens:
            states, _ = fusion.extend(states, [token])
        return states[0]

    assert reached(4) == reached(2, 3) == reached(1, 0, 2, 5, 0, 6) != reached(2)
    assert fusion.extend([reached(2)], [0]) == ([reached(2)], [0])


def test_look_ahead_knows_the_models_words_the_documents_and_the_users(english):
    def ahead(text, **settings):
        return path(english.session(**settings).fusion(LETTERS, decoder="ctc"), text)[1][-1]

    assert ahead("ask the gover") > ahead("ask the govrz") + 3
    assert ahead("ask the govrz", context="We met Govrzik.") > ahead("ask the govrz") + 3
    assert ahead("ask the govrz", phrases=["Govrzik"]) > ahead("ask the govrz") + 3
    assert ahead("ask ada govrz", phrases=["Ada Govrzik"]) > ahead("ask ada govrz") + 3
    assert ahead("ask the govrz", phrases=["Ada Govrzik"]) == ahead("ask the govrz")


def test_an_abandoned_term_earns_nothing(english):
    weights = english.session().fusion(LETTERS).weights
    listed, plain = (
        path(english.session(phrases=terms).fusion(LETTERS, weights=weights), "ada govrzo is ")[1]
        for terms in (["Ada Govrzik"], [])
    )
    assert listed[9] > plain[9] + 1
    assert listed[-1] == pytest.approx(plain[-1])


def test_a_correction_teaches_a_term_until_it_is_removed(english):
    session = english.session(method="ngram")
    before = fused(session, "ask shivaughn".replace(" ", "|"))[0]
    session.commit("please ask chevron", utterance_id="a")
    session.correct("a", "please ask Shivaughn")
    total, fusion = fused(session, "ask|shivaughn")
    assert total > before + 5
    ranked = session.rescore([Hypothesis("ask shivaughn", 0)], weights=fusion.weights)
    assert total == pytest.approx(ranked.best.total, abs=1e-3)
    session.remove("a")
    assert fused(session, "ask|shivaughn")[0] == pytest.approx(before)


def test_a_list_that_the_document_does_not_use_loses_its_say(english):
    terms = [f"Term{a}{b}{c}" for a in "abcdefghij" for b in "abcdefghij" for c in "abcdefghij"]
    prose = "We went down to the harbour and looked at the boats. " * 30

    def boost(context):
        return english.session(phrases=terms, context=context).fusion(LETTERS).weights["boost"]

    assert boost(prose) < boost("") < boost(prose + " and ".join(terms[:30]))


def test_a_later_commit_does_not_change_a_fusion(english):
    session = english.session(context=CONTEXT)
    one, other = session.fusion(LETTERS), session.fusion(LETTERS)
    before = path(one, "the quillix sank ")
    session.commit("The Quillix sank. The Quillix sank.")
    assert (
        path(other, "the quillix sank ")
        == before
        != path(session.fusion(LETTERS), "the quillix sank ")
    )


def test_a_bundle_round_a_binary_spells_the_words_that_its_corpus_lacks(corpus, tmp_path):
    with pytest.warns(multispan.MultispanWarning):
        model = multispan.train(
            corpus,
            tmp_path / "b",
            ngram=FIXTURES / "small.binary",
            rank=4,
            topics=4,
            only_methods=["cache"],
        )
    total, _ = fused(model.session(method="ngram"), "the|quokka|and", weights={"ngram": 1})
    peer = kenlm.Model(str(FIXTURES / "small.binary"))
    assert total == pytest.approx(peer.score("THE QUOKKA AND") * math.log(10), abs=1e-3)


@pytest.mark.parametrize(
    ("states", "tokens", "field"),
    [
        ([5], [3], "states"),
        ([-1], [3], "states"),
        ([0.5], [3], "states"),
        ([0], [len(LETTERS)], "token_ids"),
        ([0], [-1], "token_ids"),
        ([0], [[3]], "token_ids"),
        ([0, 0], [3], "token_ids"),
    ],
)
def test_bad_steps_are_refused(model, states, tokens, field):
    with pytest.raises(InputError) as refusal:
        model.session().fusion(LETTERS).extend(states, tokens)
    assert refusal.value.field == field


def test_other_arguments(model):
    fusion = model.session().fusion(LETTERS, weights={"words": 7})
    assert fusion.weights == model.session().fusion(LETTERS).weights | {"words": 7}
    assert [len(part) for part in (*fusion.extend([], []), fusion.finish([]))] == [0, 0, 0]
    given = np.zeros(2, np.int32)
    assert fusion.extend(given, np.array([3, 4], np.uint8))[0].tolist() == [1, 2]
    assert not given.any()
    with pytest.raises(InputError, match="states"):
        fusion.finish([99])
    with pytest.raises(InputError, match="transducer, attention, ctc"):
        model.session().fusion(LETTERS, decoder="rnnt")


def test_a_stepper_scores_the_end_of_a_sentence_as_finish_does(model):
    stepper = model.session().stepper()
    state, _ = stepper.score(stepper.start(), "the")
    assert stepper.score(state, "</s>")[1] == stepper.finish(state) < 0


def test_next_words_know_the_terms(english):
    def first(prefix, terms, **options):
        return english.session(phrases=terms).next_words(prefix, **options)[0]

    assert first("please ring tunde", ["Tunde Adeyemi"]).word == "Adeyemi"
    assert first("please ring", ["Quillix"], starts_with="quil").word == "Quillix"
    assert first("thank", []).word == "you" != first("thank", ["you :-5"]).word
    plain, listed = (
        first("ring", t, candidates=["Tunde"]).logprob for t in ([], ["Tunde Adeyemi"])
    )
    assert listed > plain + 3
    exact = [first("ring", t, candidates=["Tunde"], normalize=True) for t in ([], ["Tunde"])]
    assert exact[0] == exact[1]


HALTING = [
    "Um, it's, it's just like a, a dull kind of ache, yeah.",
    "Okay. And, uh, any any nausea or, like, palpitations at all?",
    "No, no, I, I don't think so, not not really.",
]


@pytest.mark.parametrize("decoder", ["transducer", "attention", "ctc"])
@pytest.mark.parametrize("case", [str, str.upper])
def test_saying_the_decoders_own_words_gains_more_than_saying_nothing(
    english, model, decoder, case
):
    for bundle in (english, model):
        session, again = bundle.session(method="ngram"), [" " + case(text) for text in HALTING]
        for text in again * 3:
            session.commit(text)
        fusion = session.fusion(again, decoder=decoder)
        states, gains = fusion.extend([0, 0, 0], [0, 1, 2])
        assert (gains + fusion.finish(states) - fusion.finish([0])).sum() >= 0


def test_only_a_transducer_that_writes_bare_words_gets_firm_weights(english):
    def strength(text, decoder="transducer", context=""):
        session = english.session(context=context)
        session.commit(text)
        return session.fusion(["▁a"], decoder=decoder).weights["ngram"]

    light = strength("The wind has dropped.")
    assert strength("THE WIND HAS DROPPED") == strength("the wind has dropped") > light
    assert strength("the wind has dropped", "attention") <= light
    assert strength("", context="the wind has dropped") == light
