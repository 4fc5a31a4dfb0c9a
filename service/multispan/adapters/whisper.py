"""Whisper's N-best lists, which faster-whisper hides, straight from CTranslate2.

A recording is cut at its pauses, into stretches short enough for a list to cover their doubts.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from multispan.errors import FormatError, InputError, MissingExtraError
from multispan.records import Hypothesis, Seconds

try:
    import av
    from faster_whisper import WhisperModel, decode_audio
    from faster_whisper.audio import pad_or_trim
    from faster_whisper.tokenizer import Tokenizer
    from faster_whisper.vad import VadOptions, get_speech_timestamps
except ImportError:
    raise MissingExtraError("transcribing audio", "whisper") from None

_RATE = 16_000
_ENOUGH_SECONDS, _LONGEST_SECONDS, _LONGEST_PAUSE = 20, 28, 2
_PAUSES = VadOptions(
    max_speech_duration_s=_LONGEST_SECONDS, min_silence_duration_ms=300, speech_pad_ms=300
)
_TOKENS_A_SECOND, _FEWEST_TOKENS, _MOST_TOKENS = 10, 24, 224
"""A limit that no speech reaches, and that cuts a loop short."""


class Stretch(NamedTuple):
    start: Seconds
    end: Seconds
    samples: Any
    share_done: float


def stretches_of(path: Path) -> Iterator[Stretch]:
    try:
        samples = decode_audio(str(path.resolve()), _RATE)  # Resolved, so that it is no URL.
    except (av.FFmpegError, IndexError) as error:
        cause = getattr(error, "strerror", None) or "it has no sound track"
        raise FormatError(path, None, f"this cannot be read as audio: {cause}") from None
    spans: list[list[int]] = []
    for speech in get_speech_timestamps(samples, _PAUSES) if len(samples) else ():
        is_near = spans and speech["start"] - spans[-1][1] < _LONGEST_PAUSE * _RATE
        if is_near and speech["end"] - spans[-1][0] < _ENOUGH_SECONDS * _RATE:
            spans[-1][1] = speech["end"]
        else:
            spans.append([speech["start"], speech["end"]])
    for first, stop in spans:
        yield Stretch(first / _RATE, stop / _RATE, samples[first:stop], stop / spans[-1][1])


class Whisper:
    def __init__(self, model: str, beam_size: int, language: str | None) -> None:
        """`model` is a folder of CTranslate2 weights, or a name that faster-whisper can fetch."""
        try:
            self._model = WhisperModel(model, device="cpu", compute_type="int8")
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(
                f"Whisper's model cannot be loaded: {error}", field="whisper"
            ) from None
        if language and language not in self._model.supported_languages:
            raise InputError(f"this Whisper model has no language {language!r}", field="language")
        self._beam_size, self._language = beam_size, language

    def hypotheses(self, stretch: Stretch, names: Sequence[str] = ()) -> list[Hypothesis]:
        """In Whisper's own order. It is prompted with `names`."""
        model, is_multilingual = self._model, self._model.model.is_multilingual
        encoded = model.encode(pad_or_trim(model.feature_extractor(stretch.samples)))
        if is_multilingual and not self._language:
            self._language = model.model.detect_language(encoded)[0][0][0].strip("<|>")
        tokenizer = Tokenizer(model.hf_tokenizer, is_multilingual, "transcribe", self._language)
        prompt = model.get_prompt(tokenizer, [], without_timestamps=True, hotwords=", ".join(names))
        room = _FEWEST_TOKENS + int(_TOKENS_A_SECOND * (stretch.end - stretch.start))
        (found,) = model.model.generate(
            encoded,
            [prompt],
            beam_size=self._beam_size,
            num_hypotheses=self._beam_size,
            # CTranslate2 decodes half of this at most.
            max_length=min(2 * max(room, len(prompt)), 2 * _MOST_TOKENS),
            return_scores=True,
        )
        return [
            Hypothesis(tokenizer.decode(tokens).strip(), score * len(tokens), tokens=len(tokens))
            for tokens, score in zip(found.sequences_ids, found.scores, strict=True)
        ]
