"""A Whisper model through faster-whisper and CTranslate2: encoding, decoding and scoring."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import cpu_count

from multispan.audio.decoding import RATE, Audio
from multispan.audio.languages import known_languages
from multispan.audio.segments import Decoding, Segment
from multispan.audio.steering import Steering
from multispan.errors import InputError, MissingExtraError
from multispan.records import Seconds
from multispan.text.heard_words import HeardWord
from multispan.text.kernels.arrays import Floats
from multispan.text.kernels.interruption import give_way
from multispan.text.letters import is_unspaced

try:
    import ctranslate2
    from faster_whisper import WhisperModel
    from faster_whisper.audio import pad_or_trim
    from faster_whisper.feature_extractor import FeatureExtractor
    from faster_whisper.tokenizer import Tokenizer
    from faster_whisper.transcribe import get_compression_ratio, get_suppressed_tokens

    from multispan.audio.weights import checked_weights
except ImportError:
    raise MissingExtraError("listening to audio", "whisper") from None

WINDOW: Seconds = 30
"""Whisper hears this much at once."""
FRAME: Seconds = 0.02
"""The step of its encoder's output, and of its timestamps."""
MOST_TOKENS = 448
_USUAL_THREADS = 4
"""CTranslate2's own default."""
_OPENING_MARKS = "\"'“¿([{-"
_CLOSING_MARKS = "\"'.。,，!！?？:：”)]}、"
_LEAST_PROBABILITY = 1e-12


@dataclass(frozen=True)
class Sound:
    """The encoder's output for some audio, with a row for each `FRAME`."""

    frames: Floats
    start: Seconds
    end: Seconds
    """Where the audio stops. Any frames after that are of padding."""

    @classmethod
    def of(cls, encoded: Any, start: Seconds, end: Seconds) -> "Sound":
        """Copy the encoder's output from CTranslate2."""
        if encoded.device != "cpu":
            encoded = encoded.to_device(ctranslate2.Device.cpu)
        return cls(np.array(encoded.to(ctranslate2.DataType.float32))[0], start, end)

    def between(self, start: Seconds, end: Seconds) -> "Sound":
        """Return a part. The decoder then attends to that speech alone, and is much quicker."""
        first = min(max(round((start - self.start) / FRAME), 0), len(self.frames) - 2)
        frames = self.frames[first : max(round((end - self.start) / FRAME), first + 2)]
        start = self.start + first * FRAME
        return Sound(frames, start, min(start + len(frames) * FRAME, self.end))


class Beam(NamedTuple):
    """One result of a search."""

    tokens: list[int]
    logprob: float
    no_speech: float
    """The probability that the audio has no speech."""

    @property
    def mean_logprob(self) -> float:
        """For each token, counting the one that ends the text."""
        return self.logprob / (len(self.tokens) + 1)


class Whisper:
    """A Whisper model in CTranslate2's format. Threads may share it.

    Args:
        model: A folder of weights. Or, to be downloaded, a size such as `small.en` or
            `hf://OWNER/NAME`. Nothing else is ever sent to the hub.
        device: `cpu`, `cuda` or `auto`.
        compute_type: CTranslate2's number format, such as `float16`. Default: `int8`.
        threads: For each call on the processor. 0 is `OMP_NUM_THREADS`, or else up to 4 of the
            cores that this process may use.
        calls: How many threads may compute with it at once. They share its weights.
    """

    def __init__(
        self,
        model: str | Path,
        device: str = "cpu",
        compute_type: str | None = None,
        threads: int = 0,
        calls: int = 1,
    ) -> None:
        if not (threads or os.environ.get("OMP_NUM_THREADS")):
            threads = min(cpu_count(), _USUAL_THREADS)
        try:
            with checked_weights(str(model)) as folder:
                self.model = WhisperModel(
                    folder,
                    device,
                    compute_type=compute_type or "int8",
                    cpu_threads=threads,
                    num_workers=calls,
                )
        except Exception as error:  # The tokeniser's library raises no narrower kind.
            message = f"Whisper's model cannot be loaded: {error}"
            raise InputError(message, field="whisper") from None
        # The weights say how many mel bands they take. Their folder may not, or may be wrong.
        self.model.feature_extractor = FeatureExtractor(self.model.model.n_mels)
        self._tokenizers: dict[str, Any] = {}

    def known_languages(self, tags: Sequence[str], field: str = "language") -> list[str]:
        """Return the codes of those languages that the model has. It must have one, of any."""
        model = self.model
        own = [c for c in model.supported_languages if model.hf_tokenizer.token_to_id(f"<|{c}|>")]
        return known_languages(tags, own, field)

    def segments(
        self, audio: Audio, decoding: Decoding, steering: Steering | None
    ) -> Iterator[Segment]:
        """Yield a recording's segments. CTranslate2's search cannot be steered."""
        from multispan.audio.windows import segments_of

        return segments_of(audio, self, decoding)

    def tokenizer(self, language: str) -> Any:
        """Return faster-whisper's tokeniser for a language."""
        if language not in self._tokenizers:
            model = self.model
            self._tokenizers[language] = Tokenizer(
                model.hf_tokenizer, model.model.is_multilingual, "transcribe", language
            )
        return self._tokenizers[language]

    def decoding_options(self, language: str, **changes: Any) -> Any:
        """Return the options that faster-whisper's `transcribe` would use, given `changes`."""
        _, info = self.model.transcribe(np.zeros(RATE // 10, np.float32), language, **changes)
        return info.transcription_options

    def encode(self, samples: Floats, start: Seconds) -> Sound:
        """Encode up to a `WINDOW` of samples, which begin at `start` in their recording."""
        encoded = self.encoded(self.model.feature_extractor(samples)[:, :-1])
        return Sound.of(encoded, start, start + len(samples) / RATE)

    def encoded(self, features: Floats) -> Any:
        """Encode up to a `WINDOW` of a spectrogram, and leave the result with CTranslate2."""
        give_way()
        return self.model.encode(pad_or_trim(features))

    def languages_in(self, sound: Sound) -> dict[str, float]:
        """Return each language's probability, by its code, and the likeliest first."""
        if not self.model.model.is_multilingual:
            return {"en": 1}
        (found,) = self.model.model.detect_language(self._input(sound))
        return {token.strip("<|>"): probability for token, probability in found}

    def greedy(self, sound: Sound, language: str, most_tokens: int, has_times: bool) -> Beam:
        """Decode a sound greedily, with no prompt."""
        give_way()
        tokenizer = self.tokenizer(language)
        start = self.model.get_prompt(tokenizer, [], without_timestamps=not has_times)
        (found,) = self.model.model.generate(
            self._input(sound),
            [start],
            beam_size=1,
            # CTranslate2 decodes half of this at most.
            max_length=min(2 * max(most_tokens, len(start)), MOST_TOKENS),
            return_scores=True,
            return_no_speech_prob=True,
            suppress_tokens=get_suppressed_tokens(tokenizer, [-1]),
        )
        return beams_of(found)[0]

    def compression_ratio(self, language: str, beam: Beam) -> float:
        """Return how many times smaller a beam's text is when compressed. A loop's is high."""
        return float(get_compression_ratio(self.tokenizer(language).decode(beam.tokens).strip()))

    def logprobs(self, sound: Sound, language: str, tokens: Sequence[int]) -> list[float]:
        """Return each token's log probability, given the sound and the tokens before it."""
        give_way()
        start = self.tokenizer(language).sot_sequence
        # Only the probabilities are wanted, so the alignment is made over next to no frames.
        (found,) = self.model.model.align(
            self._input(sound), start, [list(tokens)], 2, median_filter_width=1
        )
        logprobs: list[float] = np.log(np.fmax(found.text_token_probs, _LEAST_PROBABILITY)).tolist()
        return logprobs

    def timed_words(
        self, sound: Sound, language: str, segments: Sequence[tuple[Seconds, Seconds, list[int]]]
    ) -> list[list[HeardWord]]:
        """Return the words of each segment, given its times within the sound and its tokens."""
        give_way()
        aligned: list[dict[str, Any]] = [
            {"seek": 0, "start": start, "end": end, "tokens": tokens}
            for start, end, tokens in segments
        ]
        features = max(round(2 * (sound.end - sound.start) / FRAME), 2)
        marks = _OPENING_MARKS, _CLOSING_MARKS
        self.model.add_word_timestamps(
            [aligned], self.tokenizer(language), self._input(sound), features, *marks, 0.0
        )
        return [_spaced(segment["words"], sound) for segment in aligned]

    def _input(self, sound: Sound) -> Any:
        """Return an encoded sound in the form that CTranslate2's decoder takes."""
        # CTranslate2 takes frames that are as many as the mel bands for a spectrogram.
        is_ambiguous = len(sound.frames) == self.model.model.n_mels
        return _stored(sound.frames[:-1] if is_ambiguous else sound.frames)


def beams_of(found: Any) -> list[Beam]:
    """Return the beams of one of CTranslate2's results, whose scores are for each token."""
    return [
        Beam(tokens, score * len(tokens), found.no_speech_prob)
        for tokens, score in zip(found.sequences_ids, found.scores, strict=True)
    ]


def _stored(array: Floats) -> Any:
    """Wrap an array as a CTranslate2 batch of one."""
    return ctranslate2.StorageView.from_array(np.ascontiguousarray(array[None], np.float32))


def _spaced(parts: list[dict[str, Any]], sound: Sound) -> list[HeardWord]:
    """Join the parts that no space divides, as in `well-known`, unless the script has none."""
    words: list[HeardWord] = []
    for part in parts:
        start, end = (
            round(min(sound.start + float(part[key]), sound.end), 2) for key in ("start", "end")
        )
        text, probability = part["word"], float(part["probability"])
        if words and not (text[0].isspace() or is_unspaced(text)):
            before = words.pop()
            text, start = before.text + text, before.start
            probability = min(probability, before.probability)
        words += [HeardWord(word, start, max(start, end), probability) for word in text.split()]
    return words
