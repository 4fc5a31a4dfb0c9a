"""Repair: what it finds, what it leaves alone, and its parts against independent ones."""

import functools
import json
import random

import lightgbm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multispan
import toy
from lattice_texts import parsed
from multispan import Hypothesis, InputError, Model, MultispanError, Utterance
from multispan.client import Client
from multispan.evaluation import judge_fitting
from multispan.ranking.weights_file import DEFAULT_PROFILE, Tuning
from multispan.repair.edits import score_edits
from multispan.repair.evidence import NAMES
from multispan.repair.judge import LEAF, NODE, Judge
from multispan.text.critical import alters_meaning
from multispan.text.sounds.distance import phone_costs, sound_distance_of
from multispan.text.sounds.pronunciation import sound_of
from support import FIXTURES, write

pytestmark = pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")


def repaired(model, text, threshold=None, **settings):
    session = model.session(**{"context": toy.SEA, **settings})
    return session.rescore([Hypothesis(text)], repair=True, repair_threshold=threshold).best


def trusting(path):
    """With a judge that believes the language model, since the shipped one knows no toys."""
    helps = np.array([(0, 4, 2), (LEAF, -9, 0), (LEAF, 3, 0)], NODE)
    model, judge = Model(path), Judge(("gain",), helps, np.array([(LEAF, -5, 0)], NODE), 0.5)
    for kind in ("nbest", "graph", "lattice"):
        model.tunings[DEFAULT_PROFILE, "multispan", kind] = Tuning(None, judge=judge)
    return model


def applied(text, repairs):
    for repair in repairs[::-1]:
        assert text[repair.start : repair.end] == repair.old
        text = text[: repair.start] + repair.new + text[repair.end :]
    return text


def test_english_is_pronounced_and_other_languages_are_spelled():
    for alike in ("their there", "night knight", "write right rite", "philip fillip", "kc casey"):
        sounds = [sound_of(word, "en") for word in alike.split()]
        assert max(map(sound_distance_of, sounds[:-1], sounds[1:])) <= 0.5
    assert (sound_of("zorblax", "en"), sound_of("müller", "de")) == ("zRblAks", "muller")


@given(st.text("aeptksé天", max_size=6), st.text("aeptksé天", max_size=6))
def test_the_distance_between_sounds_is_the_cheapest_alignment(one, other):
    def code(letter):
        return ord(letter) if letter.isascii() else 1

    def cheapest(a, b):
        if not (a and b):
            return sum(phone_costs()[0, code(letter)] for letter in a + b)
        swap = 0 if a[0] == b[0] else phone_costs()[code(a[0]), code(b[0])]
        dropped = (cheapest(a[0], "") + cheapest(a[1:], b), cheapest("", b[0]) + cheapest(a, b[1:]))
        return min(swap + cheapest(a[1:], b[1:]), *dropped)

    assert sound_distance_of(one, other) == pytest.approx(cheapest(one, other), abs=1e-5)


def test_the_index_finds_every_word_that_is_one_letter_away(model):
    bundle, rng = model, random.Random(0)
    for word in (word for word in " ".join(toy.TOPICS.values()).split() if len(word) > 3):
        at = rng.randrange(len(word))
        for typo in (
            word[:at] + word[at + 1 :],
            word[:at] + "x" + word[at:],
            word[:at] + "x" + word[at + 1 :],
        ):
            found = bundle.lexicon.neighbours(typo, sound_of(typo, "en"))[0]
            assert word in map(bundle.vocabulary.spelling, found), typo


def test_an_edits_gain_is_the_difference_of_two_sentences_scores(model):
    session, text = model.session(method="ngram"), "we saw the sale by the deck"
    scorer = session.context.scorer
    keys = scorer.vocabulary.encode(["a ship"])[:-1]
    for start, stop in ((0, 1), (2, 4), (5, 7)):
        old, new = score_edits(
            scorer, scorer.vocabulary.sentence(text), np.array([[start, stop, 2]]), keys
        ).sides
        edited = " ".join([*text.split()[:start], "a ship", *text.split()[stop:]])
        before, after = (session.rescore([Hypothesis(t)]).best.lm_logprob for t in (text, edited))
        assert (new.total - old.total)[0] == pytest.approx(after - before, abs=1e-4)


def test_stored_trees_give_what_lightgbm_does():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2000, len(NAMES))).astype(np.float32)
    data = lightgbm.Dataset(rows, rows[:, 3] * rows[:, 7] + rng.normal(size=2000) > 0)
    booster = lightgbm.train({"objective": "binary", "verbose": -1}, data, 20)
    trees = [tree["tree_structure"] for tree in booster.dump_model()["tree_info"]]
    nodes = np.array([node for tree in trees for node in judge_fitting._flattened(tree)], NODE)
    judge = Judge.from_json(
        json.loads(json.dumps(Judge(tuple(NAMES), nodes, nodes[:0], 0.5).as_json()))
    )
    assert judge.log_odds(rows)[0] == pytest.approx(booster.predict(rows, raw_score=True), abs=1e-5)


def test_a_damaged_judge_is_refused(model, tmp_path):
    leaps = Judge(("gain",), np.array([(0, 0, 9), (-1, 0, 0)], NODE), np.zeros(0, NODE), 0.5)
    entry = {"weights": None, "judge": leaps.as_json()}
    content = {"format_version": 2, "profiles": {"default": {"multispan": {"nbest": entry}}}}
    with pytest.raises(MultispanError, match="trees are damaged"):
        Model(model.path, weights=write(tmp_path / "w.json", json.dumps(content)))


@pytest.mark.parametrize(
    ("written", "wanted"),
    [
        ("We saw the captin by the deck.", "We saw the captain by the deck."),
        ("WE SAW THE CAPTIN BY THE DECK", "WE SAW THE CAPTAIN BY THE DECK"),
        ("we saw  the “Captin”, by the deck", "we saw  the “Captain”, by the deck"),
        ("we saw the cap tain by the deck", "we saw the captain by the deck"),
        ("we saw theanchor by the deck", "we saw the anchor by the deck"),
    ],
)
def test_misspellings_merges_and_splits_are_mended_in_the_texts_own_style(model, written, wanted):
    model = trusting(model.path)
    best = repaired(model, written)
    assert best.text == wanted == applied(written, best.repairs)
    assert [repair.source for repair in best.repairs] == ["vocabulary"]
    assert model.session().rescore([Hypothesis(written)]).best.text == written
    assert repaired(model, written, 1).repairs == []


def test_the_document_teaches_its_names(model):
    best = repaired(model, "we saw McAlister", 0.3, context="we saw McAllister by the deck. " * 4)
    assert (best.text, best.repairs[0].source) == ("we saw McAllister", "context")


@pytest.mark.parametrize(
    ("written", "wanted"),
    [
        ("our captain, Greta Lindquist, was near", "our captain, Greta Lindqvist, was near"),
        ("our captain greta lind quist was near", "our captain Greta Lindqvist was near"),
        ("our captain greta lindqvist was near", "our captain Greta Lindqvist was near"),
        ("Then she von was near.", "Then Siobhan was near."),
        ("we saw the deck", "we saw the deck"),
    ],
)
def test_a_listed_name_takes_the_users_spelling(model, written, wanted):
    phrases = ["Greta Lindqvist", "Siobhan (sounds like: shivawn, she von)", "The Deck"]
    best = repaired(model, written, phrases=phrases)
    assert best.text == wanted == applied(written, best.repairs)


def test_thousands_of_irrelevant_phrases_change_nothing(model):
    rng, syllables = (
        random.Random(0),
        [c + v for c in "bdgklmnprstvz" for v in ("a", "e", "i", "or", "un")],
    )
    phrases = [
        " ".join("".join(rng.sample(syllables, 3)).title() for _ in range(2)) for _ in range(3000)
    ]
    session = model.session(phrases=phrases)
    for sentence in toy.documents(1, seed=6)[0].split("\n"):
        assert session.rescore([Hypothesis(sentence)], repair=True).best.repairs == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("fifteen", "fifty"),
        ("to", "two"),
        ("know", "no"),
        ("can", "can't"),
        ("milligrams", "micrograms"),
        ("hypertension", "hypotension"),
        ("stable", "unstable"),
        ("increase", "decrease"),
        ("kein", "ein"),
    ],
)
def test_numbers_doses_and_negations_are_critical(old, new):
    language = "de" if old == "kein" else "en"
    assert alters_meaning([old], [new], language) and alters_meaning([new], [old], language)


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("Give fifteen milligrams now.", "fifty"),
        ("Give fifty micrograms now.", "milligrams"),
        ("He is unstable.", "is stable"),
        ("We can't go.", "we can go"),
    ],
)
def test_they_are_not_changed_however_sure_the_judge_is(tmp_path_factory, monkeypatch, text, term):
    def result():
        return repaired(credulous, text, context="", phrases=[term]).text

    credulous = Model(doses(tmp_path_factory.getbasetemp()))
    sure = Judge((), np.array([(LEAF, 9, 0)], NODE), np.array([(LEAF, -9, 0)], NODE), 0.5)
    credulous.tunings[DEFAULT_PROFILE, "multispan", "nbest"] = Tuning(None, judge=sure)
    guarded = result()
    assert not alters_meaning(*(credulous.vocabulary.words(t) for t in (text, guarded)), "en")
    assert guarded == text
    monkeypatch.setattr("multispan.repair.proposals.alters_meaning", lambda *_: False)
    monkeypatch.setattr("multispan.repair.review.has_grounds", lambda *_: True)
    assert result() != text


@functools.cache
def doses(folder):
    corpus = write(
        folder / "doses.txt", "Give fifty milligrams now. He is stable. We can go. " * 50
    )
    return multispan.train(corpus, folder / "doses", only_methods=["multispan"]).path


def test_another_language_is_repaired_by_spelling(tmp_path):
    corpus = write(tmp_path / "c.txt", "Мы видели капитана на палубе. Корабль идёт домой. " * 30)
    model = trusting(multispan.train(corpus, tmp_path / "b", language="ru").path)
    best = repaired(model, "Мы видели копитана на палубе.", 0.1, context="")
    assert best.text == "Мы видели капитана на палубе."


def test_a_bundle_of_format_1_builds_its_index_on_demand():
    old = trusting(FIXTURES / "format-1" / "bundle")
    assert (
        repaired(old, "we saw the captin by the deck", 0.1).text == "we saw the captain by the deck"
    )


def test_lattices_times_and_confidence():
    words = ["we", "saw", "the", "cap", "tain", "by", "theanchor"]
    lattice = parsed(
        "u\n" + "".join(f"{n} {n + 1} {w} 0,0,1_1\n" for n, w in enumerate(words)) + "7\n"
    )
    ranking = (
        trusting(FIXTURES / "format-1" / "bundle")
        .session(context=toy.SEA)
        .rescore_lattice(lattice, repair=True, repair_threshold=0.1)
    )
    assert [(w.word, w.start, w.end) for w in ranking.words[3:]] == [
        ("captain", 0.06, 0.1),
        ("by", 0.1, 0.12),
        ("the", 0.12, 0.13),
        ("anchor", 0.13, 0.14),
    ]
    assert ranking.words[3].confidence <= ranking.best.repairs[0].probability


tokens = st.sampled_from(
    [
        "the",
        "Captin",
        "cap",
        "tain,",
        "$5",
        "no",
        "“theanchor”",
        "Lindquist's",
        "é",
        "天",
        "--",
        "[x y]",
        "sale-deck",
        "<unk>",
    ]
)


@given(
    st.lists(
        st.lists(tokens | st.text(max_size=5), max_size=9).map(" ".join), min_size=1, max_size=3
    )
)
def test_every_change_is_reported_and_nothing_else_moves(model, texts):
    session = model.session(context=toy.SEA, phrases=["Lindqvist", "Cap'n Deck", "天天"])
    hypotheses = [
        Hypothesis(text, times=tuple((n, n + 1) for n in range(len(text.split()))))
        for text in texts
    ]
    before = session.rescore(hypotheses).best.text
    ranking = session.rescore(
        hypotheses, repair=True, repair_threshold=0, confidence=True, explain=True
    )
    best = ranking.best
    assert applied(before, best.repairs) == best.text
    assert all(0 <= repair.probability <= 1 for repair in best.repairs)
    assert all(word.start is not None and word.word in best.text for word in ranking.words)
    assert sum(w.ngram + w.semantic for w in best.explanation) == pytest.approx(best.lm_logprob)


def test_the_server_repairs_as_the_library_does_and_commits_the_result(model, server):
    hypotheses, options = (
        [Hypothesis("we saw the captin")],
        {"repair": True, "repair_threshold": 0.1},
    )
    with Client(server.url) as client, client.session(context=toy.SEA) as session:
        found = session.rescore(hypotheses, commit=True, **options)
        assert found == model.session(context=toy.SEA).rescore(hypotheses, **options)
        assert session.export()["commits"][-1]["text"] == "we saw the captain"
    with pytest.raises(InputError, match="from 0 to 1"):
        repaired(model, "a", 2)


def misheard(seed):
    """A recogniser that has habits of its own, which the shipped judge has never met."""
    habits, rng = (
        {"deck": "debt", "mast": "moss", "rope": "root", "sail": "sale"},
        random.Random(seed),
    )
    return [
        Utterance(
            f"{number}-{place}",
            [
                Hypothesis(
                    " ".join(habits.get(w, w) if rng.random() < 0.5 else w for w in line.split())
                )
            ],
            doc=str(number),
            reference=line,
        )
        for number, document in enumerate(toy.documents(60, seed, sentences=20))
        for place, line in enumerate(document.split("\n"))
    ]


def test_tuning_refits_the_judge_to_a_recognisers_habits(model, tmp_path):
    def errors(model):
        systems = multispan.evaluate(model, misheard(2), methods=["multispan"], repair=True).systems
        return systems["none"].errors, systems["multispan"].errors

    multispan.tune(
        Model(model.path), misheard(1), methods=["multispan"], repair=True, out=tmp_path / "w"
    )
    (first_pass, shipped), (_, refitted) = (
        errors(model),
        errors(Model(model.path, weights=tmp_path / "w")),
    )
    assert refitted < 0.7 * first_pass
    assert refitted < shipped
