"""Scoring changes of a text against the stretch of audio in which it was said."""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np
import regex

from multispan.audio.whisper import MOST_TOKENS, Sound, Whisper
from multispan.records import Seconds
from multispan.repair.listening import TextChange
from multispan.text.kernels.arrays import Floats
from multispan.text.letters import capitalised

MARGIN: Seconds = 0.3
"""Heard on each side of a passage, since times are never exact."""
_FOLLOWING = regex.compile(r"\S*(?:\s+\S+){0,3}")
"""The rest of a word and three more. Later ones are barely touched by a change."""
_LEAST_AGREEMENT = 0.2
"""The mean probability of the tokens. On the dev chapters, other sentences' audio is below it."""


class Passage:
    """One utterance's audio, which is encoded only if something is asked of it.

    Args:
        whisper: The model that listens.
        sound: Gives the encoded audio, and its language.
        is_own: Whether that model wrote the transcript.
        before: What is said in that audio before the utterance, as in a cue of two sentences.
        after: Likewise, after it.
    """

    def __init__(
        self,
        whisper: Whisper,
        sound: Callable[[], tuple[Sound, str]],
        is_own: bool,
        before: str = "",
        after: str = "",
    ) -> None:
        self.is_own = is_own
        self._whisper, self._sound, self._before, self._after = whisper, sound, before, after
        self._totals: dict[tuple[int, ...], list[float]] = {}

    def gains(self, text: str, changes: Sequence[TextChange]) -> Floats:
        """Return each change's audio gain in nats, or NaNs if the audio does not say the text."""
        sound, language = self._sound()
        if sound.end <= sound.start:
            return np.full(len(changes), np.nan)
        # With no mark at the end, nothing would show that a last word is cut short.
        after = f" {self._after}".rstrip() or "." * text.rstrip()[-1:].isalnum()
        whole, shift = f"{self._before} {text}{after}", len(self._before) + 1

        def tokens(text: str) -> tuple[int, ...]:
            spaced = capitalised(" ".join(text.split()).encode(errors="replace").decode())
            return tuple(self._whisper.tokenizer(language).encode(f" {spaced}"))

        def totals(own: tuple[int, ...]) -> list[float]:
            if own not in self._totals:
                logprobs = self._whisper.logprobs(sound, language, own)
                self._totals[own] = list(accumulate(logprobs, initial=0.0))
            return self._totals[own]

        pairs = []
        for start, end, new in changes:
            following = _FOLLOWING.match(whole, shift + end)
            rest = following[0] if following else ""
            pairs.append((whole[: shift + end] + rest, whole[: shift + start] + new + rest))
        spoken, sides = tokens(whole), [(tokens(old), tokens(new)) for old, new in pairs]
        is_too_long = max(map(len, [spoken, *(new for _, new in sides)])) > MOST_TOKENS // 2
        if is_too_long or np.exp(np.diff(totals(spoken))).mean() < _LEAST_AGREEMENT:
            return np.full(len(changes), np.nan)

        def logprob(own: tuple[int, ...]) -> float:
            return totals(spoken if spoken[: len(own)] == own else own)[len(own)]

        return np.array([logprob(new) - logprob(old) for old, new in sides])
