"""The first pass: faster-whisper's own loop over a recording's 30-second windows.

So the text is faster-whisper's, by its windows, prompts, fallback and test for silence. Its loop
keeps only each window's best beam, so it is given a model that also keeps the other beams, and
the encoder's output for repair to listen to.

No list of names goes in the prompt: on the dev chapters one made tiny.en skip whole sentences.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby, pairwise
from tempfile import SpooledTemporaryFile
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from multispan.audio.decoding import RATE, Audio
from multispan.audio.passages import MARGIN, Passage
from multispan.audio.rivals import lists_of
from multispan.audio.segments import DICTATION_PROMPT, Decoding, Segment
from multispan.audio.whisper import WINDOW, Beam, Sound, Whisper, beams_of
from multispan.records import Seconds
from multispan.text.heard_words import HeardWord
from multispan.text.kernels.arrays import Floats
from multispan.text.kernels.interruption import give_way
from multispan.text.language import ENGLISH

_HOP = 160
"""Samples in each frame of the spectrogram."""
_FRAMES = round(WINDOW * RATE / _HOP)
_MARGIN = 4
"""Frames on each side of a window, so that its own are as in the whole recording's spectrogram."""
_BYTES_IN_MEMORY = 32 << 20
"""Of a spectrogram: a quarter of an hour. A longer one goes to a temporary file."""
_SILENT = 0.5
"""A loop is skipped above this probability of no speech. Sampling would only invent other words."""
_SURE_OF_LANGUAGE = 0.5
_WINDOWS_FOR_LANGUAGE = 10
_HASTY_TOKENS_A_SECOND = 8
"""More than anyone says. It stops a loop early."""
USUAL_BEAM = 5


def segments_of(recording: Audio, whisper: Whisper, decoding: Decoding) -> Iterator[Segment]:
    """Yield the words between each two of Whisper's timestamps, with times that never go back.

    If the decoding is hasty, each window is decoded once however badly it goes.
    """
    with SpooledTemporaryFile(_BYTES_IN_MEMORY) as file:
        spectrogram = Spectrogram(recording, whisper.model.feature_extractor, file)
        if not spectrogram.frames:
            return
        first = whisper.encoded(spectrogram.window(0))
        language = _language_of(spectrogram, first, whisper, decoding.languages)
        changes: dict[str, Any] = {"beam_size": decoding.beam or USUAL_BEAM}
        if decoding.is_hasty:  # CTranslate2 decodes half of this number at most.
            most = 2 * round(_HASTY_TOKENS_A_SECOND * (spectrogram.seconds + 1))
            changes |= {"temperature": 0, "max_new_tokens": min(most, 220)}
        if decoding.is_dictated and language == ENGLISH:
            changes["initial_prompt"] = DICTATION_PROMPT
        options = whisper.decoding_options(language, **changes)
        loop = copy(whisper.model)
        loop.model = tap = _Tap(whisper, language, options, _Window(first))
        found = loop.generate_segments(
            spectrogram, whisper.tokenizer(language), options, False, first
        )
        reached = 0.0
        for window, own in groupby(found, lambda _: tap.window):
            segments = _segments_in(window, [*own], whisper, language, spectrogram.seconds, reached)
            reached = segments[-1].span[1]
            yield from segments


class Spectrogram:
    """A recording's log-mel spectrogram, as faster-whisper makes it but a window at a time.

    Every value has a floor that is set by the recording's loudest, so all must be read first.
    """

    def __init__(self, recording: Audio, extractor: Any, file: IO[bytes]) -> None:
        self._file, self._floor, self.frames = file, np.float32("-inf"), 0
        while True:
            give_way()
            before = min(self.frames, _MARGIN)
            start, stop = self.frames - before, self.frames + _FRAMES + _MARGIN
            samples = recording.between(start * _HOP / RATE, stop * _HOP / RATE)
            count = min(len(samples) // _HOP - before, _FRAMES)
            # Silence after the samples comes out at their floor.
            features = extractor(samples, padding=_MARGIN * _HOP)
            self._floor, self._bands = max(self._floor, features.min()), len(features)
            file.write(features[:, before : before + count].T.astype(np.float32).tobytes())
            self.frames += count
            if count < _FRAMES:
                break
        self.seconds = self.frames * _HOP / RATE
        self.shape = self._bands, self.frames + 1  # faster-whisper leaves out its last frame.

    def __getitem__(self, place: tuple[slice, slice]) -> Floats:
        start, stop, _ = place[1].indices(self.frames)
        size = self._bands * np.float32().nbytes
        self._file.seek(start * size)
        rows = np.frombuffer(self._file.read((stop - start) * size), np.float32)
        features: Floats = np.maximum(rows.reshape(-1, self._bands).T, self._floor)
        return features

    def window(self, first: int) -> Floats:
        """Return a window's frames, from the one numbered `first`."""
        return self[:, first : first + _FRAMES]


@dataclass(eq=False)
class _Window:
    """The encoder's output for one window, and the beams of each attempt to decode it."""

    encoded: Any
    attempts: list[list[Beam]] = field(default_factory=list)


@dataclass
class _Tap:
    """Stands for the CTranslate2 model in faster-whisper's loop, and keeps the latest window."""

    whisper: Whisper
    language: str
    options: Any
    window: _Window

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whisper.model.model, name)

    def encode(self, features: Any, to_cpu: bool) -> Any:
        give_way()
        self.window = _Window(self.whisper.model.model.encode(features, to_cpu=to_cpu))
        return self.window.encoded

    def generate(self, encoded: Any, prompts: Any, **settings: Any) -> list[Any]:
        give_way()
        settings.setdefault("num_hypotheses", settings["beam_size"])
        (found,) = self.whisper.model.model.generate(encoded, prompts, **settings)
        self.window.attempts.append(beams := beams_of(found))
        if self._is_noise(beams[0]) or self._would_stand_still(beams[0]):
            # The loop takes this for silence, and skips the window.
            return [SimpleNamespace(sequences_ids=[[0]], scores=[-np.inf], no_speech_prob=1)]
        return [found]

    def _would_stand_still(self, beam: Beam) -> bool:
        """Whether its last whole segment ends at 0, so that the loop would never move on."""
        zero = self.whisper.tokenizer(self.language).timestamp_begin
        ends = [end for end, start in pairwise(beam.tokens) if min(end, start) >= zero]
        return ends[-1:] == [zero]

    def _is_noise(self, beam: Beam) -> bool:
        """Whether the text is a loop, or unlikely after our prompt, and silence is likelier."""
        whisper, language, options = self.whisper, self.language, self.options
        is_doubtful = options.initial_prompt and beam.mean_logprob < options.log_prob_threshold
        is_doubtful = is_doubtful or (
            beam.no_speech > _SILENT
            and whisper.compression_ratio(language, beam) > options.compression_ratio_threshold
        )
        if not is_doubtful:
            return False
        # A prompt alone can move that probability, so it is asked again without one.
        sound = Sound.of(self.window.encoded, 0, WINDOW)
        return whisper.greedy(sound, language, 1, has_times=True).no_speech > _SILENT


def _language_of(
    spectrogram: Spectrogram, first: Any, whisper: Whisper, allowed: Sequence[str]
) -> str:
    """Return the language of the first window that has a clear one, or else the likeliest."""
    if len(allowed) == 1:
        return allowed[0]
    totals = Counter[str]()
    for start in range(0, spectrogram.frames, _FRAMES)[:_WINDOWS_FOR_LANGUAGE]:
        encoded = whisper.encoded(spectrogram.window(start)) if start else first
        chances = whisper.languages_in(Sound.of(encoded, 0, WINDOW))
        chances = {code: chance for code, chance in chances.items() if code in (allowed or chances)}
        if chances[best := max(chances, key=chances.__getitem__)] > _SURE_OF_LANGUAGE:
            return best
        totals.update(chances)
    return totals.most_common(1)[0][0]


def _segments_in(
    window: _Window,
    found: Sequence[Any],
    whisper: Whisper,
    language: str,
    duration: Seconds,
    reached: Seconds,
) -> list[Segment]:
    """Give one window's segments their rivals and their words, timed from `reached` on."""
    first = found[0]
    start = first.seek * _HOP / RATE
    sound = Sound.of(window.encoded, start, min(start + WINDOW, duration))
    beam, *rest = min(window.attempts, key=lambda own: abs(own[0].mean_logprob - first.avg_logprob))
    # Beams end at different times, so they are compared by the token.
    decode = whisper.tokenizer(language).decode
    others = [
        (decode(b.tokens), (b.mean_logprob - beam.mean_logprob) * len(beam.tokens)) for b in rest
    ]
    lists = lists_of([" ".join(each.text.split()) for each in found], others)
    parts = [(each.start - start, each.end - start, each.tokens) for each in found]
    segments = []
    for each, listed, heard in zip(
        found, lists, whisper.timed_words(sound, language, parts), strict=True
    ):
        words = []
        for word in heard or [HeardWord(listed[0].text, reached, reached, 1)]:
            begin = max(word.start, reached)
            words.append(word._replace(start=begin, end=(reached := max(word.end, begin))))
        around = partial(_sound_around, words, sound, language)
        segments.append(
            Segment(
                words=words,
                first_pass=listed[0].text,
                hypotheses=listed,
                tokens=each.tokens,
                language=language,
                window_start=start,
                mean_logprob=first.avg_logprob,
                no_speech=first.no_speech_prob,
                compression_ratio=first.compression_ratio,
                temperature=first.temperature,
                hearing=Passage(whisper, around, is_own=True),
            )
        )
    return segments


def _sound_around(words: Sequence[HeardWord], window: Sound, language: str) -> tuple[Sound, str]:
    """Return the encoded sound of some words, with a margin, and its language."""
    return window.between(words[0].start - MARGIN, words[-1].end + MARGIN), language
