"""Shallow fusion against a server. The states are kept here, and the server scores their texts."""

import codecs
import operator
import re
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

from multispan.client.transport import Asynchronous, Blocking, Exchange, remote
from multispan.text.alphabet import Alphabet, check_pairs, out_of_range

_MORE_SPACES = re.compile(rb"^ +|(?<= ) +")


class FusionCalls:
    """The methods of both forms of a remote fusion. They are those of the library's `Fusion`.

    Do not change the session until the utterance ends, since each request sees it as it is then.
    """

    def __init__(
        self,
        session: Any,
        alphabet: Alphabet,
        score: Callable[[list[str], bool], Exchange[list[float]]],
        weights: dict[str, float],
    ) -> None:
        self._http, self._retries = session._http, session._retries
        self._alphabet, self._score = alphabet, score
        self.weights = weights
        """Those in use. With them, `rescore` gives a sentence the sum of its gains."""
        self._texts, self._scores, self._states = [b""], [0.0], {b"": 0}
        # A decoder has NumPy, and wants arrays. Other users of the client never load it.
        self._numpy = import_module("numpy")

    @remote
    def extend(self, states: Iterable[int], token_ids: Iterable[int]) -> Exchange[tuple[Any, Any]]:
        """Return the state after each of `states` takes one of `token_ids`, and its gain.

        There is one request, for the texts that are new, or none if none is.
        """
        before = _checked(states, len(self._texts), "states")
        tokens, writes = (
            _checked(token_ids, len(self._alphabet), "token_ids"),
            self._alphabet.writes,
        )
        check_pairs(len(before), len(tokens))
        pairs = zip(before, tokens, strict=True)
        texts = [
            _MORE_SPACES.sub(b"", self._texts[state] + writes[token]) for state, token in pairs
        ]
        if new := [text for text in dict.fromkeys(texts) if text not in self._states]:
            # Half of a character waits for the rest.
            whole = [codecs.utf_8_decode(text, "replace", False)[0] for text in new]
            for text, score in zip(new, (yield from self._score(whole, False)), strict=True):
                self._states[text] = len(self._texts)
                self._texts.append(text)
                self._scores.append(score)
        after = [self._states[text] for text in texts]
        gains = [self._scores[b] - self._scores[a] for a, b in zip(before, after, strict=True)]
        return self._numpy.array(after, int), self._numpy.array(gains, float)

    @remote
    def finish(self, states: Iterable[int]) -> Exchange[Any]:
        """Return the gain of ending the sentence at each of `states`."""
        ending = _checked(states, len(self._texts), "states")
        texts = [self._texts[state].decode(errors="replace") for state in ending]
        totals = (yield from self._score(texts, True)) if texts else []
        return self._numpy.subtract(totals, [self._scores[state] for state in ending], dtype=float)


class RemoteFusion(FusionCalls, Blocking):
    """What `RemoteSession.fusion` gives."""


class AsyncRemoteFusion(FusionCalls, Asynchronous):
    """What `AsyncRemoteSession.fusion` gives. Its methods are awaited."""


def _checked(given: Iterable[int], stop: int, name: str) -> list[int]:
    try:
        numbers = list(map(operator.index, given))
    except TypeError:
        raise out_of_range(name) from None
    if numbers and not 0 <= min(numbers) <= max(numbers) < stop:
        raise out_of_range(name)
    return numbers
