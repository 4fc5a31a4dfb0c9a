"""Stopping long work that nobody is waiting for any more."""

from contextvars import ContextVar
from threading import Event

from multispan.errors import OverloadError

abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)
"""The server gives each long request one, and sets it when the client hangs up."""


def stop_if_abandoned() -> None:
    """Raise if the client has hung up. Call it between kernels, as none can be stopped midway."""
    if (flag := abandoned.get()) and flag.is_set():
        raise OverloadError("the client hung up")
