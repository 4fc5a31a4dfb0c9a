"""Whisper, English or multilingual: its prompt, its search and its words' times."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import torch
from scipy.ndimage import median_filter

from multispan.audio.recognisers.family import Family, steered
from multispan.audio.recognisers.whisper_decoder import WhisperSteps
from multispan.audio.segments import DICTATION_PROMPT, Decoding, Segment
from multispan.audio.steering import Steering
from multispan.audio.stretches import SpeechStretch
from multispan.records import Seconds
from multispan.search.beam_search import Beam, BeamSearch, Step, run
from multispan.text.heard_words import HeardToken, HeardWord, heard_words
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.language import ENGLISH

_FRAME: Seconds = 0.02
_WIDTH = 10.0
_TOKENS_A_SECOND = 16
"""More than anyone says, in any script. It stops a loop early."""
_SILENT, _UNLIKELY = 0.6, -1.0
"""OpenAI's test for silence: the probability of no speech, and the mean log probability."""
_LONGEST_TOKEN: Seconds = 0.8
"""The alignment gives a pause to the token after it."""


class Whisper(Family):
    """An attention decoder, which is asked for text with no timestamps."""

    longest = 30

    def __init__(self, model: Any, extractor: Any, tokenizer: Any) -> None:
        super().__init__(model, extractor, tokenizer)
        self._ids = {name: number for number, name in enumerate(self.tokens)}
        settings, config = model.generation_config, model.config
        self._language_ids: dict[str, int] = {
            name.strip("<|>"): number
            for name, number in getattr(settings, "lang_to_id", {}).items()
            if settings.is_multilingual
        }
        self.languages = list(self._language_ids) or [ENGLISH]
        self._dictation = tokenizer.get_prompt_ids(DICTATION_PROMPT).tolist()
        # A distilled model may name its teacher's heads. The upper half of its own then stand in.
        heads = [*product(range(config.decoder_layers), range(config.decoder_attention_heads))]
        named = [*map(tuple, getattr(settings, "alignment_heads", None) or ())]
        self._heads = named if named and set(named) <= set(heads) else heads[len(heads) // 2 :]

    def encode(self, samples: Floats) -> Any:
        return self.model.get_encoder()(self.features(samples).input_features).last_hidden_state[0]

    def hear(
        self, stretch: SpeechStretch, decoding: Decoding, beam: int, steering: Steering | None
    ) -> Segment | None:
        decoder, language, no_speech = self.begun(stretch, decoding)
        own = BeamSearch(decoder, beam, _WIDTH)
        fusions = steering.fusions(self.alphabet, language) if steering else []
        fused = [BeamSearch(decoder, beam, _WIDTH, fusion) for fusion in fusions]
        run(decoder, own, *fused)
        answer = max(own.finished, key=_mean_score)
        if no_speech > _SILENT and _mean_score(answer) < _UNLIKELY:
            return None
        timed = self._timed(decoder, language, answer.path(), stretch.duration)
        if not (segment := self.own_segment(stretch, timed, [language])):
            return None
        text = segment.first_pass.encode()
        ratio = len(text) / len(zlib.compress(text))
        segment = replace(segment, no_speech=no_speech, compression_ratio=ratio)
        if not steering:
            return segment
        found = [self._best_words(search, _mean_score(answer)) for search in fused]
        return steered(segment, steering.merged(segment.words, found, language))

    def begun(self, stretch: SpeechStretch, decoding: Decoding) -> tuple[WhisperSteps, str, float]:
        """Return a decoder that has had its prompt, the language, and the chance of no speech."""
        decoder = WhisperSteps(self.model, self.encode(stretch.samples))
        first = decoder.logits(decoder.forced(self._prompt(ENGLISH)[:1])[0])[0].softmax(0)
        allowed = decoding.languages or self.languages or ()
        language = max(allowed, key=lambda code: first[self._language_ids.get(code, 0)])
        earlier = self._dictation if decoding.is_dictated and language == ENGLISH else []
        most_tokens = math.ceil(_TOKENS_A_SECOND * (stretch.duration + 2))
        decoder.begin([*earlier, *self._prompt(language)], most_tokens)
        # The token for no speech has had two names, and always this place.
        return decoder, language, float(first[self._ids["<|notimestamps|>"] - 1])

    def _best_words(self, search: BeamSearch, rate: float) -> list[HeardWord]:
        """Return a search's winner. Each token is charged only what it costs beyond `rate`."""
        best = max(search.finished, key=lambda each: each.score - rate * len(each.path()))
        return heard_words(self.alphabet, [HeardToken(s.token, s.logprob) for s in best.path()])

    def _prompt(self, language: str) -> list[int]:
        task = [f"<|{language}|>", "<|transcribe|>"] if self._language_ids else []
        return [self._ids[name] for name in ("<|startoftranscript|>", *task, "<|notimestamps|>")]

    def _timed(
        self, decoder: WhisperSteps, language: str, steps: Sequence[Step], duration: Seconds
    ) -> list[HeardToken]:
        """Give each token its times, from the sound that the decoder attends to as it writes it."""
        prompt, frames = self._prompt(language), max(round(duration / _FRAME), 1)
        queries = decoder.forced([*prompt, *(step.token for step in steps[:-1])])[1]
        heads = torch.stack([decoder.attention(queries, at, frames) for at in self._heads])
        heads = (heads - heads.mean(1, True)) / heads.std(1, keepdim=True).clamp(1e-9)
        fit = median_filter(heads.mean(0)[len(prompt) - 1 :].cpu().numpy(), (1, 7))
        ends = (_FRAME * _last_frames(fit)).tolist()
        return [
            HeardToken(step.token, step.logprob, max(start, end - _LONGEST_TOKEN), end)
            for step, start, end in zip(steps, [0, *ends], ends, strict=False)
        ]


def _mean_score(beam: Beam) -> float:
    return beam.score / len(beam.path())


def _last_frames(fit: Floats) -> Ints:
    """Return where each token ends, on the path of best `fit` that never goes back in time."""
    sums = np.pad(fit.cumsum(1, float), ((0, 0), (1, 0)))
    best, entries = np.full(sums.shape[1], -np.inf), []
    best[0] = 0
    for row in sums:
        entries.append(best - row)
        best = np.maximum.accumulate(entries[-1]) + row
    ends = [fit.shape[1]]
    for entry in entries[:0:-1]:
        ends.append(int(entry[: ends[-1] + 1].argmax()))
    return np.array(ends[::-1])
