"""The CTC search, against a sum over every alignment, and the matrices that it takes."""

import itertools
import json
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

import toy
from multispan import Hypothesis, InputError
from multispan.ranking.weights import LARGEST
from spelling import LETTERS, log_softmax, matrix_of
from support import FORMATS, needs_data

SAIL = matrix_of("they had no sail")


def brute_force(log_probs, tokens):
    """Each text's log probability, summed over all alignments. Token 0 is the blank."""
    sums = defaultdict(float)
    for path in itertools.product(range(len(tokens)), repeat=len(log_probs)):
        text = "".join(tokens[t] for t, _ in itertools.groupby(path) if t)
        text = " ".join(text.replace("|", " ").replace("▁", " ").split())
        sums[text] += np.exp(log_probs[np.arange(len(path)), path].sum())
    return {text: np.log(mass) for text, mass in sums.items()}


@pytest.mark.parametrize("tokens", [["_", "|", "a", "n"], ["<blk>", "▁a", "n", "▁an", "▁"]])
@pytest.mark.parametrize("method", ["none", "multispan", "direct"])
@settings(max_examples=12)
@given(st.integers(1, 5), st.integers(0, 10**6))
def test_a_wide_beam_gives_the_sum_over_all_alignments(model, tokens, method, frames, seed):
    log_probs = log_softmax(np.random.default_rng(seed).normal(0, 1.2, (frames, len(tokens))))
    session, exact = model.session(method=method, phrases=["an a"]), brute_force(log_probs, tokens)
    unguarded = session.decode(log_probs, tokens, explain=True).weights | {"clear_lead": LARGEST}
    ranking = session.decode(log_probs, tokens, beam=5000, n_best=5, weights=unguarded)
    listed = [Hypothesis(text, 0) for text in exact]
    gains = [session.rescore([each], weights=unguarded).best.total for each in listed]
    totals = {text: exact[text] + gain for text, gain in zip(exact, gains, strict=True)}
    best = sorted(totals, key=totals.get, reverse=True)[:5]
    assert [scored.text for scored in ranking.hypotheses] == best
    assert [s.total for s in ranking.hypotheses] == pytest.approx(
        [totals[t] for t in best], abs=1e-3
    )


def test_the_model_the_document_and_the_terms_each_settle_a_doubt(english):
    misspelt = matrix_of("thank you very much", doubts=[(11, "a", 1.5)])
    ranking = english.session().decode(misspelt, LETTERS)
    assert (ranking.first_pass, ranking.best.text) == ("thank you vary much", "thank you very much")
    name = matrix_of("we met carin today", doubts=[(10, "y", -1.5), (10, "e", -1)])
    decoded = [
        english.session(**given).decode(name, LETTERS).best.text.split()[2]
        for given in ({}, {"phrases": ["Caryn"]}, {"context": "Caryn rang. We like Caryn."})
    ]
    assert decoded[0] != "caryn" == decoded[1] == decoded[2]


@pytest.mark.parametrize(
    "text",
    [
        "ask zbigniewa about the quillix",
        "no no no i i said it is not",
        "wir haben heute keine zeit dafuer",
    ],
)
def test_a_sure_matrix_keeps_its_text(english, text):
    assert english.session().decode(matrix_of(text, sure=13), LETTERS).best.text == text


def test_the_less_sure_the_matrix_the_more_say_the_model_has(english):
    sure, unsure = (
        english.session()
        .decode(matrix_of("they had no sail", sure=s), LETTERS, explain=True)
        .weights
        for s in (14, 5)
    )
    assert sure["ngram"] < unsure["ngram"]
    assert sure["novel"] > unsure["novel"]


def test_words_have_their_frames_and_confidence(english):
    matrix = matrix_of("they had no sail", doubts=[(5, "b", -0.2)], sure=10)
    matrix[1] = matrix[0]
    matrix[31] = matrix[30]
    words = english.session().decode(matrix, LETTERS).words
    assert [(w.word, w.start, w.end) for w in words] == [
        ("they", 0, 7),
        ("had", 10, 15),
        ("no", 18, 21),
        ("sail", 24, 32),
    ]
    assert words[1].confidence < min(words[0].confidence, words[2].confidence)


def test_each_character_of_a_script_with_no_spaces_has_its_frames(english):
    tokens = ["<blk>", "你", "好", "吗"]
    ranking = english.session().decode(12 * np.eye(4)[[0, 1, 0, 0, 0, 0, 2, 2, 3]], tokens)
    assert ranking.best.text == "你好吗"
    assert [(w.start, w.end) for w in ranking.words] == [(1, 2), (6, 8), (8, 9)]


def test_repair_mends_what_the_matrix_is_sure_of(english):
    session = english.session(phrases=["Kubernetes"])
    matrix = matrix_of("we run it on cubernetes", sure=30)
    assert session.decode(matrix, LETTERS).best.text == "we run it on cubernetes"
    ranking = session.decode(matrix, LETTERS, repair=True)
    assert ranking.best.text.lower() == "we run it on kubernetes"
    assert ranking.words[-1].start == 26


@pytest.mark.parametrize(
    ("matrix", "tokens", "blank"),
    [
        (log_softmax(SAIL), LETTERS, None),
        (np.exp(log_softmax(SAIL)), LETTERS, None),
        (np.exp(log_softmax(SAIL)).astype(np.float16), LETTERS, None),
        (SAIL.astype(np.float16), LETTERS, None),
        (SAIL.astype(">f8") + 500, LETTERS, None),
        (np.where(SAIL < 0, -np.inf, SAIL), LETTERS, None),
        (np.asfortranarray(SAIL)[None], LETTERS, None),
        (SAIL[:, None], LETTERS, None),
        (SAIL.tolist(), {token: n for n, token in enumerate(LETTERS)}, None),
        (np.roll(SAIL, -1, 1), [*LETTERS[1:], "[PAD]"], None),
        (np.roll(SAIL, -1, 1), LETTERS[1:], None),
        (SAIL, LETTERS[1:], None),
        (SAIL, ["^", *LETTERS[1:]], None),
        (SAIL, ["0", *LETTERS[1:]], 0),
        (np.roll(SAIL, -1, 1), [*LETTERS[1:], "0"], -1),
        (SAIL, [*LETTERS, "<s>", "#0"], None),
    ],
)
def test_matrices_as_people_have_them(model, matrix, tokens, blank):
    session = model.session(context=toy.SEA)
    best = session.decode(matrix, tokens, blank=blank).best
    assert best.text == "they had no sail"
    assert best.total == pytest.approx(session.decode(SAIL, LETTERS).best.total, abs=0.2)


def spoiled(value, columns=slice(5, 6)):
    matrix = SAIL.copy()
    matrix[7, columns] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "tokens", "options", "cause"),
    [
        (spoiled(np.nan), LETTERS, {}, "frame 7 of the matrix has a NaN"),
        (spoiled(np.inf), LETTERS, {}, r"frame 7 .* \+inf"),
        (SAIL.T, LETTERS, {}, "seems transposed"),
        (SAIL, LETTERS[:-1], {}, "29 columns, and there are 28 tokens"),
        (SAIL, [*LETTERS, "é"], {}, "29 columns, and there are 30 tokens"),
        (SAIL, ["0", *LETTERS[1:]], {}, "no token is named as a blank"),
        (SAIL, LETTERS, {"blank": 29}, "blank must be one of the 29 columns"),
        (np.stack([SAIL, SAIL]), LETTERS, {}, "one matrix of a batch at a time"),
        (SAIL[0], LETTERS, {}, "1 dimensions"),
        ([[0.1], [0.2, 0.3]], LETTERS, {}, "not all of one length"),
        (SAIL.astype(str), LETTERS, {}, "must hold numbers"),
        (SAIL, LETTERS, {"beam": 0}, "beam must be a whole number"),
        (SAIL, LETTERS, {"beam": 10**6}, "beam may be at most"),
    ],
)
def test_a_bad_matrix_gets_its_cause(model, matrix, tokens, options, cause):
    with pytest.raises(InputError, match=cause):
        model.session().decode(matrix, tokens, **options)


@pytest.mark.parametrize("frames", [0, 40, 4000])
def test_silence_is_no_text(model, frames):
    ranking = model.session(phrases=["a :10"]).decode(30 * np.eye(29)[[0] * frames], LETTERS)
    assert (ranking.best.text, ranking.words) == ("", [])


def test_a_matrix_of_noise_ends(model):
    noise = np.random.default_rng(0).normal(0, 0.1, (300, len(LETTERS)))
    assert np.isfinite(model.session().decode(noise, LETTERS).best.total)


def test_a_long_matrix_is_decoded_in_the_context_of_its_own_start(english):
    filler = "and then we all went down to the harbour to look at the boats " * 30
    text = f"quillix said that quillix is here {filler}so we asked quillix"
    matrix = matrix_of(text, sure=14, doubts=[(len(text) - 2, "a", 0.5)])
    session = english.session()
    ranking = session.decode(matrix, LETTERS, n_best=4)
    assert (ranking.best.text, ranking.first_pass[-7:], session.words) == (text, "quillax", 0)
    starts = [2 * at for at in range(len(text)) if f" {text}"[at] == " "]
    assert [word.start for word in ranking.words] == starts
    assert len({scored.text for scored in ranking.hypotheses}) == len(ranking.hypotheses) > 1
    assert sum(scored.posterior for scored in ranking.hypotheses) == pytest.approx(1)


def test_threads_decode_side_by_side(model):
    session = model.session(context=toy.SEA)
    matrices = [matrix_of(toy.documents(1, n, 1)[0], sure=5, seed=n) for n in range(24)]
    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(lambda matrix: session.decode(matrix, LETTERS), matrices))
    assert found == [session.decode(matrix, LETTERS) for matrix in matrices]


@needs_data
def test_real_matrices_get_fewer_errors_than_greedy_decoding(english):
    facts = json.loads((FORMATS / "ctc" / "lj_batch.json").read_text())
    tokens, batch = list(facts["ind2char"].values()), np.load(FORMATS / "ctc" / "lj_batch.npy")
    rankings = [english.session().decode(matrix, tokens) for matrix in batch]
    greedy, ours = (
        sum(
            Levenshtein.distance(r.split(), t.split())
            for r, t in zip(facts["text"], texts, strict=True)
        )
        for texts in ([r.first_pass for r in rankings], [r.best.text for r in rankings])
    )
    assert ours < 0.6 * greedy


@pytest.mark.parametrize("padding", [0, -100, -np.inf])
@pytest.mark.parametrize("form", [log_softmax, lambda logits: np.exp(log_softmax(logits))])
def test_a_batchs_padding_writes_nothing(english, form, padding):
    matrix = form(matrix_of("they had no sail"))
    padded = np.pad(matrix, ((0, 40), (0, 0)), constant_values=padding)
    assert english.session().decode(padded, LETTERS) == english.session().decode(matrix, LETTERS)
