"""The adapter, beside the real package."""

import json
import multiprocessing.dummy
import shutil

import numpy as np
import pytest

from multispan import InputError
from multispan.adapters.pyctcdecode import BeamSearchDecoderCTC, build_ctcdecoder, load_from_dir
from spelling import log_softmax, matrix_of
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
EXACT = {"beam_prune_logp": -40, "token_min_logp": -4}


@pytest.fixture(scope="module", autouse=True)
def own_cache(tmp_path_factory, english):
    with pytest.MonkeyPatch.context() as patch:
        home = english.path.parent.parent
        cache = tmp_path_factory.mktemp("cache")
        (cache / "multispan").mkdir()
        (cache / "multispan" / english.path.parent.name).symlink_to(home / english.path.parent.name)
        patch.setenv("XDG_CACHE_HOME", str(cache))
        yield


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
    with multiprocessing.dummy.Pool(2) as pool:
        assert decoder.decode_batch(pool, MATRICES) == decoder.decode_batch(None, MATRICES) == texts
        found = decoder.decode_beams_batch(pool, MATRICES)
    assert found == [[(text, *rest) for text, _, *rest in own] for own in beams]
    decoder.reset_params(alpha=0, beta=0)
    assert decoder.decode(MATRICES[0]) == "THE SHOP AND THE CRAW" != texts[0]


def test_what_cannot_be_honoured_is_an_error():
    decoder = build_ctcdecoder(LABELS, ARPA)
    for call, field in [
        (lambda: decoder.decode(MATRICES[0], lm_start_state=object()), "lm_start_state"),
        (lambda: decoder.reset_params(lm_score_boundary=False), "lm_score_boundary"),
        (lambda: build_ctcdecoder(LABELS, ARPA, ["THE"]), "unigrams"),
        (lambda: decoder.decode(MATRICES[0], hotwords="SHIP"), "hotwords"),
        (lambda: decoder.decode(MATRICES[0][:, :5]), "tokens"),
    ]:
        with pytest.raises(InputError) as refusal:
            call()
        assert refusal.value.field == field


def test_a_blank_below_token_min_logp_is_not_tried(real):
    labels = ["", " ", "a", "x"]
    matrix = np.log(1e-30 + np.array([[1e-3, 0, 0, 1 - 1e-3], [0, 1, 0, 0], [0, 0, 1, 0]]))
    for least, wanted in ((-5, "x a"), (-8, "a")):
        decoders = (
            build(labels, ARPA, alpha=2) for build in (build_ctcdecoder, real.build_ctcdecoder)
        )
        options = {"token_min_logp": least, "beam_prune_logp": -1000}
        assert [decoder.decode(matrix, **options) for decoder in decoders] == [wanted] * 2
