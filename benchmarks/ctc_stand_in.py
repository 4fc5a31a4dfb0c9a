"""The stand-in beside pyctcdecode, with the same n-gram and weights: `ctc.py`'s part `stand-in`."""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import kenlm
import pyctcdecode

from acoustic import Chapter, Recording, ctc_matrices, errors_in
from ctc_peers import ALPHA_AND_BETA, ARPA, labels_of
from multispan.adapters.pyctcdecode import build_ctcdecoder
from timing import heading, row
from wav2vec2 import is_available, wav2vec2_matrices


def sets(part: str) -> Iterator[tuple[str, list[str], list[Chapter]]]:
    """Yield each model's name, labels and matrices. A reference may span several matrices."""
    heads = {head: ctc_matrices(part, head) for head in ("letters", "pieces")}
    heads |= {"wav2vec2": wav2vec2_matrices(part)} if is_available() else {}
    for head, chapters in heads.items():
        yield head, labels_of(head), [[Recording(t, [m]) for t, m in own] for own in chapters]
    if find_spec("silero_vad"):
        from ctc_terms import acoustic_model, stretches
        from speech_sets import speech_of

        matrix_of, tokens = acoustic_model("Parakeet CTC")
        pairs = zip(speech_of("books", part), stretches("books", part), strict=True)
        chapters = [
            [Recording(speech.reference, [matrix_of(s).float().numpy() for s in own])]
            for speech, own in pairs
        ]
        yield "Parakeet CTC", [token.upper() for token in tokens], chapters


def errors_and_seconds(decoder: Any, chapters: list[Chapter], **options: Any) -> tuple[int, float]:
    decoder.decode(chapters[0][0].encoded[0], **options)  # Loading and compiling are not timed.
    began = time.process_time()
    texts = [
        " ".join(decoder.decode(matrix, **options) for matrix in matrices)
        for chapter in chapters
        for _, matrices in chapter
    ]
    seconds = time.process_time() - began
    return errors_in(chapters, texts)["errors"], seconds


def print_stand_in(part: str) -> None:
    heading(
        "The books' trigram",
        "Errors: pyctcdecode; the stand-in (no more)",
        "Processor seconds: the same",
        "Their ratio (at most 0.2)",
        "The ratio when KenLM is asked, as for a binary",
    )
    model, unigrams = kenlm.Model(ARPA), pyctcdecode.language_model.load_unigram_set_from_arpa(ARPA)
    for name, labels, chapters in sets(part):
        weights = ALPHA_AND_BETA.get(name, ())
        peer = pyctcdecode.BeamSearchDecoderCTC(
            pyctcdecode.Alphabet.build_alphabet(labels),
            pyctcdecode.LanguageModel(model, unigrams, *weights),
        )
        ours = build_ctcdecoder(labels, ARPA, None, *weights)
        (wanted, slow), (errors, seconds) = (errors_and_seconds(d, chapters) for d in (peer, ours))
        start = ours.language_model.get_start_state()
        asking = errors_and_seconds(ours, chapters, lm_start_state=start)[1]
        ratios = f"{seconds / slow:.2f}", f"{asking / slow:.2f}"
        row(name, f"{wanted}; {errors}", f"{slow:.2f}; {seconds:.2f}", *ratios)
