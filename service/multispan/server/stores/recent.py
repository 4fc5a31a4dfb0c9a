"""The sessions that a worker has rebuilt lately, within a budget of memory."""

import threading
from collections import OrderedDict
from typing import NamedTuple

from multispan.server.stores.encoding import Head
from multispan.session import Session


class Rebuilt(NamedTuple):
    """A session as rebuilt from the store, with the head that it stands at and its size."""

    head: Head
    stored_head: str
    session: Session
    """Never changed once it is here, so threads may score with it freely."""
    nbytes: int

    @classmethod
    def of(cls, head: Head, session: Session, stored_head: str | None = None) -> "Rebuilt":
        """Measure `session`.

        `stored_head` is the store's own string for `head`, if that is known.
        """
        return cls(head, stored_head or head.encoded(), session, session.context.nbytes)


class RecentSessions:
    """A thread-safe LRU cache of rebuilt sessions, of at most `budget_bytes`."""

    def __init__(self, budget_bytes: int) -> None:
        self._room = budget_bytes
        self._entries: OrderedDict[str, Rebuilt] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: str) -> Rebuilt | None:
        """Return the session under `key`, if it is here, and mark it as the latest used."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def put(self, key: str, entry: Rebuilt) -> Rebuilt:
        """Keep `entry` under `key`, evict the oldest until the budget holds, and return it."""
        with self._lock:
            self._drop(key)
            self._entries[key] = entry
            self._room -= entry.nbytes
            while self._room < 0 and self._entries:
                self._drop(next(iter(self._entries)))
        return entry

    def forget(self, key: str) -> None:
        """Drop the session under `key`, if it is here."""
        with self._lock:
            self._drop(key)

    def _drop(self, key: str) -> None:
        """Remove an entry and give back its room. The caller holds the lock."""
        if entry := self._entries.pop(key, None):
            self._room += entry.nbytes
