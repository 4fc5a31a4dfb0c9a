"""Each utterance has an id of its own."""

import pytest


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
