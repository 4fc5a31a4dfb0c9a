"""What the three families of recogniser have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from multispan.audio.decoding import RATE
from multispan.audio.segments import Decoding, Segment
from multispan.audio.steering import Steering
from multispan.audio.stretches import SpeechStretch
from multispan.records import Hypothesis, Seconds
from multispan.text.alphabet import Alphabet, tokens_of
from multispan.text.heard_words import HeardToken, heard_words, text_of
from multispan.text.kernels.arrays import Floats
from multispan.text.language import ENGLISH, language_points, likeliest_language
from multispan.text.tokeniser import words_in

_FEWEST_SAMPLES = RATE // 4
"""Encoders fail on a few frames, so a shorter sound is padded with silence."""


class Family(ABC):
    """A loaded model with its feature extractor and tokeniser. Threads may share it."""

    longest: ClassVar[Seconds] = 20
    """Of the stretches that a long recording is cut into."""
    usual_beam: ClassVar[int] = 4
    languages: Sequence[str] | None = None
    """The codes that it can be told to write. None if it takes no such order."""

    def __init__(self, model: Any, extractor: Any, tokenizer: Any) -> None:
        self.model, self._extractor = model, extractor
        self.tokens = tokens_of(tokenizer, model.config.vocab_size)
        self.alphabet = Alphabet.of(self.tokens)

    @abstractmethod
    def encode(self, samples: Floats) -> Any:
        """Return the encoder's output, with a row for each frame."""

    @abstractmethod
    def hear(
        self, stretch: SpeechStretch, decoding: Decoding, beam: int, steering: Steering | None
    ) -> Segment | None:
        """Decode one stretch. Returns None if the recogniser hears no words in it."""

    def features(self, samples: Floats) -> Any:
        """Return the encoder's arguments, for a batch of one."""
        padded = np.pad(samples, (0, max(_FEWEST_SAMPLES - len(samples), 0)))
        found = self._extractor(padded, sampling_rate=RATE, return_tensors="pt")
        return found.to(self.model.device, self.model.dtype)

    def own_segment(
        self, stretch: SpeechStretch, tokens: Sequence[HeardToken], languages: Sequence[str]
    ) -> Segment | None:
        """Make a segment of the recogniser's own tokens, which are timed within the stretch."""

        def placed(time: Seconds) -> Seconds:
            return round(min(stretch.start + time, stretch.end), 2)

        words = [
            word._replace(start=placed(word.start), end=placed(word.end))
            for word in heard_words(self.alphabet, tokens)
        ]
        if not words:
            return None
        text, written = text_of(words), [t for t in tokens if self.alphabet.writes[t.token]]
        return Segment(
            words=words,
            first_pass=text,
            hypotheses=[Hypothesis(text)],
            tokens=[each.token for each in written],
            language=languages[0] if len(languages) == 1 else _language_of(text),
            window_start=stretch.start,
            mean_logprob=sum(each.logprob for each in written) / len(written),
        )


def few_rows_times(rows: Any, weights: Any) -> Any:
    """Apply a large linear layer to a beam's rows. On a CPU this order is up to twice as quick."""
    return (weights @ rows.T).T.contiguous()


def steered(segment: Segment, text: str) -> Segment:
    """Return a segment whose answer is the text of a search with the language model."""
    return replace(segment, hypotheses=[Hypothesis(text)])


def _language_of(text: str) -> str:
    return likeliest_language(language_points(words_in(text.lower())), 0, 0, ENGLISH)
