"""Calls to a store that arrive together are made as one: they share a sync, or a round trip."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Batcher(Generic[Item]):
    """Gathers the items that are submitted on the event loop, and hands them over in order.

    Args:
        work: Takes a batch, and gives a result for each item.
        thread: The name of a thread to do that in. With none, it is done on the event loop.
    """

    def __init__(self, work: Callable[[Sequence[Item]], list[bool]], thread: str | None) -> None:
        self._work, self._pool = work, thread and ThreadPoolExecutor(1, thread)
        self._waiting: list[tuple[Item, asyncio.Future[bool]]] = []
        self._task: asyncio.Task[None] | None = None

    def submit(self, item: Item) -> asyncio.Future[bool]:
        """Queue an item for the next batch, which has not yet begun."""
        loop = asyncio.get_running_loop()
        self._waiting.append((item, result := loop.create_future()))
        self._task = self._task or loop.create_task(self._drain())
        return result

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    async def _drain(self) -> None:
        """Work on what is waiting, a batch at a time, until nothing is."""
        loop = asyncio.get_running_loop()
        try:
            while batch := self._waiting:
                self._waiting, items = [], [item for item, _ in batch]
                try:
                    found = (
                        await loop.run_in_executor(self._pool, self._work, items)
                        if self._pool
                        else self._work(items)
                    )
                except Exception as error:
                    for _, result in batch:
                        if not result.cancelled():
                            result.set_exception(error)
                else:
                    for (_, result), value in zip(batch, found, strict=True):
                        if not result.cancelled():
                            result.set_result(value)
        finally:
            self._task = None
