"""Threads for work that cannot run on the event loop, kept apart so that none starves another."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from multispan.errors import OverloadError

Result = TypeVar("Result")


class Lane:
    def __init__(self, name: str, threads: int, most_waiting: int | None = None) -> None:
        self._pool = ThreadPoolExecutor(threads, f"multispan-{name}")
        self._name, self._most, self._taken = name, most_waiting, 0

    async def run(self, work: Callable[[], Result]) -> Result:
        if self._taken == self._most:
            raise OverloadError(f"too many {self._name} requests are in progress")
        self._taken += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._pool, work)
        finally:
            self._taken -= 1

    def close(self) -> None:
        self._pool.shutdown()
