"""Changing a session: work on a copy, and store that unless another worker got in first.

A change starts from this worker's latest copy, even one whose own write is still on its way. Each
write names the head that it follows, so if that copy turns out not to be the store's, every write
built on it fails, and starts again. Nothing is answered until the store has agreed.
"""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, TypeVar
from weakref import WeakValueDictionary

from multispan.errors import ConflictError, LimitError, OverloadError, UnknownUtteranceError
from multispan.server.stores.batching import Batcher
from multispan.server.stores.encoding import Head, encoded_commit, encoded_settings
from multispan.server.stores.manager import Rebuilt, SessionManager
from multispan.server.stores.store import Write
from multispan.session import Session

Result = TypeVar("Result")
Runner: TypeAlias = Callable[[Callable[[], Any]], Awaitable[Any]]

_PATIENCE_SECONDS = 10
_OF_THE_STATE = (ConflictError, LimitError, UnknownUtteranceError)
"""Refusals that a copy which is behind the store might make wrongly."""


@dataclass
class _Chain:
    """Copies of a session, each built on the one before."""

    latest: Rebuilt
    is_from_store: bool
    is_broken: bool = False


class _Turn(asyncio.Lock):
    """What the changes to one session that are in progress take in turn, and build on."""

    chain: _Chain | None = None


class Changes:
    def __init__(self, sessions: SessionManager) -> None:
        self._sessions = sessions
        self._group = Batcher(self._write_together, "multispan-writer")
        self._turns: WeakValueDictionary[str, _Turn] = WeakValueDictionary()

    async def make(
        self,
        key: str,
        work: Callable[[Session], Result],
        in_thread: Runner,
        is_quick: Callable[[Session], bool],
    ) -> Result:
        """Apply `work` to a session, durably, trying again if another worker got in first.

        Work that `is_quick` on a session is done on the event loop.
        """
        turn = self._turns.get(key) or self._turns.setdefault(key, _Turn())
        deadline = None
        while deadline is None or time.monotonic() < deadline:
            async with turn:
                chain = self._chain(key, turn.chain, is_retry=deadline is not None)
                chain = chain or _Chain(await in_thread(partial(self._sessions.current, key)), True)
                turn.chain, base = chain, chain.latest
                attempt = partial(_attempt, base, work)
                changed, result = attempt() if is_quick(base.session) else await in_thread(attempt)
                chain.latest, written = changed, self._group.submit(_write(key, base, changed))
            has_applied = False
            try:
                has_applied = await written
            finally:
                chain.is_broken |= not has_applied
            if has_applied:
                self._sessions.recent.put(key, changed)
                if isinstance(result, Exception):
                    raise result
                return result
            deadline = deadline or time.monotonic() + _PATIENCE_SECONDS
            await asyncio.sleep(random.uniform(0, 0.002))
        raise OverloadError("too many requests are changing this session at once")

    def close(self) -> None:
        self._group.close()

    def _write_together(self, given: Sequence[Write]) -> list[bool]:
        """Make writes durable in one sync, with each session's successive ones merged."""
        writes, numbers, latest = list[Write](), [], dict[str, int]()
        for write in given:
            number = latest.get(write.key)
            if number is not None and writes[number].head == write.expected:
                writes[number] = writes[number].then(write)
            else:
                number = latest[write.key] = len(writes)
                writes.append(write)
            numbers.append(number)
        applied = self._sessions.call(self._sessions.store.write, writes)
        return [applied[number] for number in numbers]

    def _chain(self, key: str, chain: _Chain | None, is_retry: bool) -> _Chain | None:
        """Return the copies to build on, or None if the store must be read first."""
        if chain and chain.latest.session.model is self._sessions.model:
            return None if chain.is_broken or (is_retry and not chain.is_from_store) else chain
        known = None if is_retry else self._sessions.known(key)
        return _Chain(known, False) if known else None


def _attempt(
    base: Rebuilt, work: Callable[[Session], Result]
) -> tuple[Rebuilt, Result | Exception]:
    """Do some work on a copy, and return the new state with the result or the refusal."""
    session = base.session.copy()
    try:
        result = work(session)
    except _OF_THE_STATE as refusal:
        return base, refusal
    if session.revision == base.head.revision:
        return base, result
    was_emptied = len(session.log.commits) < base.head.commits
    head = Head.of(session.log, None if was_emptied else base.head, session.touched)
    return Rebuilt.of(head, session), result


def _write(key: str, base: Rebuilt, changed: Rebuilt) -> Write:
    """Describe a change for the store. With none, the store only confirms `base`."""
    session, heads = changed.session, (base.stored_head, base.head.commits, changed.stored_head)
    if changed is base:
        return Write(key, *heads, {})
    commits = {place: encoded_commit(session.log.commits[place]) for place in session.touched}
    is_alike = session.settings is base.session.settings
    settings = None if is_alike else encoded_settings(session.settings)
    return Write(key, *heads, commits, settings, changed.head.epoch != base.head.epoch)
