"""How soon `/dictation` shows text, with LibriSpeech's `test` as Chromium's microphone.

Argument: a folder of Whisper's weights for CTranslate2. It takes two minutes, by the clock, so run
it on a quiet machine. First come sentences with a wait after each, and then unbroken speech: more
sentences, with every pause cut to a fifth of a second.
"""

import os
import statistics
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil
import soundfile
from rapidfuzz.distance import Levenshtein

from browsing import browser_page
from chapters import RATE
from corpora import audio_chapters
from modern_data import words_of
from multispan.text.kernels.arrays import Floats
from processes import Server
from timing import heading, row

SENTENCES = 6
WAIT_SECONDS = 3.5
UNBROKEN_SECONDS = 36
STEP = RATE // 50
LONGEST_PAUSE_STEPS = 10
WATCH = """
const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
navigator.mediaDevices.getUserMedia = async (wanted) => {
  const stream = await open(wanted);
  const began = performance.now();
  const text = (id) => document.getElementById(id).textContent;
  window.seen = [];
  const now = () => (performance.now() - began) / 1000;
  const changes = { subtree: true, childList: true, characterData: true };
  new MutationObserver(() => seen.push([now(), text("document"), text("interim")]))
    .observe(document.getElementById("sheet"), changes);
  return stream;
};
"""


def speech_in(file: Path, longest_pause: int = sys.maxsize) -> Floats:
    """Return a recording from its first sound to its last, with its pauses cut to so many steps."""
    sound = soundfile.read(file, dtype="float32")[0]
    steps = sound[: len(sound) // STEP * STEP].reshape(-1, STEP)
    power = np.square(steps).mean(1)
    loud = np.flatnonzero(power > power.max() / 1000)
    kept = [n for a, b in pairwise(loud) for n in range(a, b)[:longest_pause]]
    return steps[[*kept, loud[-1]]].ravel()


def script() -> tuple[Floats, list[tuple[float, float]], str]:
    """Return the sound, each sentence's times and the unbroken speech's, and the latter's text."""
    chapters = audio_chapters("test")
    parts = [
        speech_in(min((f for f, _ in own), key=lambda f: abs(soundfile.info(f).duration - 7)))
        for own in chapters[:SENTENCES]
    ]
    unbroken, said = np.zeros(0), []
    for file, text in chapters[SENTENCES]:
        if len(unbroken) < UNBROKEN_SECONDS * RATE:
            pause = np.zeros(LONGEST_PAUSE_STEPS * STEP)
            unbroken = np.concatenate([unbroken, pause, speech_in(file, LONGEST_PAUSE_STEPS)])
            said.append(text)
    sound, spans, wait = np.zeros(RATE), [], np.zeros(round(WAIT_SECONDS * RATE))
    for part in [*parts, unbroken]:
        spans.append((len(sound) / RATE, (len(sound) + len(part)) / RATE))
        sound = np.concatenate([sound, part, wait])
    return sound + np.random.default_rng(0).normal(0, 3e-4, len(sound)), spans, " ".join(said)


def main(weights: str, scratch: Path) -> None:
    sound, spans, reference = script()
    soundfile.write(microphone := scratch / "microphone.wav", sound, RATE)
    soundfile.write(whole := scratch / "whole.wav", sound[round(spans[-1][0] * RATE) :], RATE)
    with (
        Server("english", scratch, "--whisper", weights) as server,
        browser_page(microphone) as page,
    ):
        files = {"file": whole.read_bytes()}
        at_once = server.http.post("/v1/audio/transcriptions", files=files, timeout=600).json()[
            "text"
        ]
        page.add_init_script(WATCH)
        page.goto(f"{server.url}/dictation")
        page.uncheck("#punctuation")
        before = sum(psutil.Process(server.process.pid).cpu_times()[:2])
        page.click("#listen")
        page.wait_for_timeout(1000 * (len(sound) / RATE + 5))
        seen = [[0, "", ""], *page.evaluate("seen")]
        busy = sum(psutil.Process(server.process.pid).cpu_times()[:2]) - before
    finals = [(now[0], now[1][len(was[1]) :]) for was, now in pairwise(seen) if now[1] != was[1]]
    # Each wait's final text is the last to come before the next speech is a second old.
    limits = [start + 1 for start, _ in spans[1:]] + [np.inf]
    delays = [
        max((at for at, _ in finals if end < at < limit), default=np.inf) - end
        for (_, end), limit in zip(spans, limits, strict=True)
    ]
    start, end = spans[-1]
    news = [now[0] for was, now in pairwise(seen) if "".join(now[1:]) != "".join(was[1:])]
    blank = np.diff([start, *(at for at in news if start < at < end), end]).max()
    cut = [text for at, text in finals if at > start + 1]
    errors = [
        Levenshtein.distance(words_of(reference), words_of(t)) for t in ("".join(cut), at_once)
    ]
    heading("Measure", "Figure")
    row("From the end of speech to its final text, s", " ".join(f"{d:.2f}" for d in delays))
    row("Their median, and the longest", f"{statistics.median(delays):.2f}, {max(delays):.2f}")
    row(
        f"The longest wait for new text in {end - start:.0f} s of unbroken speech, s",
        f"{blank:.2f}",
    )
    length = len(words_of(reference))
    row(
        f"Errors in its {length} words: in {len(cut)} pieces, and sent whole",
        f"{errors[0]}, {errors[1]}",
    )
    row(
        "The server's processor seconds for each second of sound", f"{busy * RATE / len(sound):.2f}"
    )
    row("The machine's load", f"{os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    print(f"\n{''.join(cut).strip()}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], Path(folder))
