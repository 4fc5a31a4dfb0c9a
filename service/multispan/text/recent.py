"""What has been used lately, kept within a budget of memory."""

import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from operator import attrgetter
from typing import Any

from cachetools import LRUCache


class Recent:
    """A thread-safe LRU cache of things that know their `nbytes`."""

    def __init__(self, budget_bytes: int) -> None:
        self._entries = LRUCache[Hashable, Any](budget_bytes, attrgetter("nbytes"))
        self._lock = threading.RLock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            return self._entries.get(key)

    def put(self, key: Hashable, entry: Any) -> None:
        """Keep an entry, unless it is larger than the whole budget."""
        with self._lock, suppress(ValueError):
            self._entries.pop(key, None)
            self._entries[key] = entry

    def replace(self, key: Hashable, old: Any, new: Any) -> None:
        """Do as `put`, unless another entry has taken the place of the `old` one."""
        with self._lock:
            if self._entries.get(key) is old:
                self.put(key, new)

    def made(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Return an entry, making and keeping it if it is not here."""
        if (entry := self.get(key)) is None:
            self.put(key, entry := make())
        return entry

    def forget(self, key: Hashable) -> None:
        with self._lock:
            self._entries.pop(key, None)
