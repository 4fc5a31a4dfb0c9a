"""Ctrl-C and SIGTERM as exceptions, so that a command removes what it has half built."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_stack
from types import FrameType

_RETRY_SECONDS = 0.05
"""Before a signal that could not be raised is tried again."""


@contextmanager
def stopped_by_signals() -> Iterator[None]:
    """Raise `KeyboardInterrupt` on Ctrl-C and `SystemExit` on SIGTERM, within the block.

    A handler runs between any two lines of Python, and some places cannot take an exception. An
    extension module aborts the process if its import fails, and a callback or a finaliser swallows
    what it raises. There the signal is tried again a moment later.
    """
    received: list[int] = []
    report_unraisable = sys.unraisablehook

    def try_again() -> None:
        signal.signal(signal.SIGALRM, lambda _, frame: stop(received[-1], frame))
        signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS)

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if not _is_importing(frame):
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
        try_again()

    def on_unraisable(event: "sys.UnraisableHookArgs") -> None:
        if received and event.exc_type in (KeyboardInterrupt, SystemExit):
            try_again()
        elif not received:  # Objects that were cut short may fail to finalise.
            report_unraisable(event)

    sys.unraisablehook = on_unraisable
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        yield
    except Exception:
        if not received:
            raise
        sys.exit(128 + received[-1])  # Native code wraps the exception in one of its own.


def _is_importing(frame: FrameType | None) -> bool:
    """Tell whether `frame` is running inside an import."""
    return frame is not None and any(
        caller.f_code.co_filename.startswith("<frozen importlib") for caller, _ in walk_stack(frame)
    )
