"""Each utterance has an id of its own, and can be taken back."""

import pytest

from multispan import Hypothesis


@pytest.mark.parametrize("given", [["~1"], ["~2", "~~2"]])
def test_a_made_id_never_collides_with_a_given_one(model, given):
    session = model.session()
    for name in given:
        session.commit("the ship sails", utterance_id=name)
    session.commit("the crew sleeps")
    ids = [utterance.utterance_id for utterance in session.utterances()]
    assert ids[:-1] == given and ids[-1] not in given
    session.remove(ids[-1])
    assert [utterance.utterance_id for utterance in session.utterances()] == given


@pytest.mark.parametrize("text", ["▁zor@@ ▁bin", "▁the ▁kel ▁##vim", "qux@@@@  zor"])
@pytest.mark.parametrize("step", ["undo", "correct"])
def test_text_that_mixes_piece_marks_can_be_undone_or_corrected(model, text, step):
    session, expected = model.session(), model.session()
    session.commit(session.rescore([Hypothesis(text)], repair=True).best.text)
    if step == "undo":
        session.undo()
    else:
        session.correct("~0", "the ship sails")
        expected.commit("the ship sails")
    found, wanted = (own.rescore([Hypothesis("the ship zor")]).best for own in (session, expected))
    assert found.total == pytest.approx(wanted.total)
