"""Fusion of long texts, and use from several threads at once."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from multispan import Hypothesis
from multispan.text.vocabulary import Vocabulary
from spelling import LETTERS, in_tokens, matrix_of, total_of

ODD = "25 mg|$5 million|3 May|Dr. Lee|1,200|5 km|a.m.|etc|21st|[a noise]|café|50 %|www.a.com"


def long_text(rng, words, every):
    usual = ["we", "sailed", "the", "ship", "to", "a", "harbour,", "and", "paid"]
    return " ".join(rng.choice(usual if n % every else ODD.split("|")) for n in range(words))


@pytest.mark.parametrize("every", [1, 3, 20])
@pytest.mark.parametrize("convention", ["letters", "sentencepiece", "byte-level"])
def test_a_long_text_with_numbers_gains_what_it_scores(english, every, convention):
    rng, session = random.Random(every), english.session()
    pieces = in_tokens(text := long_text(rng, 300, every), convention, rng)
    tokens = sorted({*pieces})
    fusion = session.fusion(tokens, weights={"ngram": 1})
    gained = total_of(fusion, map(tokens.index, pieces))
    scores = session.rescore([Hypothesis(text, 0)], weights=fusion.weights)
    assert gained == pytest.approx(scores.best.total, rel=1e-5)


def test_ten_times_the_text_is_about_ten_times_the_reading(english, monkeypatch):
    read, encode = [], Vocabulary.encode
    monkeypatch.setattr(Vocabulary, "encode", lambda own, t: (read.extend(t), encode(own, t))[1])
    letters = []
    for words in (250, 2500):
        pieces = [f"▁{word}" for word in long_text(random.Random(0), words, 20).split()]
        tokens = sorted({*pieces})
        total_of(english.session().fusion(tokens), map(tokens.index, pieces))
        letters.append(len("".join(read)) - sum(letters))
    assert letters[1] < 15 * letters[0]


def test_threads_may_share_a_fusion_a_stepper_and_a_stream(english):
    session, texts = english.session(), [long_text(random.Random(n), 150, 999) for n in range(8)]
    spelled = [[LETTERS.index(c if c in LETTERS else "|") for c in text] for text in texts]
    fusion, stepper, stream = session.fusion(LETTERS), session.stepper(), session.stream(LETTERS)

    def work(number):
        state = 0
        for word in texts[number].split():
            state, _ = stepper.score(state, word)
            stream.feed(matrix_of("the "))
        return total_of(fusion, spelled[number])

    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(work, range(8)))
    assert found == pytest.approx([total_of(session.fusion(LETTERS), own) for own in spelled])
    assert stream.finish().first_pass.split() == ["the"] * sum(len(t.split()) for t in texts)


def test_threads_may_commit_to_one_session_while_others_decode(english):
    session, matrix = english.session(), matrix_of("they had no sail")

    def work(number):
        rng = random.Random(number)
        for _ in range(60):
            session.commit(" ".join("".join(rng.choices("abcdefg", k=7)) for _ in range(20)))
            session.decode(matrix, LETTERS)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(work, range(4)))
    assert (session.words, len(session.utterances())) == (4800, 240)
