"""The adapter, beside the real package."""

import json
import multiprocessing
import pickle
import random
import shutil

import kenlm
import numpy as np
import pytest

import multispan
from multispan import InputError
from multispan.adapters import pyctcdecode as stand_in
from multispan.adapters.pyctcdecode import BeamSearchDecoderCTC, build_ctcdecoder, load_from_dir
from spelling import bigram_of, frames_for, log_softmax, matrix_of, misheard
from support import FIXTURES, lacking, write

LABELS = ["", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ"]
WORDS = ["THE", "SHIP", "SAIL", "SALE", "PRICE", "AND", "CREW", "QUOKKA"]
ARPA, BINARY = str(FIXTURES / "small.arpa"), str(FIXTURES / "small.binary")
MATRICES = [
    log_softmax(matrix_of(text, LABELS, 9, doubts))
    for text, doubts in [
        ("THE SHIP AND THE CREW", [(6, "O", 1), (19, "A", 0.5)]),
        ("THE PRICE AND THE SALE", [(1, "A", 2)]),
        ("THE ZORVEX AND THE SHIP", [(8, "A", 0.7)]),
    ]
]
pytestmark = pytest.mark.usefixtures("ngram_cache")
EXACT = {"beam_prune_logp": -40, "token_min_logp": -4}


@pytest.fixture
def real():
    try:
        import pyctcdecode
    except ImportError:
        lacking("pyctcdecode")
    yield pyctcdecode
    pyctcdecode.BeamSearchDecoderCTC.clear_class_models()


@pytest.mark.parametrize("hotwords", [None, ["ZORVEX", "THE CREW"]])
@pytest.mark.parametrize(
    "arguments", [(), (ARPA,), (ARPA, WORDS, 0.9, 0.3, -3.0), (BINARY, WORDS, 0.2, 2.0)]
)
def test_texts_frames_and_scores_are_those_of_the_real_one(real, arguments, hotwords):
    ours, theirs = (
        build(LABELS, *arguments) for build in (build_ctcdecoder, real.build_ctcdecoder)
    )
    for matrix in MATRICES:
        found, wanted = (d.decode_beams(matrix, hotwords=hotwords, **EXACT) for d in (ours, theirs))
        assert found[0][0] == wanted[0][0] == ours.decode(matrix, hotwords=hotwords, **EXACT)
        assert found[0][2] == wanted[0][2]
        assert found[0][3:] == pytest.approx(wanted[0][3:], abs=0.05)
        totals = {beam[0]: beam[4] for beam in found}
        assert [totals[beam[0]] for beam in wanted[:2]] == pytest.approx(
            [b[4] for b in wanted[:2]], abs=0.05
        )


def test_word_pieces_and_a_blank_that_is_not_among_the_labels(real):
    labels = ["▁THE", "▁SH", "IP", "OP", "<unk>"]
    matrix = log_softmax(8 * np.eye(6)[[0, 5, 1, 3, 5]] + 7 * np.eye(6)[[0, 5, 1, 2, 5]])
    found = [
        build(labels, ARPA).decode(matrix) for build in (build_ctcdecoder, real.build_ctcdecoder)
    ]
    assert found == ["THE SHIP"] * 2


def test_a_folder_that_the_real_one_saved(real, tmp_path):
    theirs = real.build_ctcdecoder(LABELS, BINARY, WORDS, alpha=0.8, beta=0.1)
    theirs.save_to_dir(str(tmp_path))
    found, wanted = (
        d.decode_beams(MATRICES[0], **EXACT)[0] for d in (load_from_dir(tmp_path), theirs)
    )
    assert (found[0], found[4]) == (wanted[0], pytest.approx(wanted[4], abs=0.05))
    attributes = tmp_path / "language_model" / "attrs.json"
    write(attributes, json.dumps({"alpha": 1}))
    with pytest.raises(InputError, match=r"attrs\.json: expected alpha, beta"):
        BeamSearchDecoderCTC.load_from_dir(tmp_path)
    shutil.rmtree(attributes.parent)
    assert load_from_dir(tmp_path).decode(MATRICES[0]) == "THE SHOP AND THE CRAW"


def test_batches_and_reset_params():
    decoder = build_ctcdecoder(LABELS, ARPA)
    texts, beams = (list(map(each, MATRICES)) for each in (decoder.decode, decoder.decode_beams))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert decoder.decode_batch(pool, MATRICES) == decoder.decode_batch(None, MATRICES) == texts
        found = decoder.decode_beams_batch(pool, MATRICES)
    assert found == [[(text, *rest) for text, _, *rest in own] for own in beams]
    decoder.reset_params(alpha=0, beta=0)
    decoder = pickle.loads(pickle.dumps(decoder))
    assert decoder.decode(MATRICES[0]) == "THE SHOP AND THE CRAW" != texts[0]


def test_a_blank_below_token_min_logp_is_not_tried(real):
    labels = ["", " ", "a", "x"]
    matrix = np.log(1e-30 + np.array([[1e-3, 0, 0, 1 - 1e-3], [0, 1, 0, 0], [0, 0, 1, 0]]))
    for least, wanted in ((-5, "x a"), (-8, "a")):
        decoders = (
            build(labels, ARPA, alpha=2) for build in (build_ctcdecoder, real.build_ctcdecoder)
        )
        options = {"token_min_logp": least, "beam_prune_logp": -1000}
        assert [decoder.decode(matrix, **options) for decoder in decoders] == [wanted] * 2


ALPHABETS = [
    ["", " ", *"abcd"],
    [*"abAB-'", "|", "[UNK]", "[PAD]"],
    ["_", "|", *"éж1."],
    [" ", *"กิน้"],
    ["<unk>", "▁", "▁a", "▁bc", "a", "b", "c"],
    ["[PAD]", "a", "b", "##a", "##b", "##cd"],
]


def random_case(real, seed, folder):
    """Return labels, an n-gram of words that they spell, and a matrix that spells some."""
    rng, labels = random.Random(seed), ALPHABETS[seed % len(ALPHABETS)]
    own = real.Alphabet.build_alphabet(labels).labels
    starts = [[x] for x in own if x[:1] == "▁" and x[1:].isalpha()] or [[" "]]
    inner = [x for x in own if x.strip() and "▁" not in x and x != "⁇"]
    words = [rng.choice(starts) + rng.choices(inner, k=rng.randint(1, 3)) for _ in range(30)]
    spelled = ["".join(word).strip("▁ ") for word in words]
    corpus = [" ".join(rng.choices(spelled, k=5)) for _ in range(20)]
    steps = [token for word in rng.choices(words, k=3) for token in word]
    steps = [
        {rng.choice(inner): rng.random(), step: 1} if rng.random() < 0.4 else step
        for step in steps[steps[0] == " " :]
    ]
    matrix = frames_for(steps, own, own.index(""))
    return labels, bigram_of(folder / "lm.arpa", corpus), sorted({*spelled}), matrix


@pytest.mark.parametrize("seed", range(36))
def test_random_matrices_alphabets_and_ngrams(real, tmp_path, seed):
    labels, arpa, words, matrix = random_case(real, seed, tmp_path)
    rng = random.Random(seed)
    unigrams = rng.choice([None, None, words[::2]])
    arguments = arpa, unigrams, rng.random(), rng.random(), -3 * rng.random(), rng.random() < 0.7
    ours, theirs = (each.build_ctcdecoder(labels, *arguments) for each in (stand_in, real))
    alphabets = (each.Alphabet.build_alphabet(labels).dumps() for each in (stand_in, real))
    assert len({*alphabets}) == 1
    found, wanted = (d.decode_beams(matrix, 2000, -60) for d in (ours, theirs))
    assert found[0][4] == pytest.approx(wanted[0][4], abs=1e-3)
    beams = {beam[0]: beam for beam in found}
    for text, state, _, *scores in wanted[:3]:
        assert beams[text][1] == state
        assert beams[text][3:] == pytest.approx(scores, abs=1e-3)


@pytest.mark.parametrize(
    ("said", "heard", "others"),
    [
        ("il va peut-être venir", "il va peut être venir", ["il peut", "il veut être là"]),
        ("das Essen ist gut wir essen", "das essen ist gut wir Essen", []),
        ("わたし は がくせい です", "わたし は がぐせい です", []),
        ("ฉัน กิน ข้าว", "ฉัน ดิน ข่าว", ["เขา อ่าน ข่าว"]),
        ("كُتِبَ الدَّرْسُ", "كَتِبَ الدَّرْسُ", ["كَتَبَ الوَلَدُ"]),
    ],
)
def test_the_ngram_corrects_words_as_it_spells_them(tmp_path, said, heard, others):
    arpa, (tokens, matrix) = bigram_of(tmp_path / "lm", [said] * 5 + others), misheard(said, heard)
    assert build_ctcdecoder(tokens, arpa).decode(matrix) == said
    assert multispan.Model(arpa).session().decode(matrix, tokens).best.text == said


def test_an_ngram_of_characters_is_asked_about_each(tmp_path):
    arpa, (tokens, matrix) = (
        bigram_of(tmp_path / "lm", ["你 好 世 界"]),
        misheard("你好世界", "你好事界"),
    )
    assert build_ctcdecoder(tokens, arpa).decode(matrix) == "你好世界"


def test_a_state_carries_the_words_before(real):
    first, second = MATRICES[0][:24], MATRICES[0][26:]
    found = []
    for each in (stand_in, real):
        model = each.LanguageModel(kenlm.Model(ARPA), WORDS)
        decoder = each.BeamSearchDecoderCTC(each.Alphabet.build_alphabet(LABELS), model)
        primed = model.score(model.get_start_state(), "SHIP")[1]
        starts = None, decoder.decode_beams(first)[0][1], primed
        found.append(
            [decoder.decode_beams(second, lm_start_state=s, **EXACT)[0][4] for s in starts]
        )
        found[-1] += map(model.score_partial_token, ("SHI", "ZZZ", "ZZZZZZZZZ"))
    assert found[0] == pytest.approx(found[1], abs=1e-3)
    assert found[0][0] != found[0][1]


def test_several_ngrams_are_averaged(real, tmp_path):
    other, found = bigram_of(tmp_path / "lm.arpa", ["THE ZORVEX AND THE SHOP"]), []
    for each in (stand_in, real):
        models = [each.LanguageModel(kenlm.Model(file), []) for file in (ARPA, other)]
        both = each.language_model.MultiLanguageModel(models)
        decoder = each.BeamSearchDecoderCTC(each.Alphabet.build_alphabet(LABELS), both)
        found.append(decoder.decode_beams(MATRICES[2], **EXACT)[0])
    assert (found[0][0], found[0][4]) == (found[1][0], pytest.approx(found[1][4], abs=1e-3))


@pytest.mark.parametrize("ngram", [ARPA, BINARY])
def test_each_opens_what_the_other_saved(real, tmp_path, ngram):
    ours = build_ctcdecoder(LABELS, ngram, WORDS[:-2], alpha=0.7, lm_score_boundary=False)
    ours.save_to_dir(tmp_path / "ours")
    theirs = real.BeamSearchDecoderCTC.load_from_dir(tmp_path / "ours")
    real.build_ctcdecoder(LABELS, BINARY).save_to_dir(tmp_path)  # Its unigrams.txt is empty.
    write(tmp_path / "language_model" / "._lm.arpa", "\0\5")
    assert load_from_dir(tmp_path).decode(MATRICES[0]) == "THE SHIP AND THE CREW"
    found, wanted = (d.decode_beams(MATRICES[0], **EXACT)[0][4] for d in (ours, theirs))
    assert found == pytest.approx(wanted, abs=1e-3)


def test_a_decoder_comes_from_hugging_faces_cache(tmp_path):
    pytest.importorskip("huggingface_hub")
    repository = tmp_path / "models--owner--name"
    write(repository / "refs" / "main", commit := "a" * 40)
    build_ctcdecoder(LABELS, ARPA).save_to_dir(repository / "snapshots" / commit)
    decoder = BeamSearchDecoderCTC.load_from_hf_hub("owner/name", tmp_path, local_files_only=True)
    assert decoder.decode(MATRICES[0]) == "THE SHIP AND THE CREW"


def test_the_last_column_is_the_blank_and_the_unknown_token_is_written(real):
    labels = [" ", *"acefptru", "[UNK]", "-"]
    matrix = frames_for([*"peut-etre caf", "[UNK]"], labels, -1, len(labels) + 1)[:-1]
    found = [each.build_ctcdecoder(labels).decode(matrix) for each in (stand_in, real)]
    assert found == ["peut-etre caf⁇"] * 2


def test_bad_arguments_are_value_errors():
    decoder = build_ctcdecoder(LABELS, ARPA)
    for call, cause in [
        (lambda: decoder.reset_params(alpha="high"), "alpha"),
        (lambda: build_ctcdecoder(["a", "a", " "]), "duplicates"),
        (lambda: build_ctcdecoder(["▁a", " "]), "one has a space"),
        (lambda: stand_in.Alphabet.loads("{}"), "labels and is_bpe"),
        (lambda: decoder.decode(MATRICES[0], hotwords="SHIP"), "hotwords"),
        (lambda: decoder.decode(MATRICES[0][:, :5]), "5 columns"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize("narrow", [{"beam_width": 1}, {"beam_prune_logp": 0}])
def test_a_narrow_beam_does_not_cut_an_unlikely_word_short(real, tmp_path, narrow):
    arpa = bigram_of(tmp_path / "lm.arpa", ["bugs bunny"] * 50)
    tokens = ["", *" bgnsuy"]
    matrix = frames_for([*"bunn", {"y": 0.51, "": 0.49}, *" bunny"], tokens)
    found = [
        each.build_ctcdecoder(tokens, arpa).decode(matrix, **narrow) for each in (stand_in, real)
    ]
    assert found == ["bunny bunny"] * 2


def test_a_hotword_that_is_said_twice_earns_twice(real, tmp_path):
    arpa = bigram_of(tmp_path / "lm.arpa", ["to nora bora"] * 50)
    tokens = ["", *" abnort"]
    matrix = frames_for([*"to ", {"b": 0.6, "n": 0.4}, *"ora bora"], tokens)
    for each in (stand_in, real):
        decoder = each.build_ctcdecoder(tokens, arpa)
        assert decoder.decode(matrix) == "to nora bora"
        assert decoder.decode(matrix, hotwords=["bora"]) == "to bora bora"
