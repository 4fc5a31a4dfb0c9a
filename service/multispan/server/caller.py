"""What an endpoint knows of its request, and where that request's work runs."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, TypeAlias, TypeVar

from fastapi import Depends, Path
from starlette.types import Receive

from multispan.server.problems import hung_up
from multispan.server.service import Service
from multispan.server.stores.manager import store_key
from multispan.session import Session

Result = TypeVar("Result")
_SMALL_BYTES, _LARGE_BYTES, _BULKY_BYTES = 1 << 13, 1 << 15, 1 << 18
"""Past the first, a body is worked on in a thread: 8 KiB of numbers take 60 ms to read."""


@dataclass(slots=True)
class Caller:
    service: Service
    owner: str
    size: int
    """Of the request's body, in bytes."""
    receive: Receive
    has_neural: bool = False
    """Whether it holds a thread of the neural lane, where waiting holds up no other request."""

    @property
    def is_large(self) -> bool:
        """Whether its body alone makes it long work."""
        return self.size > _LARGE_BYTES

    def key(self, session_id: str) -> str:
        """Return the store's key for one of this caller's sessions."""
        return store_key(self.owner, session_id)

    async def with_neural(self, is_wanted: bool, answer: Callable[[], Awaitable[Result]]) -> Result:
        """Answer while holding a thread of the neural lane, or without one if it is full."""
        if not is_wanted:
            return await answer()
        self.service.model.neural_for(True)
        with self.service.neural.reserved() as self.has_neural:
            return await answer()

    async def run(self, is_long: bool, work: Callable[[], Result]) -> Result:
        """Do some work in the lane of threads that suits it."""
        if self.has_neural:
            return await self.service.neural.run_while(self.hang_up(), work)
        if is_long:
            return await self.service.long.run_while(self.hang_up(), work, self.size > _BULKY_BYTES)
        return await self.service.short.run(work)

    async def read(
        self,
        session_id: str,
        is_long: bool,
        work: Callable[[Session], Result],
        is_prepared: Callable[[Session], bool],
    ) -> Result:
        """Do some work that only reads a session.

        Short work on a session that `is_prepared` for it runs at once: a thread would cost more.
        """
        sessions, key = self.service.sessions, self.key(session_id)
        session = None if is_long else await sessions.peek(key)
        if session and self._may_run_at_once(session) and is_prepared(session):
            return work(session)

        def measured() -> Result:
            try:
                return work(session or sessions.load(key))
            finally:
                sessions.measure_again(key)

        return await self.run(is_long, measured)

    async def change(
        self,
        session_id: str,
        is_long: bool,
        work: Callable[[Session], Result],
        only_appends: Callable[[Session], bool] = lambda _: False,
    ) -> Result:
        """Change a session durably, within its limits. A short append is done on the event loop."""
        service = self.service

        def limited(session: Session) -> Result:
            before, result = session.log, work(session)
            service.check_growth(before, session.log)
            return result

        def is_quick(session: Session) -> bool:
            return not is_long and self._may_run_at_once(session) and only_appends(session)

        in_thread = partial(self.run, is_long)
        return await service.changes.make(self.key(session_id), limited, in_thread, is_quick)

    def _may_run_at_once(self, session: Session) -> bool:
        """Tell whether the request and the session's method are light enough for the event loop."""
        is_small = self.size <= _SMALL_BYTES and not self.has_neural
        return is_small and self.service.is_warm and session.context.scorer.method.is_quick

    async def while_connected(self, work: Awaitable[Result]) -> Result:
        """Wait for some work, and cancel it if the client hangs up."""
        task, watcher = asyncio.ensure_future(work), asyncio.ensure_future(self.hang_up())
        try:
            await asyncio.wait((task, watcher), return_when=asyncio.FIRST_COMPLETED)
            if not task.done():
                raise hung_up()
            return task.result()
        finally:
            task.cancel()
            watcher.cancel()

    async def hang_up(self) -> None:
        """Wait until the client disconnects."""
        while (await self.receive())["type"] != "http.disconnect":
            pass


Call: TypeAlias = Annotated[Caller, Depends(lambda: None)]
"""Filled in by `ServiceRoute`. The dependency only keeps it out of the schema."""


SessionId: TypeAlias = Annotated[str, Path(description="From `POST /v1/sessions`.")]
