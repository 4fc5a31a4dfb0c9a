"""Threads for work that cannot run on the event loop, kept apart so that none starves another."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from threading import Event
from typing import TypeVar

from multispan.errors import OverloadError
from multispan.server.problems import HUNG_UP, Refusal
from multispan.text.kernels.interruption import abandoned, stop_if_abandoned

Result = TypeVar("Result")


class Lane:
    """A pool of threads for one kind of request.

    Args:
        name: The kind, for thread names and messages.
        threads: How many requests run at once.
        most_waiting: How many may be running or queued before more are refused. Default: any.
    """

    def __init__(self, name: str, threads: int, most_waiting: int | None = None) -> None:
        self._pool = ThreadPoolExecutor(threads, f"multispan-{name}")
        self._name, self._most, self._taken = name, most_waiting, 0
        self._free = threads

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

    async def run_while(self, waiting: Awaitable[object], work: Callable[[], Result]) -> Result:
        """Run `work`, but drop it, or stop it between two steps, if `waiting` ends first."""
        flag, context, watcher = Event(), copy_context(), asyncio.ensure_future(waiting)
        watcher.add_done_callback(lambda _: flag.set())

        def unless_abandoned() -> Result:
            abandoned.set(flag)
            stop_if_abandoned()
            return work()

        try:
            return await self.run(lambda: context.run(unless_abandoned))
        except OverloadError:
            if flag.is_set():
                raise Refusal(HUNG_UP, "the client hung up") from None
            raise
        finally:
            watcher.cancel()

    def close(self) -> None:
        """Wait for the work in hand, and end the threads."""
        self._pool.shutdown()
