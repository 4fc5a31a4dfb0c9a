"""Cutting a recording at its pauses into stretches of speech, with Silero's voice detector.

The detector mostly chooses where to cut. Only a long silence is left out, so a word that it misses
near other speech still reaches the recogniser.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from multispan.audio.decoding import RATE, Audio
from multispan.records import Seconds
from multispan.text.kernels.arrays import Floats
from multispan.text.kernels.interruption import give_way

_FRAME = 512
"""Samples for each of the detector's answers."""
_VOICED = 0.3
"""A frame is speech from this probability. The detector's own default of 0.5 misses whispers."""
_SILENCE: Seconds = 3
"""A longer pause ends a stretch, and is left out but for `_MARGIN` on each side."""
_MARGIN: Seconds = 1
_LONGEST_WHOLE: Seconds = 30
"""A shorter recording is heard whole. The end of a longer one is cut only at silences."""
_QUIETEST = 1e-4
"""The amplitude of 16-bit audio's last bits, which are not made louder."""


class SpeechStretch(NamedTuple):
    """Some samples, and when they begin in their recording."""

    samples: Floats
    start: Seconds

    @property
    def duration(self) -> Seconds:
        return len(self.samples) / RATE

    @property
    def end(self) -> Seconds:
        return self.start + self.duration


def stretches_of(audio: Audio, longest: Seconds) -> Iterator[SpeechStretch]:
    """Yield a recording's speech in order. Long speech is cut into parts of up to `longest`."""
    first, window = 0, round(_LONGEST_WHOLE * RATE)
    while True:
        give_way()
        # The detector takes any noise for speech until it has heard a little.
        lead = min(first // _FRAME, _frames(_MARGIN))
        heard = audio.between((first - lead * _FRAME) / RATE, (first + window) / RATE)
        if not len(samples := heard[lead * _FRAME :]):
            return
        chances, is_last = _speech_probabilities(heard)[lead:], len(samples) < window
        voiced = np.flatnonzero(chances >= _VOICED)
        if not len(voiced) and is_last:
            return
        if is_last and not first:
            yield SpeechStretch(samples, 0)
            return
        if (silent := voiced[0] if len(voiced) else len(chances)) > _frames(_SILENCE):
            first += int(silent - _frames(_MARGIN)) * _FRAME
            continue
        before_silence = voiced[np.diff(voiced, append=len(chances)) > _frames(_SILENCE)]
        stop = before_silence[0] + _frames(_MARGIN) if len(before_silence) else len(chances)
        if stop > _frames(longest) and not is_last:
            stop = _best_pause(chances[: _frames(longest)])
        yield SpeechStretch(own := samples[: stop * _FRAME], first / RATE)
        first += len(own)


def _best_pause(chances: Floats) -> int:
    """Return the frame in the middle of the longest and clearest pause of the second half."""
    voice = sum(uniform_filter1d(chances, _frames(span), mode="nearest") for span in (0.1, 0.4, 1))
    half, stop = len(chances) // 2, len(chances) - _frames(0.2)
    return half + int(np.argmin(voice[half:stop]))


def _speech_probabilities(samples: Floats) -> Floats:
    """Return each frame's probability of speech, with quiet passages made loud first."""
    frames = np.pad(samples, (0, -len(samples) % _FRAME)).reshape(-1, _FRAME)
    frames = frames - frames.mean()
    loudness = maximum_filter1d(np.abs(frames).max(1), _frames(2 * _SILENCE))
    level = uniform_filter1d(loudness, _frames(1)).clip(_QUIETEST)
    chances: Floats = voice_detector().audio_forward((0.5 * frames / level[:, None]).ravel())
    return chances


def _frames(seconds: Seconds) -> int:
    return int(seconds * RATE / _FRAME)


@cache
def voice_detector() -> Any:
    """Load the detector, whose import would otherwise leave PyTorch with one thread."""
    threads = torch.get_num_threads()
    from silero_vad import load_silero_vad

    torch.set_num_threads(threads)
    return load_silero_vad(sequence=True)
