"""`transcribe` beside faster-whisper, on LibriSpeech's recordings joined into whole chapters.

Arguments: a folder of Whisper's weights for CTranslate2. With `prompts` after it, a third of the
development set shows what prompting Whisper with the document's names does.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import soundfile
from faster_whisper import WhisperModel

import multispan
from corpora import BOOKS_BUNDLE, audio_chapters, untuned
from judging import error_rate
from multispan.adapters.transcription import transcribed
from multispan.adapters.whisper import Whisper
from timing import heading, row

BEAM_SIZE = 5


def joined(part: str, folder: Path, step: int = 1) -> dict[Path, str]:
    """Each chapter's audio, and its reference."""
    chapters = {}
    for number, chapter in enumerate(audio_chapters(part)[::step]):
        samples = np.concatenate([soundfile.read(file, dtype="int16")[0] for file, _ in chapter])
        soundfile.write(path := folder / f"{number}.wav", samples, 16_000)
        chapters[path] = " ".join(reference for _, reference in chapter)
    return chapters


def report(name: str, chapters: dict[Path, str], texts: list[str], *more: str) -> None:
    row(name, f"{error_rate(zip(chapters.values(), texts, strict=True)):.2f}", *more)


def compare(weights: str, chapters: dict[Path, str]) -> None:
    model, whisper = untuned(BOOKS_BUNDLE), Whisper(weights, BEAM_SIZE, None)
    heading("Whole chapters", "WER", "CPU seconds")
    began = time.process_time()
    found = [list(transcribed(path, whisper, model.session(), True)) for path in chapters]
    took = time.process_time() - began
    report(
        "Whisper's first, cut as we cut",
        chapters,
        [" ".join(r.first_pass for _, r in c) for c in found],
        "",
    )
    report(
        "`transcribe`",
        chapters,
        [" ".join(r.best.text for _, r in c) for c in found],
        f"{took:.0f}",
    )
    utterances = [utterance for chapter in found for utterance, _ in chapter]
    options = {"scores": "per-token", "recombine": True, "repair": True, "confidence": True}
    model, began = untuned(BOOKS_BUNDLE), time.process_time()
    multispan.rescore(model, utterances, **options)
    row("Of which ranking and repair", "", f"{time.process_time() - began:.1f}")
    peer, began = WhisperModel(weights, device="cpu", compute_type="int8"), time.process_time()
    texts = [
        "".join(s.text for s in peer.transcribe(str(path), beam_size=BEAM_SIZE)[0])
        for path in chapters
    ]
    report("faster-whisper", chapters, texts, f"{time.process_time() - began:.0f}")


def compare_prompts(weights: str, chapters: dict[Path, str]) -> None:
    model, whisper = untuned(BOOKS_BUNDLE), Whisper(weights, BEAM_SIZE, None)
    heading("Prompt", "WER")
    for name, prompting in (("None", False), ("The last 20 names", True)):
        found = (
            transcribed(p, whisper, model.session(), True, prompting=prompting) for p in chapters
        )
        report(name, chapters, [" ".join(r.best.text for _, r in chapter) for chapter in found])


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[2:] == ["prompts"]:
            compare_prompts(sys.argv[1], joined("dev", Path(scratch), 3))
        else:
            compare(sys.argv[1], joined("test", Path(scratch)))
