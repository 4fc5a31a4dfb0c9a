"""A term never beats the sound, in `decode`, fusion, the stand-in or ranking."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multispan
from multispan import Hypothesis
from multispan.adapters.pyctcdecode import build_ctcdecoder
from ngrams import unigram_arpa
from spelling import LETTERS, chances_of, matrix_of, total_of
from support import write

SAID = ["the", "nurse", "will", "send", "her", "home", "after", "lunch", "um", "today"]
UNLIKE = st.text("bgjkqvxz", min_size=2, max_size=12)
"""None of these letters is in those words."""


def fused_search(session, log_probs, beam=4):
    """A user's search, with one step for each letter of a `matrix_of`."""
    fusion = session.fusion(LETTERS, decoder="attention")
    texts, scores, states = [""], np.zeros(1), np.zeros(1, int)
    for row in log_probs[::2]:
        parents = np.arange(len(texts)).repeat(len(LETTERS) - 1)
        tokens = np.tile(np.arange(1, len(LETTERS)), len(texts))
        states, gains = fusion.extend(states[parents], tokens)
        scores = scores[parents] + row[tokens] + gains
        kept = np.argsort(-scores)[:beam]
        texts = [texts[parents[at]] + LETTERS[tokens[at]] for at in kept]
        scores, states = scores[kept], states[kept]
    return texts[(scores + fusion.finish(states)).argmax()].replace("|", " ")


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from(SAID), min_size=2, max_size=6),
    st.lists(st.tuples(UNLIKE, st.sampled_from([1, 3, 10])), min_size=1, max_size=30),
    st.sampled_from([6.0, 9.0]),
    st.integers(0, 1000),
)
def test_terms_that_are_unlike_anything_said_change_nothing(english, words, terms, sure, seed):
    text, names = " ".join(words), [term for term, _ in terms]
    matrix = matrix_of(text, sure=sure, seed=seed)
    rivals = [Hypothesis(text, 0), *(Hypothesis(f"{text} {name}", -1) for name in names[:3])]
    rivals += [Hypothesis(" ".join([name, *words[1:]]), -12) for name in names[:3]]

    def results(session, hotwords):
        return (
            session.decode(matrix, LETTERS).best.text,
            fused_search(session, matrix),
            build_ctcdecoder(LETTERS).decode(matrix, hotwords=hotwords, hotword_weight=500),
            session.rescore(rivals, scores="sum").best.text,
        )

    listed = english.session(phrases=[f"{term} :{weight}" for term, weight in terms])
    assert results(listed, names) == results(english.session(), None)


@pytest.mark.parametrize(("rivals", "lead"), [("kvz", 0.5), ("bgjkqvxz", 0)])
def test_the_beginnings_of_unsaid_terms_crowd_no_word_out_of_the_beam(english, rivals, lead):
    matrix = matrix_of("send her home today", sure=14, doubts=[(9, own, lead) for own in rivals])
    session = english.session(phrases=[f"{own}omezukabar :2" for own in rivals])
    assert session.decode(matrix, LETTERS, beam=2).best.text == "send her home today"
    said = matrix_of("send her komezukabar", sure=14, doubts=[(9, own, 1) for own in "hcs"])
    assert session.decode(said, LETTERS, beam=2).best.text == "send her komezukabar"


@pytest.mark.parametrize("weight", [1, 10])
def test_no_weight_replaces_an_everyday_word_that_the_decoder_is_sure_of(english, weight):
    text, session = "open the file now", english.session(phrases=[f"Fyle :{weight}"])
    sure, unsure = (matrix_of(text, sure=15, doubts=[(10, "y", lead)]) for lead in (-9, -0.5))

    def results(matrix, lead):
        rivals = [Hypothesis(text, 0), Hypothesis("open the fyle now", lead)]
        return {
            session.decode(matrix, LETTERS).best.text,
            fused_search(session, matrix),
            build_ctcdecoder(LETTERS).decode(matrix, hotwords=["fyle"], hotword_weight=10 * weight),
            session.rescore(rivals, scores="sum").best.text,
        }

    assert results(sure, -9) == {text}
    assert "open the fyle now" in results(unsure, -0.5)


def test_a_term_does_not_stand_for_a_hesitation_in_a_list(english):
    rivals = [Hypothesis("so um we left", 0), Hypothesis("so umi we left", -1)]
    assert english.session(phrases=["Umi :5"]).rescore(rivals, scores="sum").best.index == 0


def test_an_unsure_matrix_is_not_flooded_with_short_names(english):
    text = "so we sat on a mat an hour or so"
    frames = [own for letter in text for own in ({letter: 0.7, "q": 0.15, "_": 0.15}, {"_": 1})]
    plain, listed = (
        english.session(phrases=names).decode(chances_of(*frames), LETTERS).best.text
        for names in ([], ["Ona", "Sowe", "Orso", "Amat", "Matan"])
    )
    assert listed == plain


def test_a_huge_hotword_weight_keeps_the_word_before():
    matrix = chances_of("do phone ", {"c": 0.7, "p": 0.3}, "etra today")
    found = build_ctcdecoder(LETTERS).decode(matrix, hotwords=["petra"], hotword_weight=1e4)
    assert found == "do phone petra today"


def test_an_ending_that_the_matrix_is_sure_of_stays(english):
    matrix = chances_of(
        "ich habe das buch von tanja brinkhoff", {"s": 0.995, "_": 0.005}, " mutter"
    )
    assert "brinkhoffs" in english.session(phrases=["Brinkhoff"]).decode(matrix, LETTERS).best.text


def test_an_abbreviation_earns_only_its_own_letters(english):
    weights = {"ngram": 0, "semantic": 0, "letters": 1}
    short, long = (
        english.session().decode(chances_of(text), LETTERS, weights=weights).best.total
        for text in ("sgt", "sergeant")
    )
    assert (short, long) == pytest.approx((3, 8), abs=0.01)
    pause = [{"_": 0.9, letter: 0.1} for letter in " capt"]
    assert english.session().decode(chances_of("yes", *pause), LETTERS).best.text == "yes"


def test_a_search_counts_a_weight_only_as_far_as_the_letters_go(english):
    def gain(weight):
        fusion = english.session(phrases=[f"Zorvex :{weight}"]).fusion(LETTERS)
        return total_of(fusion, map(LETTERS.index, "zorvex"))

    assert gain(1) + 3 < gain(2) == pytest.approx(gain(10), abs=0.1)


@pytest.mark.parametrize("weights", [None, {"ngram": 2}])
def test_a_meaning_is_kept_with_any_weights_and_in_the_stand_in(english, tmp_path, weights):
    matrix = chances_of("it is no", {"w": 0.95, "_": 0.05}, " longer")
    assert (
        english.session().decode(matrix, LETTERS, weights=weights).best.text == "it is now longer"
    )
    arpa = write(tmp_path / "lm.arpa", unigram_arpa(["it", "is", "no", "longer"]))
    assert build_ctcdecoder(LETTERS, arpa).decode(matrix) == "it is now longer"


def test_an_ngram_that_has_digits_is_asked_about_a_unit_as_it_is_written(tmp_path):
    arpa = write(tmp_path / "lm.arpa", unigram_arpa(["give", "10", "ml", "now"]))
    ranking = multispan.Model(arpa).session().rescore([Hypothesis("give 10 ml now")])
    assert (ranking.words_scored, ranking.unknown_words) == (4, 0)


def test_a_corrected_name_is_a_term_in_ranking_whatever_the_weights(english):
    first = english.session()
    first.commit("ask keeva today", utterance_id="a")
    first.correct("a", "ask Keevah today")
    rivals = [Hypothesis("thanks kiva", 0), Hypothesis("thanks keevah", -2)]
    assert english.session().rescore(rivals, scores="sum").best.index == 0
    assert english.session(corrections=first.corrections()).rescore(rivals, scores="sum").best.index


def test_a_string_of_phrases_is_refused_beside_a_sessions_own(english):
    with pytest.raises(multispan.InputError, match="list of strings"):
        english.session(phrases=["Ivo"]).rescore([Hypothesis("hello")], phrases="Ida")
