"""Synthetic speech for the tests, and Whisper's weights.

`audio/meeting.ogg` is `SAID` in the voice `rms` of CMU's Flite, with 0.4 s after each sentence.
"""

from functools import cache
from io import BytesIO

import numpy as np
import soundfile

from support import ROOT, WHISPER_WEIGHTS, lacking

MEETING = ROOT / "tests" / "audio" / "meeting.ogg"
SAID = [
    "Good morning, and welcome to the weekly meeting.",
    "The patient takes loratadine every evening.",
    "Our new engineer will move the service to Kubernetes.",
    "The ship will sail when the wind has dropped.",
]
SPANS = [(0, 3.21), (3.61, 6.62), (7.02, 10.36), (10.76, 13.33)]


def weights():
    return WHISPER_WEIGHTS or lacking("Whisper (set MULTISPAN_WHISPER to tiny.en's folder)")


@cache
def whisper():
    from multispan.audio.whisper import Whisper

    return Whisper(weights(), threads=1)


def samples():
    return soundfile.read(MEETING, dtype="float32")[0]


def tone(seconds, rate=16_000, pitch=440):
    return 0.5 * np.sin(2 * np.pi * pitch * np.arange(round(seconds * rate)) / rate)


def encoded(sound, rate=16_000, kind="WAV", **options):
    soundfile.write(file := BytesIO(), sound, rate, format=kind, **options)
    return file.getvalue()
