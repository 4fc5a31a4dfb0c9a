"""Messages and progress bars, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from multispan.text.files.folders import writing

_SECONDS_BETWEEN_LINES = 5
"""Of progress, where there is no terminal for a bar."""


def say(message: str) -> None:
    """Print `message` on standard error, with any control characters escaped.

    They may come from users' files, and must not reach the terminal.
    """
    # One write, so that two threads' lines do not run together.
    sys.stderr.write("".join(c if c.isprintable() else repr(c)[1:-1] for c in message) + "\n")


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, as in `1 repair` and `2 repairs`."""
    return f"{number} {noun}{'s' * (number != 1)}"


def show_bytes(content: bytes) -> None:
    """Write a whole file's `content` to standard output."""
    with writing("standard output"):
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that shows a named step's share done, as a bar or else as lines."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    tasks: dict[str, TaskID] = {}
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:

        def update(step: str, done: float) -> None:
            if step not in tasks:
                tasks[step] = bars.add_task(step, total=None)
            if done:
                bars.update(tasks[step], total=1, completed=done)

        yield update


def _progress_lines() -> Callable[[str, float], None]:
    """Return a function that prints a step's progress every few seconds."""
    last = time.monotonic()

    def update(step: str, done: float) -> None:
        nonlocal last
        if done == 1 or (done and time.monotonic() - last > _SECONDS_BETWEEN_LINES):
            say(f"{step}: {'done' if done == 1 else f'{int(100 * done)}%'}")
            last = time.monotonic()

    return update
