"""The judge's second stage: what the audio says of an edit, weighed against what the trees say.

An edit's audio gain is the log probability that Whisper gives the sentence with the edit, less that
of the sentence as it is. Two logistic models turn it and the trees' odds into new chances of
helping and of harming. One is for Whisper's own transcripts, where the gain is seldom above 0
since Whisper chose the words. The other is for any file, whose recogniser may well be stronger.
`models/listening.py` fits both.
"""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from multispan.repair.draft import Draft
from multispan.repair.edits import Edit
from multispan.repair.evidence import NAMES
from multispan.text.kernels.arrays import Flags, Floats
from multispan.text.letters import capitalised, joined

SHIPPED_FILE = Path(__file__).with_name("listening.json")
_OF_ANY_EDIT = ("bias", "helps_odds", "harms_odds", "gain")
_FROM_THE_EVIDENCE = ("old_zipf", "new_zipf", "sound_share", "old_is_word")
_OF_A_TERM = ("bias", "helps_odds", "gain", "gain_over_a_word", *_FROM_THE_EVIDENCE)
"""Whisper finds any rare spelling unlikely, so the gain says more where the old word is real."""
INPUTS = (*_OF_ANY_EDIT, *(f"term_{name}" for name in _OF_A_TERM))
_USERS_SOURCES = ("phrase", "correction", "context")
# These two were set on LibriSpeech's dev chapters, where asking about more mends little more.
_LEAST_FOR_A_TERM = 0.03
_LEAST_FOR_A_WORD = 0.06
"""The trees' chance of helping, below which an edit is not worth Whisper's time."""
# The rest were set by hand.
_HOPELESS_GAIN = -14.0
"""No change of case makes up for this."""
_MOST_ASKED = 6
"""Of a sentence's edits, beside those that the trees would make anyway."""
_STRONGEST_GAIN = 15.0
_COMMONEST_TERM = 3.6
_LEAST_CHANCE = 1e-5


class TextChange(NamedTuple):
    """New text for the characters from `start` up to `end`."""

    start: int
    end: int
    new: str


class Hearing(Protocol):
    """One utterance's audio."""

    @property
    def is_own(self) -> bool:
        """Whether the model that listens also wrote the transcript."""

    def gains(self, text: str, changes: Sequence[TextChange]) -> Floats:
        """Return each change's audio gain in nats, or NaNs if the audio does not say the text."""


def audio_gains(
    hearing: Hearing, draft: Draft, edits: Sequence[Edit], helps: Floats, threshold: float
) -> Floats | None:
    """Return each edit's gain, NaN if it was not worth asking, or None if the audio is no use."""
    gains = np.full(len(edits), np.nan)
    floors = np.where(_are_terms(edits), _LEAST_FOR_A_TERM, _LEAST_FOR_A_WORD)
    hopeful: list[int] = np.flatnonzero(helps >= np.minimum(floors, threshold)).tolist()
    hopeful.sort(key=lambda n: -helps[n])
    asked = [n for rank, n in enumerate(hopeful) if rank < _MOST_ASKED or helps[n] >= threshold]
    if not asked:
        return gains
    sentence = draft.sentence
    # Whisper writes no sentence in capitals, and would find one unlikely whatever was said.
    is_shouted = sentence.text.isupper() and len(sentence.text.lower()) == len(sentence.text)
    text = sentence.text.lower() if is_shouted else sentence.text

    def heard(numbers: list[int], spellings: list[str]) -> Floats:
        spans = (sentence.span(edits[n].start, edits[n].stop) for n in numbers)
        pairs = zip(spans, spellings, strict=True)
        return hearing.gains(text, [TextChange(*span, new) for span, new in pairs])

    spellings = {n: _spellings(draft, edits[n]) for n in asked}
    gains[asked] = heard(asked, [spellings[n][0] for n in asked])
    if np.isnan(gains[asked]).any():
        return None
    if again := [n for n in asked if len(spellings[n]) > 1 and gains[n] > _HOPELESS_GAIN]:
        gains[again] = np.maximum(gains[again], heard(again, [spellings[n][1] for n in again]))
    if not sentence.is_cased and (close := [n for n in asked if gains[n] > _HOPELESS_GAIN]):
        # The old words may be a name too, and must not lose for want of their capital.
        old = [_titled(sentence.written(edits[n].start, edits[n].stop).lower()) for n in close]
        gains[close] -= np.maximum(heard(close, old), 0)
    return gains


def with_audio(
    is_own: bool, edits: Sequence[Edit], evidence: Floats, chances: Floats, gains: Floats
) -> tuple[Floats, Floats]:
    """Return the chances of helping and of harming, given the judge's own as two rows."""
    odds = _shipped_weights()[is_own] @ listening_inputs(edits, evidence, chances, gains).T
    heard = 0.5 + 0.5 * np.tanh(odds / 2)
    heard /= np.maximum(heard.sum(0), 1)  # They are fitted apart, and cannot both happen.
    helps, harms = np.where(np.isnan(gains), chances, heard)
    return helps, harms


def listening_inputs(
    edits: Sequence[Edit], evidence: Floats, chances: Floats, gains: Floats
) -> Floats:
    """Return a row of `INPUTS` for each edit."""
    chances = chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    helps, harms = np.log(chances / (1 - chances))
    one, gain = np.ones(len(edits)), np.nan_to_num(gains).clip(-_STRONGEST_GAIN, _STRONGEST_GAIN)
    given = {name: evidence[:, NAMES.index(name)] for name in _FROM_THE_EVIDENCE}
    # The simulated lists are of rare words. Commoner terms must not pay for that.
    given["new_zipf"] = np.minimum(given["new_zipf"], _COMMONEST_TERM)
    of_terms = np.array([one, helps, gain, gain * given["old_is_word"], *given.values()])
    return np.column_stack([one, helps, harms, gain, *(of_terms * _are_terms(edits))])


def _are_terms(edits: Sequence[Edit]) -> Flags:
    """Tell, for each edit, whether its new words came from the user."""
    return np.array([edit.source in _USERS_SOURCES for edit in edits])


def _spellings(draft: Draft, edit: Edit) -> list[str]:
    """Return the ways that Whisper might write an edit's words, the likelier first."""
    plain = joined(edit.words)
    written = edit.written if edit.written and not edit.written.isupper() else plain
    old = draft.sentence.written(edit.start)
    has_capital = draft.sentence.is_cased and old[0].isupper()
    if edit.source in ("vocabulary", "list"):
        return [capitalised(plain) if has_capital else plain]
    if has_capital and edit.start in draft.sentence.openings:
        return [capitalised(written)]
    other = _titled(plain) if written == plain else plain
    return [*dict.fromkeys([written, other])]


def _titled(words: str) -> str:
    return " ".join(map(capitalised, words.split()))


@cache
def _shipped_weights() -> dict[bool, Floats]:
    """Load the weights of the audio's stage.

    By whether the transcript is Whisper's own: a row for helping, and one for harming.
    """
    stored = json.loads(SHIPPED_FILE.read_text())
    return {
        is_own: np.array([[stored[kind][fate][t] for t in INPUTS] for fate in ("helps", "harms")])
        for is_own, kind in ((True, "own"), (False, "other"))
    }
