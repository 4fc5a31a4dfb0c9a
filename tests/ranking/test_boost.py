"""A boost pays for choosing a term, never for adding a word."""

import pytest

from multispan import Hypothesis


def winner(model, scored, phrases, **options):
    hypotheses = [Hypothesis(text, score) for text, score in scored.items()]
    return model.session(phrases=phrases).rescore(hypotheses, **options).best.text


@pytest.mark.parametrize(
    ("answer", "rival", "term"),
    [
        ("close the quillix file", "close the quillix quillix file", "Quillix"),
        ("close the quillix file", "quillix close the quillix file", "Quillix"),
        ("close the file", "close the quillix file", "Quillix"),
        ("close the file", "close a quillix file", "Quillix"),
        ("ring adeyemi later", "ring tunde adeyemi later", "Tunde Adeyemi :3"),
        ("", "quillix", "Quillix"),
    ],
)
@pytest.mark.parametrize("weights", [None, {"ngram": 0.05, "listed": 1, "clear_lead": 1e6}])
def test_an_added_term_earns_nothing(english, answer, rival, term, weights):
    assert winner(english, {answer: -1.5, rival: -4.5}, [term], weights=weights) == answer


@pytest.mark.parametrize(
    ("answer", "rival", "term"),
    [
        ("close the quill x file", "close the quillix file", "Quillix"),
        ("ring tundeyemi later", "ring tunde adeyemi later", "Tunde Adeyemi"),
        ("quillix or quilts", "quillix or quillix", "Quillix"),
    ],
)
def test_a_chosen_term_earns_its_boost(english, answer, rival, term):
    scored = {answer: -1.5, rival: -5.5}
    assert [winner(english, scored, terms) for terms in ([], [term])] == [answer, rival]


def test_a_name_does_not_beat_its_own_possessive(english):
    scored = {"it is quillix's turn": -2.0, "it is quillix turn": -4.0}
    assert winner(english, scored, ["Quillix"]) == "it is quillix's turn"


def test_a_weight_scales_the_boost_up_to_its_cap(english):
    def boost(line):
        ranking = english.session(phrases=[line]).rescore([Hypothesis("a boat")], explain=True)
        return ranking.best.features["boost"]

    lines = ["boat", "boat :0.25", "boat :4", "boat :500", "boat :-2"]
    assert list(map(boost, lines)) == [1, 0.25, 4, 10, -2]


def test_a_weight_below_0_suppresses(english):
    scored = {"she fed the hoarse": -2.0, "she fed the horse": -2.1}
    assert winner(english, scored, []) == "she fed the horse"
    assert winner(english, scored, ["horse :-8"]) == "she fed the hoarse"


def test_an_unfinished_term_earns_only_in_a_partial_list(english):
    scored, terms = {"give it to john": -2.0, "give it to jon": -3.0}, ["Jon Adeyemi"]
    assert winner(english, scored, terms, partial=True) == "give it to jon"
    assert winner(english, scored, terms) == "give it to john"


def test_a_term_earns_no_more_than_its_letters_bear(english):
    def earned(term):
        session = english.session(phrases=[term])
        return session.rescore([Hypothesis(term)], explain=True).best.features

    assert [earned(term)["boost"] for term in ("Ivq", "Quillix", "Quillixabor")] == pytest.approx(
        [1, 7 / 3, 3]
    )
    assert earned("Ivq")["listed"] <= 4.5
