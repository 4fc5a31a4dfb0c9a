"""What a search may change in a decoder's own words."""

import pytest

from multispan.audio.steering import Steering
from multispan.options import Options
from multispan.ranking.weights import LARGEST
from multispan.text.heard_words import HeardWord
from spelling import LETTERS, chances_of

LOOP = " and so on" * 5


def words(text, logprob=0.0):
    """The decoder's cost is spread so that any change, with a word on each side, bears it all."""
    return [
        HeardWord(piece.strip("*"), 0, 0, 1, logprob * ("*" in piece)) for piece in text.split()
    ]


@pytest.mark.parametrize(
    ("own", "found", "lead", "written"),
    [
        ("a saw throat, then", "a sore* throat. Then", 1, "a sore throat, then"),
        ("it is saw, and", "it is sore.* And", 1, "it is sore, and"),
        ("Yeah. It hurts.", "It* hurts.", -2, None),
        ("Let us see. Any pain?", "So* any pain?", 0, None),
        ("it hurts", "it uh* hurts", 0, None),
        ("it hurts", "it so* hurts", 0, None),
        ("it hurts", f"it* hurts{LOOP}", -5, None),
        ("Any pain? Any cough?", "Any pain? Not* really. Any cough?", 0, "found"),
        ("it hurts", "it hurts Thank* you.", 4, None),
        ("take 25 daily", "take twenty* five daily", 0, None),
        ("there is now pain", "there is no* pain", 3, None),
        ("there is now pain", "there is no* pain", 1, "found"),
        ("in Oriana's house", "in Oriana'* house", 1, None),
        ("on met form in daily", "on metformin* daily", 4, "found"),
        ("so um we left", "so Uma* we left", 0, None),
        ("and then", "Andy* then", 4, None),
        ("ask Andee then", "ask Andy* then", 9, "found"),
        ("the table here", "the metformin* here", 1, None),
    ],
)
def test_only_likely_replacements_stand(english, own, found, lead, written):
    session = english.session(phrases=["metformin", "Uma", "Andy"])
    merged = Steering(session, Options()).merged(words(own), [words(found, -lead)], "en")
    assert merged == {None: own, "found": found.replace("*", "")}.get(written, written)


def test_a_list_changes_the_text_only_at_its_terms(english):
    steering = Steering(english.session(phrases=["Ilsa"]), Options())
    plain, listed = "Elsa has a sore* throat today", "Ilsa* has a saw throat to day*"
    found = [words(plain, -1), words(listed, -1)]
    merged = steering.merged(words("Elsa has a saw throat today"), found, "en")
    assert merged == "Ilsa has a sore throat today"


def test_in_another_language_only_a_term_is_taken_from_the_search(english):
    steering = Steering(english.session(phrases=["Ilsa Lundt"]), Options())
    own, found = "er zerrte an der Tür von Ilsa Lund", "er zehrte* an der Tür von Ilsa Lundt*"
    merged = steering.merged(words(own), [words(found, -0.1)], "de")
    assert merged == "er zerrte an der Tür von Ilsa Lundt"


@pytest.mark.parametrize(
    ("parts", "terms", "right"),
    [
        (["we have no", {"w": 0.95, "_": 0.05}, " idea why"], [], "we have now idea why"),
        (["call me ", *({"_": 0.8, c: 0.2} for c in "ivo "), "later"], ["Ivo :5"], "call me later"),
    ],
)
def test_decode_holds_to_what_the_matrix_is_sure_of(english, parts, terms, right):
    session, values = english.session(phrases=terms), chances_of(*parts)
    guarded = session.decode(values, LETTERS, explain=True)
    assert guarded.best.text == right
    assert session.decode(values, LETTERS, weights=guarded.weights).best.text == right
    unguarded = guarded.weights | {"clear_lead": LARGEST}
    assert session.decode(values, LETTERS, weights=unguarded).best.text != right


def test_one_refused_change_leaves_the_others(english):
    values = chances_of(
        "we have no", {"w": 0.95, "_": 0.05}, " idea of the ", {"k": 0.6, "c": 0.4}, "ost"
    )
    assert english.session().decode(values, LETTERS).best.text == "we have now idea of the cost"
