"""Words that repair must keep, and words that it must take whole."""

import pytest

from multispan import Hypothesis


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("She stopped omeprazole in May.", "esomeprazole"),
        ("He is on hydroxyzine now.", "hydralazine"),
        ("Start prednisolone now.", "prednisone"),
        ("He is on Celebrex now.", "Celexa"),
        ("The gap is closing.", "GAAP :10"),
        ("She was on citalopram until May.", "escitalopram :3"),
        ("Our treasurer, Mr. Sam Okonjo, is here.", "Samuel Okonjo"),
        ("She is Head of Research and Development.", "Research & Development"),
        ("이서연이 전화했어요.", "이서연"),
        ("Ask 최지훈에게 first.", "최지훈"),
        ("تحدثت وعبدالعزيز أمس.", "عبدالعزيز"),
        ("We grew in food and drink sales.", "Food & Drink"),
    ],
)
def test_right_words_stay_beside_a_term_that_is_like_them(mended, text, term):
    assert mended(text, term) == text


def test_no_term_is_written_across_a_hesitation(mended):
    assert mended("We saw Zentor uh on Monday.", "Zentora", threshold=0.05).endswith(
        " uh on Monday."
    )


@pytest.mark.parametrize(
    ("heard", "term", "written"),
    [
        ("He had azithro my son last year.", "azithromycin", "He had azithromycin last year."),
        ("Start levo thyrox seen today.", "levothyroxine", "Start levothyroxine today."),
        ("Continue esso meprazole at night.", "esomeprazole", "Continue esomeprazole at night."),
        (
            "She takes lisinopri in the morning.",
            "lisinopril",
            "She takes lisinopril in the morning.",
        ),
        (
            "He takes erythromy in the morning.",
            "erythromycin",
            "He takes erythromy in the morning.",
        ),
    ],
)
def test_a_term_takes_all_the_words_that_it_was_heard_as_or_none(mended, heard, term, written):
    assert mended(heard, term) == written


@pytest.mark.parametrize(
    ("heard", "rule", "written"),
    [
        ("그건 slack에서 봤어요.", "slack -> Slack", "그건 Slack에서 봤어요."),
        ("ui를 바꿨어요.", "ui -> UI", "UI를 바꿨어요."),
        ("Bu IŞIK çok iyi ve güzel.", "ışık -> lamba", "Bu lamba çok iyi ve güzel."),
        ("Bu ırmak çok uzun.", "Irmak -> nehir", "Bu nehir çok uzun."),
    ],
)
def test_a_rule_applies_before_a_particle_and_in_turkish_capitals(mended, heard, rule, written):
    assert mended(heard, rule) == written


@pytest.mark.parametrize(("copies", "kept"), [(4, 4), (5, 5), (12, 1)])
def test_a_drill_is_no_loop(mended, copies, kept):
    assert mended(" ".join(["Now lift your arm."] * copies)).count("lift") == kept


@pytest.mark.parametrize(
    ("heard", "written"),
    [
        ("She had a heavy period.", None),
        ("When was her last period?", None),
        ("Patient reports missed period", None),
        ("Sales rose in each period.", None),
        ("Biopsies of the ascending colon were taken", None),
        ("Primary site: colon.", None),
        ("Stool throughout colon.", None),
        ("The scan was normal period", "The scan was normal."),
        ("Impression colon no change period", "Impression: no change."),
        ("Allergies, colon, none.", "Allergies: none."),
    ],
)
def test_colon_and_period_stay_where_they_are_nouns(english, heard, written):
    best = english.session().rescore([Hypothesis(heard)], spoken_punctuation=True).best
    assert best.text == (written or heard)


@pytest.mark.parametrize(
    ("heard", "meant", "later", "wanted"),
    [
        ("Ask Neve for it.", "Ask Niamh for it.", "I met Neve there.", "I met Niamh there."),
        ("we run cube control", "we run kubectl", "then cube control hung", "then kubectl hung"),
        ("call dock about it", "call Doak about it", "the dock is wet", "the dock is wet"),
    ],
)
def test_corrections_apply_in_a_new_session_as_they_did(english, heard, meant, later, wanted):
    first = english.session()
    first.commit(heard, utterance_id="a")
    first.correct("a", meant)
    for session in (first, english.session(corrections=first.corrections())):
        assert session.rescore([Hypothesis(later)], repair=True).best.text == wanted
