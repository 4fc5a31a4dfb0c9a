"""Sessions and N-best lists, and the faults that users of other rescorers have reported."""

import math

import kenlm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multispan
import toy
from multispan import ConflictError, Hypothesis, InputError, MultispanWarning, Utterance

PAIR = [Hypothesis("they had no sale", -1.0), Hypothesis("they had no sail", -1.0)]


def totals(session, hypotheses=PAIR, **options):
    ranked = session.rescore(hypotheses, **options).hypotheses
    return [scored.total for scored in sorted(ranked, key=lambda scored: scored.index)]


def test_earlier_dictation_changes_the_winner(model):
    assert model.session(context=toy.SEA).rescore(PAIR).best.index == 1
    assert model.session(context=toy.SHOP).rescore(PAIR).best.index == 0


@pytest.mark.parametrize("method", ["direct", "cache", "multispan", "topic-linear"])
def test_scoring_leaves_a_session_as_it_was(model, method):
    session = model.session(method=method, context=toy.SEA)
    before = totals(session)
    session.rescore([Hypothesis(toy.SHOP)], normalize=True, recombine=True, phrases=["price"])
    session.next_words(toy.SHOP)
    assert (totals(session), session.revision) == (before, 0)


def test_undo_reset_and_repeated_commits(model):
    session = model.session(context=toy.SEA)
    before, words = totals(session), session.words
    for _ in range(2):
        session.commit(toy.SHOP, utterance_id="u1")
    with pytest.raises(ConflictError):
        session.commit("other words", utterance_id="u1")
    assert (session.revision, session.words) == (1, words + 18)
    session.undo()
    assert (totals(session), session.revision, session.words) == (before, 2, words)
    with pytest.raises(ConflictError):
        session.undo()
    session.reset()
    assert (totals(session), session.words) == (totals(model.session()), 0)


def test_the_total_is_the_weighted_sum_and_the_explanation_adds_up(model):
    weights = {"old_lm": -0.5, "ngram": 0.7, "semantic": 0.2, "words": 1.5, "unknown": -3}
    hypothesis = Hypothesis("The ship, and the zebra!", -2.0, language=-1.2)
    best = model.session(context=toy.SEA).rescore([hypothesis], weights=weights, explain=True).best
    ngram, semantic = (
        sum(getattr(w, part) for w in best.explanation) for part in ("ngram", "semantic")
    )
    assert [w.word for w in best.explanation] == ["The", "ship,", "and", "the", "zebra!", "</s>"]
    assert best.lm_logprob == pytest.approx(ngram + semantic)
    assert best.total == pytest.approx(-2 + 0.6 + 0.7 * ngram + 0.2 * semantic + 7.5 - 3)


def test_none_keeps_the_input_scores(model):
    assert totals(model.session(method="none", context=toy.SEA)) == [-1, -1]


def test_scores_are_natural_logs(model):
    found = model.session(method="ngram").rescore(PAIR[:1]).best.lm_logprob
    in_base_10 = kenlm.Model(str(model.path / "ngram.arpa")).score(PAIR[0].text)
    assert math.exp(found) == pytest.approx(10**in_base_10, rel=1e-4)


@pytest.mark.parametrize("written", ["IT'S THE SHIP", "It’s the ship.", " it's\tthe\nSHIP!\0"])
def test_case_and_punctuation_change_no_score_and_come_back(model, written):
    session = model.session(context=toy.SEA.upper())
    best = session.rescore([Hypothesis(written)]).best
    assert (best.text, [best.total]) == (written, totals(session, [Hypothesis("it's the ship")]))


def test_a_run_of_unknown_words_loses_and_is_warned_of(model):
    hypotheses = [Hypothesis("xq zv kw jj", 0.0), Hypothesis("they had no sail", -2.0)]
    ranking = model.session().rescore(hypotheses)
    assert (ranking.best.index, ranking.unknown_words) == (1, 4)
    assert "50% of the words are unknown" in ranking.warnings[0]
    with pytest.warns(MultispanWarning, match="unknown"):
        multispan.rescore(model, [Utterance("u", hypotheses)])


def test_a_few_unknown_names_get_no_warning(model):
    ranking = model.session().rescore([Hypothesis("the ship Okafor Lindqvist")])
    assert (ranking.unknown_words, ranking.warnings) == (2, [])


def test_an_empty_hypothesis_wins_only_on_its_own_score(model):
    session, speech = model.session(), Hypothesis("rope yeast moss debt a a the zebra", -5.0)
    assert session.rescore([Hypothesis("", -5.1), speech]).best.index == 1
    assert session.rescore([Hypothesis("", -4.9), speech]).best.index == 0
    assert session.rescore([Hypothesis("")]).best.posterior == 1


def test_repeated_hypotheses_keep_their_places_and_pool_their_confidence(model):
    session = model.session(method="none")
    ranking = session.rescore([PAIR[0], PAIR[1], PAIR[0]], confidence=True, recombine=True)
    assert [scored.index for scored in ranking.hypotheses] == [0, 1, 2]
    once = session.rescore(PAIR, confidence=True)
    assert ranking.words[-1].confidence > once.words[-1].confidence


@pytest.mark.parametrize(
    ("hypotheses", "field"),
    [
        ([], "hypotheses"),
        *(([PAIR[0], Hypothesis("a", s)], "hypotheses.1.score") for s in (math.nan, -math.inf)),
    ],
)
def test_bad_lists_name_their_field(model, hypotheses, field):
    with pytest.raises(InputError) as refusal:
        model.session().rescore(hypotheses)
    assert refusal.value.field == field


any_text = st.text(max_size=20) | st.lists(
    st.sampled_from(["the", "Sail,", "--", "<s>", "今天", "<unk>"])
).map(" ".join)


@given(st.lists(st.builds(Hypothesis, any_text, st.floats(-1e6, 1e6)), min_size=1, max_size=6))
def test_any_list_gets_posteriors_and_confidences_in_range(model, hypotheses):
    session = model.session(context=toy.SEA)
    ranking = session.rescore(hypotheses, confidence=True, explain=True, recombine=True)
    assert sum(scored.posterior for scored in ranking.hypotheses) == pytest.approx(1)
    assert all(0 <= word.confidence <= 1 for word in ranking.words)
    for scored in ranking.hypotheses:
        assert scored.recombined or scored.text == hypotheses[scored.index].text
        assert sum(w.ngram + w.semantic for w in scored.explanation) == pytest.approx(
            scored.lm_logprob
        )


def test_recombination_mends_two_errors_at_once(model):
    hypotheses = [
        Hypothesis("We saw the sale by the debt", -1.0),
        Hypothesis("We saw the sail by the debt", -1.2),
        Hypothesis("We saw the sale by the deck", -1.3),
    ]
    best = model.session(context=toy.SEA).rescore(hypotheses, recombine=True).best
    assert (best.text, best.recombined, best.index) == ("We saw the sail by the deck", True, None)


def test_later_utterances_inform_earlier_ones(model):
    lists = [[Hypothesis(PAIR[0].text, 0.0), PAIR[1]], [Hypothesis(toy.SEA)]]
    utterances = [Utterance(str(n), hypotheses, doc="d") for n, hypotheses in enumerate(lists)]
    assert multispan.rescore(model, utterances)[0].best.index == 0
    assert multispan.rescore(model, utterances, whole_recording=True)[0].best.index == 1


def test_a_phrase_with_unknown_words_wins_only_when_whole(model):
    hypotheses = [
        Hypothesis(t) for t in ("we saw the ship", "we saw Ada Zebulon", "we saw Ada Zed")
    ]
    assert model.session().rescore(hypotheses).best.index == 0
    assert model.session(phrases=["ada zebulon"]).rescore(hypotheses).best.index == 1
    plain, boosted = (totals(model.session(), hypotheses, phrases=p) for p in ([], ["ada zebulon"]))
    assert (boosted[0], boosted[2]) == (plain[0], plain[2])


few_words = st.lists(st.sampled_from(["ship", "crew", "rope"]), max_size=8)


@given(st.lists(few_words.filter(bool), min_size=1, max_size=5), few_words)
def test_boosting_equals_a_search_for_each_phrase(model, phrases, said):
    ending = [
        max((p for p in phrases if said[:end][-len(p) :] == p), key=len, default=[])
        for end in range(len(said) + 1)
    ]
    wanted = sum(len(p) for end, p in enumerate(ending) if ending[end - len(p)] != p)
    session = model.session(method="none", phrases=[" ".join(p) for p in phrases])
    assert totals(session, [Hypothesis(" ".join(said))], weights={"boost": 1}) == [wanted]


def test_next_words(model):
    session = model.session(context=toy.SEA + " the Sakura.")
    listed = session.next_words("they had no", top_k=5, starts_with="SA")
    assert listed[0].word == "sail"
    assert {word.word for word in listed} == {"sail", "sale", "salt", "saw", "sakura"}


@pytest.mark.parametrize("normalize", [False, True])
def test_a_candidate_of_several_words_scores_as_they_do_in_turn(model, normalize):
    session = model.session(context=toy.SEA)
    both, first = session.next_words("we", candidates=["saw the", "saw"], normalize=normalize)
    (second,) = session.next_words("we saw", candidates=["the"], normalize=normalize)
    assert both.logprob == pytest.approx(first.logprob + second.logprob, abs=1e-5)


def test_a_hypothesis_with_no_score_does_not_beat_scored_ones(model):
    ranking = model.session(method="none").rescore(
        [Hypothesis("the ship", -4.0), Hypothesis("the sail", -5.0), Hypothesis("the rope")]
    )
    assert (ranking.best.text, ranking.scores) == ("the ship", "rank")
