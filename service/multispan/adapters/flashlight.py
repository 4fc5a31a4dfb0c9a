"""A session as the language model of flashlight-text's lexicon decoder."""

from typing import Any

from multispan.errors import MissingExtraError
from multispan.session import Session
from multispan.text.kernels.arrays import LN_10

try:
    from flashlight.lib.text.decoder import LM, LMState
except ImportError:
    raise MissingExtraError("the flashlight adapter", "flashlight") from None

__all__ = ["SessionLM"]


class SessionLM(LM):  # type: ignore[misc]
    """A flashlight `LM` that takes the place of `KenLM(path, words)`, and gives logs to base 10.

    Each utterance is decoded in the session's context of that moment. Commit its winner yourself.

    Args:
        session: The session whose context and method give the scores.
        words: The decoder's `Dictionary` of words.
    """

    def __init__(self, session: Session, words: Any) -> None:
        super().__init__()
        self._session, self._words = session, words
        self._stepper = session.stepper()
        self._states: dict[Any, int] = {}

    def start(self, start_with_nothing: bool) -> Any:
        """Begin an utterance, and return its first state. `start_with_nothing` is ignored."""
        self._stepper, state = self._session.stepper(), LMState()
        self._states = {state: self._stepper.start()}
        return state

    def score(self, state: Any, word_index: int) -> tuple[Any, float]:
        """Return the state after the word numbered `word_index`, and its log probability."""
        following, word = state.child(word_index), self._words.get_entry(word_index)
        self._states[following], logprob = self._stepper.score(self._states[state], word)
        return following, logprob / LN_10

    def finish(self, state: Any) -> tuple[Any, float]:
        """Return the state after `</s>`, and the log probability of ending at `state`."""
        return state.child(-1), self._stepper.finish(self._states[state]) / LN_10
