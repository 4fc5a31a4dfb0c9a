"""A stream of CTC frames, against `decode` of the whole."""

import random

import numpy as np
import pytest

import toy
from multispan import ConflictError, InputError
from multispan.adapters.pyctcdecode import build_ctcdecoder
from spelling import LETTERS, frames_for, matrix_of


def fed(stream, matrix, rng, longest):
    texts, first = [], 0
    while first < len(matrix):
        texts.append(stream.feed(matrix[first : (first := first + rng.randint(0, longest))]))
    return texts


@pytest.mark.parametrize(("letters", "longest"), [(40, 1), (700, 8), (4000, 8), (4000, 2500)])
@pytest.mark.parametrize("tokens", [LETTERS, LETTERS[1:]])
def test_however_it_is_cut_it_ends_as_decode_does(model, letters, longest, tokens):
    text = " ".join(" ".join(toy.documents(60, letters, 4)).lower().split())
    text = "".join(letter for letter in text if letter in LETTERS or letter == " ")[:letters]
    rng = random.Random(letters)
    doubts = [(at, rng.choice("aeost"), rng.uniform(-2, 1)) for at in range(3, len(text), 23)]
    matrix, session = matrix_of(text, doubts=doubts), model.session(phrases=["quokka"])
    stream = session.stream(tokens, n_best=3)
    texts = fed(stream, matrix, rng, longest)
    assert len(text) == letters
    assert stream.finish() == session.decode(matrix, tokens, n_best=3)
    assert len(texts[-1]) == pytest.approx(letters, rel=0.05)
    assert session.words == 0


def test_the_text_so_far_is_revised_by_what_follows(english):
    matrix = matrix_of("i have a sore throat", sure=12, doubts=[(10, "u", 1.5)])
    stream = english.session().stream(LETTERS)
    texts = [stream.feed(frame[None]) for frame in matrix]
    assert {"i", "i have", "i have a sure"} < {*texts}
    assert texts[-1] == "i have a sore throat"


def test_bad_frames_lose_nothing_and_a_finished_stream_takes_none(english):
    matrix, stream = matrix_of("they had no sail"), english.session().stream(LETTERS)
    stream.feed(matrix[:9])
    for frames, cause in ((matrix[:2, :5], "the first had 29"), (matrix * np.nan, "frame 9 ")):
        with pytest.raises(InputError, match=cause):
            stream.feed(frames)
    stream.feed(matrix[9:].tolist())
    assert stream.finish() == english.session().decode(matrix, LETTERS)
    with pytest.raises(ConflictError):
        stream.feed(matrix)
    assert english.session().stream(LETTERS).finish().best.text == ""


def test_a_cut_adds_no_space(english):
    text = "今天我们讨论明年的预算" * 300
    tokens = ["", *sorted({*text})]
    matrix = frames_for(text, tokens)
    assert english.session().decode(matrix, tokens).best.text == text
    assert build_ctcdecoder(tokens).decode(matrix) == text


@pytest.mark.parametrize("frames", [1100, 9000])
def test_a_long_pause_that_two_silent_tokens_share(english, frames):
    tokens = [*LETTERS, "<unk>"]
    said, pause = matrix_of("hello there ", tokens, 14), np.full((frames, len(tokens)), -18.0)
    pause[:, [0, -1]] = np.log(0.5)
    found = english.session().decode(np.vstack([said, pause, said]), tokens)
    assert found.best.text == "hello there hello there"


def test_probabilities_that_fall_short_of_one(english):
    chances = np.exp(frames_for("hello|there", LETTERS))
    chances[5] *= 0.9
    chances[chances < 1e-3] = 0
    assert english.session().decode(chances, LETTERS).best.text == "hello there"
