"""Real decoders' output on real speech, worked out once and kept, and the errors in a result."""

import random
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import onnxruntime
import soundfile
from rapidfuzz.distance import Levenshtein

from chapters import distractor_pool, rare_words
from corpora import BUILD, DATA, audio_chapters, audio_clips
from multispan.text.token_files import read_tokens
from transducer import Transducer

DECODERS = DATA / "decoders"
TOKENS = {
    "letters": read_tokens(DECODERS / "letters.json").names,
    "pieces": read_tokens(DECODERS / "tokens.txt").names,
    "wav2vec2": ["<pad>", "<s>", "</s>", "<unk>", *"|ETAONIHSRDLUMWCFGYPBVK'XJQZ"],
}


class Recording(NamedTuple):
    """An utterance's reference, and what an encoder made of its sound."""

    reference: str
    encoded: Any


Chapter = list[Recording]


def onnx_session(path: Path) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options)


def encoded(
    name: str, chapters: list[list[tuple[Path, str]]], encode: Callable[[Any], Any]
) -> list[Chapter]:
    """Encode each recording, or read what an earlier run kept under `name`."""
    if not (kept := BUILD / "encoded" / f"{name}.npz").exists():
        kept.parent.mkdir(parents=True, exist_ok=True)
        files = [file for chapter in chapters for file, _ in chapter]
        np.savez(kept, **{f.stem: encode(soundfile.read(f, dtype="float32")[0]) for f in files})
    with np.load(kept) as arrays:
        return [[Recording(text, arrays[file.stem]) for file, text in own] for own in chapters]


@cache
def transducer() -> Transducer:
    return Transducer(DECODERS)


@cache
def transducer_vectors(part: str) -> list[Chapter]:
    """Return the transducer's encoding of LibriSpeech's `dev` or `test` chapters."""
    return encoded(
        f"transducer-{part}", audio_chapters(part), lambda s: np.array([*transducer().encode(s)])
    )


def ctc_matrices(part: str, head: str) -> list[Chapter]:
    """Return the log probabilities that the head of `letters` or `pieces` gives."""
    model = onnx_session(DECODERS / f"ctc-{head}.onnx")
    return [
        [Recording(text, model.run(None, {"encoder_out": x})[0]) for text, x in chapter]
        for chapter in transducer_vectors(part)
    ]


def first_utterances(part: str, count: int) -> list[list[tuple[Path, str]]]:
    """Return the start of each chapter of `dev` or `test`; or each of the `earnings` clips."""
    if part == "earnings":
        return [[clip] for clip in audio_clips(part)]
    return [chapter[:count] for chapter in audio_chapters(part)]


def simulated_list(chapter: Chapter, own: bool = True) -> list[str]:
    """Return a chapter's rare words, if `own`, and 1,000 rare words that it lacks."""
    return list_for_text(" ".join(recording.reference for recording in chapter), own)


@cache
def list_for_text(text: str, own: bool = True) -> list[str]:
    said = rare_words(text)
    others = random.Random(text).sample(sorted(distractor_pool() - said), 1000)
    return [*sorted(said if own else ()), *others]


def errors_in(
    chapters: list[Chapter],
    texts: Iterable[str],
    words_of: Callable[[str], list[str]] | None = None,
    count: int | None = None,
) -> Counter[str]:
    """Count the errors, and the words of each simulated list that are missed or falsely written.

    The texts are of each chapter's first `count` utterances, or of all.
    """
    counts, texts, words_of = Counter[str](), iter(texts), words_of or (lambda t: t.lower().split())
    for chapter in chapters:
        listed = set(simulated_list(chapter))
        for recording in chapter[:count]:
            reference, written = words_of(recording.reference), words_of(next(texts))
            counts["words"] += len(reference)
            for tag, at, written_at in Levenshtein.editops(reference, written):
                counts["errors"] += 1
                counts["missed"] += tag != "insert" and reference[at] in listed
                counts["false"] += tag == "replace" and written[written_at] in listed
    return counts


def rate_of(counts: Counter[str]) -> str:
    return f"{100 * counts['errors'] / counts['words']:.2f}"
