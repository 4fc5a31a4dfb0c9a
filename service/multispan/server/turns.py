"""Long requests take turns, so that none waits for a much longer one to end.

A request starts as soon as one of the starting places is free. If it is still at work after one
turn, it moves to the places for going on. Those go to the requests that have had the least time, in
coarse classes. Within a class the oldest goes on to its end, so few hold their memory half done.
"""

import threading
import time
from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from multispan.errors import OverloadError

_TURN_SECONDS = 0.05
_CLASSES = (0.25, 2, 16, 128, 1024)
"""In seconds of work so far."""
_PLACES = 2


class Places:
    """Lets a few requests work at once."""

    def __init__(self) -> None:
        self._free, self._waiting, self._changed = _PLACES, list["Turn"](), threading.Condition()

    def take(self, turn: "Turn", is_held: bool = False) -> None:
        """Wait for a place, after giving back any that `is_held`. If it raises, none is held."""
        with self._changed:
            self._free += is_held
            self._waiting.append(turn)
            self._changed.notify_all()
            try:
                while not (self._free and turn is min(self._waiting, key=Turn.claim)):
                    self._changed.wait(4 * _TURN_SECONDS)
                    turn.check()
                self._free -= 1
            finally:
                self._waiting.remove(turn)
                self._changed.notify_all()

    def give_back(self) -> None:
        with self._changed:
            self._free += 1
            self._changed.notify_all()


class Turn:
    """One request's share of a lane. `check_time` is given its seconds of work, and may raise."""

    def __init__(
        self, starting: Places, going_on: Places, check_time: Callable[[float], None]
    ) -> None:
        self._starting, self._going_on, self._check_time = starting, going_on, check_time
        self.is_abandoned = False
        self._held: Places | None = None
        self._arrived = self._resumed = time.monotonic()
        self._worked = 0.0

    def claim(self) -> tuple[int, float]:
        """Return what waiting requests are ordered by. The least goes first."""
        return bisect(_CLASSES, self._worked), self._arrived

    @contextmanager
    def taken(self, is_bulky: bool) -> Iterator[None]:
        """Hold a place. Work that `is_bulky` may be slow to give way, so it begins as going on."""
        self._move_to(self._going_on if is_bulky else self._starting)
        try:
            yield
        finally:
            if self._held:
                self._held.give_back()

    def check(self) -> None:
        if self.is_abandoned:
            raise OverloadError("the client hung up")
        if self._held:
            self._check_time(self._worked + time.monotonic() - self._resumed)

    def give_way(self) -> None:
        self.check()
        if (spent := time.monotonic() - self._resumed) > _TURN_SECONDS:
            self._worked += spent
            self._move_to(self._going_on)

    def _move_to(self, places: Places) -> None:
        held, self._held = self._held, None
        if held and held is not places:
            held.give_back()
        places.take(self, held is places)
        self._held, self._resumed = places, time.monotonic()
