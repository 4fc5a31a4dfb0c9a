"""The sessions that a worker has rebuilt lately, within a budget of memory."""

import threading
from collections import OrderedDict
from typing import NamedTuple

from multispan.model.document import Document
from multispan.sessions.encoding import Head


class Rebuilt(NamedTuple):
    head: Head
    stored_head: str
    session: Document
    """Never changed once it is here, so threads may score with it freely."""
    nbytes: int

    @classmethod
    def of(cls, head: Head, session: Document, stored_head: str | None = None) -> "Rebuilt":
        return cls(head, stored_head or head.encoded(), session, session.nbytes)


class RecentSessions:
    def __init__(self, budget_bytes: int) -> None:
        self._room = budget_bytes
        self._entries: OrderedDict[str, Rebuilt] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: str) -> Rebuilt | None:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def put(self, key: str, entry: Rebuilt) -> Rebuilt:
        with self._lock:
            self._drop(key)
            self._entries[key] = entry
            self._room -= entry.nbytes
            while self._room < 0 and self._entries:
                self._drop(next(iter(self._entries)))
        return entry

    def forget(self, key: str) -> None:
        with self._lock:
            self._drop(key)

    def _drop(self, key: str) -> None:
        if entry := self._entries.pop(key, None):
            self._room += entry.nbytes
