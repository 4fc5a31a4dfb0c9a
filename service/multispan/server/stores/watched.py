"""Calls to a store, timed. A failure is logged, and for a moment more calls are refused at once."""

import logging
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from multispan.errors import UnavailableError

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

_RESPITE_SECONDS = 0.25
"""After a failure, calls of the same kind are refused for this long."""
_WRITES = {"create", "write", "delete", "probe", "sweep"}
_REMINDER_SECONDS = 60
"""A store that stays down is logged this often."""
_log = logging.getLogger("multispan")


class Watched:
    """A circuit breaker for a store, with one circuit for reads and one for writes.

    Args:
        observe: Is told each operation's name and seconds.
    """

    def __init__(self, observe: Callable[[str, float], None]) -> None:
        self.observe = observe
        self._failures: dict[bool, tuple[float, str]] = {}
        self._logged: tuple[float, str] = (0, "")

    def __call__(
        self,
        operation: Callable[Arguments, Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """Call a store's `operation`, or raise `UnavailableError` if its kind has just failed."""
        began, is_write = time.perf_counter(), operation.__name__ in _WRITES
        until, cause = self._failures.get(is_write, (0, ""))
        if began < until:
            raise UnavailableError(cause)
        try:
            result = operation(*args, **kwargs)
        except UnavailableError as error:
            self._failures[is_write] = time.perf_counter() + _RESPITE_SECONDS, str(error)
            if str(error) != self._logged[1] or began > self._logged[0] + _REMINDER_SECONDS:
                self._logged = began, str(error)
                _log.error("%s", error)
            raise
        finally:
            self.observe(operation.__name__, time.perf_counter() - began)
        # A store that takes writes again is whole, but one that is full may still be read.
        if self._failures and (is_write or True not in self._failures):
            self._failures, self._logged = {}, (0, "")
            _log.info("the session store is back")
        return result
