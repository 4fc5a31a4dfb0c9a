"""`transcribe` and `repair --audio` beside faster-whisper, on LibriSpeech's whole chapters.

Arguments: a folder of Whisper's weights for CTranslate2, and then the names of any rows or
chapters to keep to. Each chapter's results are kept in `build/chapters`, so a run that is stopped
goes on where it was. Delete that folder to measure afresh.
"""

import json
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import ctranslate2
import numpy as np
from faster_whisper import WhisperModel
from rapidfuzz.distance import Levenshtein

import modern_data
import multispan
from chapters import Chapter, chapters, listed_terms
from clips import judged, report_confidence
from corpora import BOOKS_BUNDLE, BUILD, untuned
from multispan.audio.decoding import Recording
from multispan.audio.listener import Listener
from multispan.audio.segments import Decoding, Segment
from multispan.audio.transcription import choosing_in, ranked
from multispan.audio.whisper import Whisper
from multispan.audio.windows import USUAL_BEAM, segments_of
from multispan.evaluation.statistics import matched_pairs
from multispan.formats.recordings.batch import Rescorer, SessionStart
from multispan.options import Options
from multispan.session import SessionSettings
from multispan.text.alignment import shares
from timing import heading, row

FOLDER = BUILD / "chapters"
model_at = cache(untuned)


class Contenders:
    """Each method returns a chapter's transcript. The first pass is shared, and charged to each."""

    def __init__(self, weights: str) -> None:
        ctranslate2.set_random_seed(1)  # For a window that goes badly, and is sampled.
        self.whisper, self.saved_seconds = Whisper(weights, threads=1), 0.0
        self._decoded: dict[str, tuple[list[Segment], float]] = {}
        self._peer = WhisperModel(weights, "cpu", compute_type="int8", cpu_threads=1)

    def peer(self, chapter: Chapter, has_list: bool = False) -> str:
        # The prompt holds about 70 words of the list, and the chapter's own come first. It has no
        # room left for the preceding text.
        hints = {"hotwords": ", ".join(terms_of(chapter.name)), "condition_on_previous_text": False}
        options = {"beam_size": USUAL_BEAM, **(hints if has_list else {})}
        return "".join(s.text for s in self._peer.transcribe(str(chapter.audio), **options)[0])

    def segments(self, chapter: Chapter) -> list[Segment]:
        if chapter.name in self._decoded:
            self.saved_seconds += self._decoded[chapter.name][1]
        else:
            began = time.process_time()
            found = [*segments_of(Recording(chapter.audio), self.whisper, Decoding())]
            self._decoded = {chapter.name: (found, time.process_time() - began)}
        return self._decoded[chapter.name][0]

    def first_pass(self, chapter: Chapter) -> str:
        return " ".join(segment.first_pass for segment in self.segments(chapter))

    def transcribe(self, chapter: Chapter, has_list: bool = False, bundle: Any = None) -> str:
        document = start_of(chapter, has_list, bundle)()
        choose = choosing_in(document, Options(repair=True, recombine=True))
        found = [*ranked(self.segments(chapter), "", choose)]
        if not (has_list or bundle):
            file_of(chapter, "confidence").write_text(json.dumps(judged(found, chapter.reference)))
        return " ".join(each.ranking.best.text for each in found)

    def repair(self, chapter: Chapter, texts: str, has_list: bool, has_audio: bool) -> str:
        cues, options = chapter.cues(getattr(chapter, texts)), Options(repair=True)
        listen = Listener(chapter.audio, self.whisper) if has_audio else None
        found = Rescorer(start_of(chapter, has_list), options, listen=listen).rankings(cues)
        return " ".join(ranking.best.text for ranking in found)

    def rows(self) -> dict[str, tuple[Callable[[Chapter], str], str]]:
        """By name: what makes each row, and the row that it is compared with."""
        espnet, right = (partial(self.repair, texts=texts) for texts in ("espnet", "references"))
        return {
            "peer": (self.peer, "peer"),
            "hotwords": (partial(self.peer, has_list=True), "peer"),
            "first-pass": (self.first_pass, "peer"),
            "no-list": (self.transcribe, "peer"),
            "books": (partial(self.transcribe, bundle=BOOKS_BUNDLE), "peer"),
            "list": (partial(self.transcribe, has_list=True), "peer"),
            "espnet": (lambda chapter: " ".join(chapter.espnet), "espnet"),
            "espnet-text": (partial(espnet, has_list=True, has_audio=False), "espnet"),
            "espnet-audio": (partial(espnet, has_list=True, has_audio=True), "espnet-text"),
            "espnet-audio-no-list": (partial(espnet, has_list=False, has_audio=True), "espnet"),
            "right-text": (partial(right, has_list=True, has_audio=False), "right-text"),
            "right-audio": (partial(right, has_list=True, has_audio=True), "right-text"),
        }


@cache
def chapters_by_name() -> dict[str, Chapter]:
    every = {chapter.name: chapter for chapter in chapters("test", FOLDER)}
    return {name: every[name] for name in sys.argv[2:] if name in every} or every


@cache
def terms_of(name: str) -> tuple[str, ...]:
    return tuple(listed_terms(chapters_by_name()[name], model_at(None)))


def file_of(chapter: Chapter, name: str) -> Path:
    return FOLDER / f"{chapter.name}.{name}.json"


def saved(name: str) -> list[Any]:
    return [json.loads(file_of(c, name).read_text()) for c in chapters_by_name().values()]


def start_of(chapter: Chapter, has_list: bool, bundle: Any = None) -> SessionStart:
    settings = SessionSettings(phrases=terms_of(chapter.name) if has_list else ())
    return SessionStart(model_at(bundle), settings)


def measure(contenders: Contenders, names: list[str]) -> None:
    for bundle in (None, BOOKS_BUNDLE):  # Loading is not timed, for us or for the peer.
        session = model_at(bundle).session(phrases=["Siobhan"])
        session.rescore([multispan.Hypothesis("We saw she von.")], repair=True, confidence=True)
    for chapter in chapters_by_name().values():
        terms_of(chapter.name)
        for name in names:
            if not (file := file_of(chapter, name)).exists():
                began = time.process_time() + contenders.saved_seconds
                text = contenders.rows()[name][0](chapter)
                seconds = time.process_time() + contenders.saved_seconds - began
                file.write_text(json.dumps([text, seconds]))


@cache
def outcome(name: str) -> tuple[Counter[str], np.ndarray]:
    """Return a row's totals, and its errors in each utterance."""
    totals, errors = Counter[str](), []
    for chapter in chapters_by_name().values():
        text, seconds = json.loads(file_of(chapter, name).read_text())
        whole = modern_data.Recording(chapter.name, text, chapter.reference, terms_of(chapter.name))
        totals.update(modern_data.errors_in(text, whole), seconds=seconds)
        said, wanted = modern_data.words_of(text), [*map(modern_data.words_of, chapter.references)]
        errors += map(Levenshtein.distance, wanted, (said[part] for part in shares(wanted, said)))
    return totals, np.array(errors)


def report(contenders: Contenders, names: list[str]) -> None:
    heading("Row", "WER", "Errors", "Listed missed", "Listed false", "CPU s", "Against", "p")
    for name in names:
        (totals, errors), base = outcome(name), contenders.rows()[name][1]
        counts = (totals[key] for key in ("errors", "listed missed", "listed false"))
        rate, chance = totals["errors"] / totals["words"], matched_pairs(errors - outcome(base)[1])
        row(name, f"{100 * rate:.2f}", *counts, round(totals["seconds"]), base, f"{chance:.2g}")
    if "first-pass" in names:
        pairs = zip(saved("peer"), saved("first-pass"), strict=True)
        same = [theirs[0].split() == ours[0].split() for theirs, ours in pairs]
        print(f"\nThe first pass is faster-whisper's text in {sum(same)} of {len(same)} chapters.")
    if "no-list" in names:
        report_confidence({"LibriSpeech": saved("confidence")})


if __name__ == "__main__":
    warnings.simplefilter("ignore", multispan.MultispanWarning)
    everyone = Contenders(sys.argv[1])
    asked = [name for name in sys.argv[2:] if name not in chapters_by_name()]
    asked = asked or list(everyone.rows())
    wanted = list(dict.fromkeys(n for name in asked for n in (everyone.rows()[name][1], name)))
    measure(everyone, wanted)
    report(everyone, wanted)
