"""Messages and progress bars, on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from multispan.files.folders import writing


def say(message: str) -> None:
    """Control characters from users' files are shown, and not sent to the terminal."""
    # One write, so that two threads' lines do not run together.
    sys.stderr.write("".join(c if c.isprintable() else repr(c)[1:-1] for c in message) + "\n")


def show(lines: Iterable[str]) -> None:
    """Results, on standard output."""
    with writing("standard output"):
        for line in lines:
            print(line)
        sys.stdout.flush()


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """A function to tell how much of a named step is done. Without a terminal it prints lines."""
    if not sys.stderr.isatty():
        yield lambda step, done: say(f"{step}: done") if done == 1 else None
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
