"""The sessions that a worker has rebuilt lately, within a budget of memory."""

import threading
from collections import OrderedDict
from typing import NamedTuple

from multispan.model import Session


class Rebuilt(NamedTuple):
    head: str
    session: Session
    """Never changed once it is here, so threads may score with it freely."""
    nbytes: int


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

    def put(self, key: str, head: str, session: Session) -> Rebuilt:
        entry = Rebuilt(head, session, session._nbytes())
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
