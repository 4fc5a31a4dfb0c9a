"""Going back over a document: corrections, removals, retries, and what is learned from them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multispan
import toy
from multispan import ConflictError, Correction, Hypothesis, InputError, Utterance
from plain_session import IDS, TEXTS, Plain, given_afresh, usable
from support import cli

pytestmark = pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")

PROBES = [
    Hypothesis(text, -1)
    for text in ("they had no sale", "they had no sail", "we saw zebulon", "we saw zebulan")
]
STEPS = st.lists(
    st.tuples(
        st.sampled_from(["commit"] * 4 + ["correct", "correct", "remove", "undo", "reset"]),
        st.sampled_from([None, *IDS]),
        st.sampled_from(TEXTS),
    ),
    max_size=25,
)


def scores(ranking):
    return [
        value
        for s in sorted(ranking.hypotheses, key=lambda s: s.index)
        for value in (s.total, s.lm_logprob)
    ]


def status_of(session, action, name, text):
    calls = {
        "commit": lambda: session.commit(text, **({"utterance_id": name} if name else {})),
        "correct": lambda: session.correct(name, text),
        "remove": lambda: session.remove(name),
    }
    try:
        calls.get(action, getattr(session, action))()
    except ConflictError:
        return 409
    except InputError:
        return 404
    return 200


@settings(max_examples=60)
@given(STEPS, st.sampled_from(["multispan", "cache", "direct", "topic-linear"]))
def test_any_steps_leave_the_context_of_the_resulting_text(model, steps, method):
    session, plain = model.session(method=method), Plain()
    session.rescore(PROBES, repair=True)
    for step in usable(steps):
        assert status_of(session, *step) == plain.step(*step)
    assert [(u.utterance_id, u.text) for u in session.utterances()] == plain.listed()
    fresh = given_afresh(model, [text for _, text in plain.listed()], method=method)
    assert session.words == fresh.words
    assert scores(session.rescore(PROBES)) == pytest.approx(scores(fresh.rescore(PROBES)), abs=1e-3)
    ours, theirs = (s.context.words for s in (session, fresh))
    assert ours.counts == theirs.counts
    assert {name for name in ours.names if ours.source_of(name[0])} == set(theirs.names)


@pytest.mark.parametrize("method", ["multispan", "cache", "direct"])
def test_dropping_words_beyond_the_horizon_changes_no_score(model, method, monkeypatch):
    texts = toy.documents(100)
    bounded = given_afresh(model, texts, method=method, forgetting=0.995)
    monkeypatch.setattr("multispan.search.context._SLACK", 1e9)
    whole = given_afresh(model, texts, method=method, forgetting=0.995)
    assert bounded.context._remembered < whole.words / 3
    assert scores(bounded.rescore(PROBES)) == pytest.approx(scores(whole.rescore(PROBES)), abs=1e-4)


def test_a_long_commit_is_undone_alone_and_an_old_retry_is_known(model):
    session = model.session()
    session.commit("the ship and the crew", utterance_id="first")
    session.commit(toy.SEA * 10_000)
    session.commit("the ship and the crew", utterance_id="first")
    assert session.words > 200_000
    session.undo()
    assert (session.words, [u.text for u in session.utterances()]) == (5, ["the ship and the crew"])


def test_a_name_is_remembered_after_20_000_words(model):
    later, pair = (
        toy.documents(100),
        [Hypothesis("we saw Zebulan", -1), Hypothesis("we saw Zebulon", -1.2)],
    )
    assert given_afresh(model, later).rescore(pair).best.index == 0
    session = given_afresh(model, ["we saw Zebulon", *later])
    assert session.words > 20_000
    assert session.rescore(pair).best.index == 1


def test_a_name_is_fixed_once_and_the_lesson_moves_to_a_new_session(model):
    def repaired(session, text="Then the mate Zebra Lon was near."):
        return session.rescore([Hypothesis(text)], repair=True).best

    session = model.session()
    session.commit("We saw Zebra Lon by the deck.", utterance_id="u")
    assert "Zebulon" not in repaired(session).text
    session.correct("u", "We saw Zebulon by the deck.")
    assert session.corrections() == [Correction("Zebra Lon", "Zebulon", "saw", "by")]
    for taught in (session, model.session(corrections=session.corrections())):
        best = repaired(taught)
        assert (best.text, best.repairs[0].source) == (
            "Then the mate Zebulon was near.",
            "correction",
        )
    session.remove("u")
    assert ("Zebulon" in repaired(session).text, session.corrections()) == (False, [])


@pytest.mark.parametrize(
    ("heard", "meant", "later"),
    [
        (
            "We saw Brett crust by the deck.",
            "We saw Brett Krust by the deck.",
            "They had no crust.",
        ),
        ("They had fifteen Zebulons.", "They had fifty Zebulons.", "We saw fifteen Zebulons."),
        ("We saw the zebra.", "We saw the Philadelphia.", "They had no zebra."),
    ],
    ids=["a common word", "a number", "a change of mind"],
)
def test_a_correction_is_not_repeated_where_the_old_words_may_be_meant(model, heard, meant, later):
    session = given_afresh(model, [heard])
    session.correct("~0", meant)
    assert session.rescore([Hypothesis(later)], repair=True).best.text == later


def test_changed_settings_equal_those_given_at_the_start(model):
    session = given_afresh(model, [toy.SEA, toy.SHOP], phrases=["no sale"])
    for change, all_of_them in (
        ({"phrases": ["no sail"]}, {"phrases": ["no sail"]}),
        ({"forgetting": 0.8}, {"phrases": ["no sail"], "forgetting": 0.8}),
    ):
        session.update(**change)
        fresh = given_afresh(model, [toy.SEA, toy.SHOP], **all_of_them)
        assert scores(session.rescore(PROBES)) == pytest.approx(scores(fresh.rescore(PROBES)))
    with pytest.raises(InputError, match="forgetting"):
        session.update(forgetting=2)
    assert (session.forgetting, session.revision) == (0.8, 4)


@pytest.mark.parametrize("normalize", [False, True])
def test_a_partial_sentence_scores_as_its_words_do_one_by_one(model, normalize):
    session, prefixes = model.session(context=toy.SEA), ["we saw", "we saw the", "they had no sale"]
    ranking = session.rescore(
        [Hypothesis(p, -1) for p in prefixes], partial=True, explain=True, normalize=normalize
    )
    for scored in ranking.hypotheses:
        (wanted,) = session.next_words(candidates=[scored.text], normalize=normalize)
        assert scored.lm_logprob == pytest.approx(wanted.logprob, abs=1e-4)
        assert [word.word for word in scored.explanation] == scored.text.split()


def test_the_simulated_user_corrects_only_afterwards_and_is_labelled(model, dev):
    names = ["zebulon", "farragut", "okonkwo"]
    utterances = [
        Utterance(
            f"{name}-{n}", [Hypothesis(f"we saw {name}s")], doc=name, reference=f"we saw {name}"
        )
        for name in names
        for n in range(4)
    ]
    report = multispan.evaluate(model, utterances, repair=True, corrected=True)
    assert (report.systems["none"].errors, report.systems["multispan"].errors) == (12, 3)
    assert report.simulated_corrections
    assert "simulation" in cli("evaluate", dev, "--model", model.path, "--corrected").stdout
    with pytest.raises(InputError, match="own references"):
        multispan.evaluate(model, utterances, corrected=True, whole_recording=True)


def test_an_undo_restores_the_spelling_that_was_latest(model):
    session = model.session()
    session.rescore([Hypothesis("a ship")], repair=True)
    for name in ("McKay", "Mckay", "McKay"):
        session.commit(f"We saw {name} there.")
    session.undo()
    assert session.context.words.spelling("mckay") == "Mckay"
