"""`transcribe` beside faster-whisper on short clips, and how good its word confidence is.

Arguments: a folder of Whisper's weights for CTranslate2, and then any of `earnings`, `de`, `es`
and `fr`. The last three are Common Voice's, and need a multilingual model. Both contenders detect
the language. `earnings-held-out` is the half of `earnings` that confidence was not fitted on.
"""

import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import ctranslate2
import numpy as np
from faster_whisper import WhisperModel
from rapidfuzz.distance import Levenshtein
from sklearn.metrics import roc_auc_score
from whisper_normalizer.basic import BasicTextNormalizer

import multispan
from corpora import audio_clips, untuned
from modern_data import words_of
from multispan.audio.decoding import Recording
from multispan.audio.segments import Decoding
from multispan.audio.transcription import Transcribed, choosing_in, ranked
from multispan.audio.whisper import Whisper
from multispan.audio.windows import USUAL_BEAM, segments_of
from multispan.options import Options
from multispan.session import Session, SessionSettings
from timing import heading, row

FITTED_CLIPS = 50
"""Confidence is fitted on so many of `earnings`, from the first."""
BINS = 10

Normalise = Callable[[str], list[str]]
Judged = list[tuple[float, bool]]
"""Words' confidences, and whether each word is right."""


def rightness(
    words: Sequence[str], reference: str, normalise: Normalise = words_of
) -> dict[int, bool]:
    """By place: whether each word is right, but for any that normalising merges or drops."""
    whole = normalise(" ".join(words))
    is_right = np.zeros(len(whole), bool)
    for block in Levenshtein.editops(whole, normalise(reference)).as_matching_blocks():
        is_right[block.a : block.a + block.size] = True
    parts = [(place, part) for place, word in enumerate(words) for part in normalise(word)]
    found: dict[int, bool] = {}
    for block in Levenshtein.editops([part for _, part in parts], whole).as_matching_blocks():
        for step in range(block.size):
            place = parts[block.a + step][0]
            found[place] = found.get(place, True) and bool(is_right[block.b + step])
    return found


def judged(
    found: Sequence[Transcribed], reference: str, normalise: Normalise = words_of
) -> dict[str, Judged]:
    """Judge Whisper's words with its own probabilities, and ours with their confidences."""
    sides = {
        "whisper": [(w.text, w.probability) for each in found for w in each.segment.words],
        "ours": [(w.word, w.confidence) for each in found for w in each.ranking.words or ()],
    }
    return {
        side: [
            (own[place][1], is_right)
            for place, is_right in rightness([w for w, _ in own], reference, normalise).items()
        ]
        for side, own in sides.items()
    }


def report_confidence(sets: dict[str, Iterable[dict[str, Judged]]]) -> None:
    """The calibration error is the mean gap between confidence and accuracy, in equal bins."""
    heading("Set", "Confidence", "Words", "AUC", "Mean", "Right", "Calibration error")
    for name, recordings in sets.items():
        for side in ("whisper", "ours"):
            sure, right = np.array([pair for own in recordings for pair in own[side]]).T
            gaps = np.bincount(np.minimum(sure * BINS, BINS - 1).astype(int), sure - right)
            figures = roc_auc_score(right, sure), sure.mean(), right.mean()
            error = np.abs(gaps).sum() / len(sure)
            row(name, side, len(sure), *(f"{figure:.3f}" for figure in (*figures, error)))


def measure(name: str, weights: str) -> list[dict[str, Judged]]:
    """Print a set's row. Each contender samples from the same seed, when a window goes badly."""
    ctranslate2.set_random_seed(1)
    peer = WhisperModel(weights, "cpu", compute_type="int8", cpu_threads=1)
    whisper, bundle = Whisper(weights, threads=1), untuned(None)
    basic = BasicTextNormalizer()
    normalise = words_of if name == "earnings" else lambda text: basic(text).split()
    totals, judgements = Counter[str](), []
    for clip in audio_clips(name):
        began = time.process_time()
        theirs = "".join(s.text for s in peer.transcribe(str(clip.audio), beam_size=USUAL_BEAM)[0])
        between = time.process_time()
        segments = [*segments_of(Recording(clip.audio), whisper, Decoding())]
        choose = choosing_in(
            Session(bundle, SessionSettings()), Options(repair=True, recombine=True)
        )
        found = [*ranked(segments, "", choose)]
        totals.update(peer_seconds=between - began, seconds=time.process_time() - between)
        first, wanted = " ".join(s.first_pass for s in segments), normalise(clip.reference)
        texts = {
            "peer": theirs,
            "first": first,
            "ours": " ".join(f.ranking.best.text for f in found),
        }
        totals.update({k: Levenshtein.distance(wanted, normalise(t)) for k, t in texts.items()})
        totals.update(words=len(wanted), same=first.split() == theirs.split())
        judgements.append(judged(found, clip.reference, normalise))
    counts = (totals[key] for key in ("words", "peer", "first", "ours"))
    same = f"{totals['same']} of {len(judgements)}"
    row(name, *counts, same, f"{totals['seconds'] / totals['peer_seconds']:.2f}")
    return judgements


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    untuned(None).session().rescore([multispan.Hypothesis("Loading is not timed.")], repair=True)
    errors = "faster-whisper's errors", "First pass", "`transcribe`"
    heading("Set", "Words", *errors, "Same first pass", "CPU over faster-whisper's")
    measured = {name: measure(name, sys.argv[1]) for name in sys.argv[2:] or ["earnings"]}
    if "earnings" in measured:
        measured["earnings-held-out"] = measured.pop("earnings")[FITTED_CLIPS:]
    report_confidence(measured)
