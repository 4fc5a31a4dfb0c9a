"""Fits `audio/confidence.json`, the word confidence of `transcribe`.

    PYTHONPATH=benchmarks python models/word_confidence.py WHISPER_FOLDER

Read books alone would make it too sure of hard speech, so half of the earnings clips join
LibriSpeech's shortest dev chapters. It takes about 4 minutes of one core with tiny.en.
"""

import json
import sys
from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from chapters import chapters
from clips import FITTED_CLIPS, rightness
from corpora import BUILD, Clip, audio_clips, untuned
from multispan.audio.confidence import INPUTS, SHIPPED_FILE, inputs
from multispan.audio.decoding import Recording
from multispan.audio.passages import Passage
from multispan.audio.transcription import Transcriber, choosing_in
from multispan.audio.whisper import Whisper
from multispan.options import Options
from multispan.records import Ranking, Utterance
from multispan.session import Session, SessionSettings
from multispan.text.kernels.arrays import Floats
from multispan.training.fitting import logistic

CHAPTERS = 12
ABOUT = (
    "Fitted by models/word_confidence.py with Whisper tiny.en (OpenAI, MIT), on LibriSpeech by "
    "Panayotov, Chen, Povey and Khudanpur (CC BY 4.0), and Earnings-22 by Del Rio et al."
)


def examples_of(clip: Clip, whisper: Whisper, document: Session) -> Iterator[tuple[Floats, bool]]:
    """Yield each word's inputs, and whether it is right."""
    chooser, rankings = choosing_in(document, Options(repair=True, recombine=True)), []

    def keeping(utterance: Utterance, passage: Passage) -> Ranking:
        rankings.append(chooser.choose(utterance, passage))
        return deepcopy(rankings[-1])  # The transcriber writes its own confidences into this.

    kept = chooser._replace(choose=keeping)
    found = [*Transcriber(whisper).transcribe(Recording(clip.audio), "", kept)]
    pairs = [(r.words or [], each.segment) for r, each in zip(rankings, found, strict=True)]
    rows = [row for words, segment in pairs for row in inputs(words, segment)]
    written = [word.word for words, _ in pairs for word in words]
    for place, is_right in rightness(written, clip.reference).items():
        yield rows[place], is_right


def main(whisper: Whisper) -> None:
    dev = sorted(chapters("dev", BUILD / "chapters"), key=lambda chapter: chapter.spans[-1][1])
    recordings = [Clip(chapter.audio, chapter.reference) for chapter in dev[:CHAPTERS]]
    bundle = untuned(None)
    examples = [
        example
        for clip in recordings + audio_clips("earnings")[:FITTED_CLIPS]
        for example in examples_of(clip, whisper, Session(bundle, SessionSettings()))
    ]
    rows, labels = map(np.array, zip(*examples, strict=True))
    fitted = logistic(rows, np.zeros(len(rows)), labels, np.zeros(len(INPUTS)))
    weights = dict(zip(INPUTS, fitted.round(4).tolist(), strict=True))
    SHIPPED_FILE.write_text(json.dumps({"about": ABOUT, "weights": weights}, indent=1) + "\n")


if __name__ == "__main__":
    main(Whisper(sys.argv[1]))
