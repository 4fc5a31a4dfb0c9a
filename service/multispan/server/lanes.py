"""Threads for work that cannot run on the event loop, kept apart so that none starves another."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

from multispan.errors import OverloadError
from multispan.server.problems import hung_up
from multispan.server.turns import Places, Turn
from multispan.text.kernels.interruption import current_turn

Result = TypeVar("Result")


class Lane:
    """A pool of threads for one kind of request.

    Args:
        name: The kind, for thread names and messages.
        threads: How many requests are in hand at once.
        check_time: Makes it a lane of long work, whose requests take turns, and which refuses more
            than it has threads for. It is given a request's seconds of work, and may raise.
    """

    def __init__(
        self, name: str, threads: int, check_time: Callable[[float], None] | None = None
    ) -> None:
        self._pool = ThreadPoolExecutor(threads, f"multispan-{name}")
        self._name, self._check_time, self._places = name, check_time, (Places(), Places())
        self._most, self._taken, self._free = threads if check_time else None, 0, threads

    @contextmanager
    def reserved(self) -> Iterator[bool]:
        """Hold a thread for one request, if one is free. For a lane that nobody queues in."""
        is_held = self._free > 0
        self._free -= is_held
        try:
            yield is_held
        finally:
            self._free += is_held

    async def run(self, work: Callable[[], Result]) -> Result:
        """Run `work` on one of the threads, or raise `OverloadError` if the lane is full."""
        if self._taken == self._most:
            raise OverloadError(f"too many {self._name} requests are in progress")
        self._taken += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._pool, work)
        finally:
            self._taken -= 1

    async def run_while(
        self, waiting: Awaitable[object], work: Callable[[], Result], is_bulky: bool = False
    ) -> Result:
        """Run `work`, but drop it, or stop it between two steps, if `waiting` ends first."""
        places = self._places if self._check_time else (Places(), Places())
        turn = Turn(*places, self._check_time or (lambda _: None))
        context, watcher = copy_context(), asyncio.ensure_future(waiting)
        watcher.add_done_callback(lambda _: setattr(turn, "is_abandoned", True))

        def in_turn() -> Result:
            current_turn.set(turn)
            with turn.taken(is_bulky):
                turn.check()
                return work()

        try:
            return await self.run(lambda: context.run(in_turn))
        except OverloadError:
            if turn.is_abandoned:
                raise hung_up() from None
            raise
        finally:
            watcher.cancel()

    def close(self) -> None:
        """Wait for the work in hand, and end the threads."""
        self._pool.shutdown()
