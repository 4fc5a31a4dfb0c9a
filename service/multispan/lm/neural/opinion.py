"""What the neural model is asked about one utterance, and its answers.

It is asked about changes of a few words, never about whole sentences: how much likelier are the
new words and the next few, after the words before them? Rivals mostly differ by the same few
changes, and a repair is one more. It reads words as they are spoken, in lower case, with a full
stop after each utterance, so a decoder's capitals and punctuation cannot sway it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multispan.lm.neural.model import NeuralModel
from multispan.text.kernels.arrays import Floats
from multispan.text.letters import joined

WORDS_BEFORE = 8
"""Words of left context that the model reads before a change."""
_WORDS_AFTER = 5
"""Words after a change that are scored with it."""
_LONGEST_PASSAGE = 60
"""Nearby changes share their left context for up to this many words."""
_LONGEST_CHANGE = 12
"""A change of more words is not scored."""
_MOST_CHANGES = 48
"""Changes scored for one utterance, which bounds its time."""
_STOP = "."


class Change(NamedTuple):
    """The replacement of a sentence's words from `start` up to `stop` by `words`."""

    start: int
    stop: int
    words: tuple[str, ...]


class _Question(NamedTuple):
    """A change, keyed by its words and their neighbours, so that rivals share its answer."""

    before: tuple[str, ...]
    old: tuple[str, ...]
    new: tuple[str, ...]
    after: tuple[str, ...]

    def reversed(self) -> "_Question":
        """Return the change that undoes this one."""
        return self._replace(old=self.new, new=self.old)


class SecondOpinion:
    """The neural model's scores for changes to one utterance.

    `ask` collects the changes, `consult` scores them all in one batch, and `gains` reads the
    result.

    Args:
        earlier: The words of each of the latest utterances.
        is_partial: Whether the utterance is unfinished, and so gets no full stop.
    """

    def __init__(self, earlier: Sequence[Sequence[str]], is_partial: bool) -> None:
        said = [word for words in earlier if words for word in (*words, _STOP)]
        self._earlier, self._ending = [_STOP, *said][-WORDS_BEFORE:], [] if is_partial else [_STOP]
        self._asked: dict[_Question, tuple[list[str], Change]] = {}
        self._answers: dict[_Question, float] = {}

    @property
    def has_questions(self) -> bool:
        """Whether any change awaits the model."""
        return bool(self._asked)

    def ask(self, words: Sequence[str], changes: Sequence[Change]) -> None:
        """Queue `changes` to the sentence `words`, except those that are too long or too many."""
        for question, placed in self._questions_for(words, changes):
            is_short = max(len(question.old), len(question.new)) <= _LONGEST_CHANGE
            if is_short and len(self._asked) < _MOST_CHANGES:
                self._asked.setdefault(question, placed)

    def gains(self, words: Sequence[str], changes: Sequence[Change]) -> Floats:
        """Return the gain in nats of each change to the sentence `words`, or NaN if it has none."""
        return np.array(
            [self._answers.get(q, math.nan) for q, _ in self._questions_for(words, changes)]
        )

    def consult(self, model: NeuralModel, deadline: float) -> None:
        """Score the queued changes with `model`, or raise `TimeoutError` at `deadline`."""
        questions = sorted(self._asked, key=lambda question: self._asked[question][1])
        gains = model.gains(list(_passages([self._asked[q] for q in questions])), deadline)
        self._answers = {q.reversed(): -gain for q, gain in zip(questions, gains, strict=True)}
        self._answers |= zip(questions, gains, strict=True)

    def _questions_for(
        self, words: Sequence[str], changes: Sequence[Change]
    ) -> Iterator[tuple[_Question, tuple[list[str], Change]]]:
        """Yield each change's key, and the change placed in the text with its left context."""
        text, shift = [*self._earlier, *words, *self._ending], len(self._earlier)
        for change in changes:
            start, stop = change.start + shift, change.stop + shift
            sides = text[start - 1 : start], text[start:stop], change.words, text[stop : stop + 1]
            yield _Question(*map(tuple, sides)), (text, Change(start, stop, change.words))


def _passages(asked: Sequence[tuple[list[str], Change]]) -> Iterator[tuple[str, str]]:
    """Yield each change's text without it and with it. Near ones begin alike, to share work."""
    first = reached = -_LONGEST_PASSAGE
    for text, (start, stop, words) in asked:
        if start - reached > WORDS_BEFORE or start - first > _LONGEST_PASSAGE:
            first = max(start - WORDS_BEFORE, 0)
        reached = max(reached, stop + _WORDS_AFTER)
        before, after = text[first:start], text[stop : stop + _WORDS_AFTER]
        yield _written([*before, *text[start:stop], *after]), _written([*before, *words, *after])


def _written(words: Sequence[str]) -> str:
    """Join words into the text that the model reads."""
    return f" {joined(words)}".replace(f" {_STOP}", _STOP)
