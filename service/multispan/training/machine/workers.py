"""Where training's tasks run: one after another in this process, or on a Dask cluster.

A task reads and writes files, and may be run twice, as it is when its worker dies. So it writes
under a name of its own, and renames what is complete.
"""

import hashlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from joblib import cpu_count

from multispan.errors import MissingExtraError, ResourceError

Task = TypeVar("Task")
Result = TypeVar("Result")

_PATIENCE_SECONDS = 30
"""For a scheduler to answer, and for a cluster with no workers to get one."""
_POLL_SECONDS = 1
"""Between checks that the cluster still has a worker."""
_OTHER_CODE = "does not have the same Multispan code as this process; install it and restart"


class Workers:
    """Runs tasks one after another, in this process."""

    is_local = True

    def map(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        """Run `work` on each task, and yield the results in the tasks' order."""
        return map(work, tasks)

    def allowance(self, memory: int) -> tuple[int, int]:
        """Return the bytes and threads of one task, given the bytes that this process can spare."""
        return memory, cpu_count()


class _Cluster(Workers):
    """Runs tasks on the workers of a Dask client."""

    is_local = False

    def __init__(self, client: Any) -> None:
        self._client, self._code = client, code_digest()

    def map(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        futures = self._client.map(_on_the_same_code(work, self._code), tasks, pure=False)[::-1]
        try:
            while futures:
                yield self._result_of(futures.pop())
        except KilledWorker:
            message = "one task killed several Dask workers; give them more memory"
            raise ResourceError(message) from None
        except CancelledError:
            raise ResourceError("the Dask scheduler was lost, or cancelled the work") from None

    def _result_of(self, future: Any) -> Any:
        """Wait for a task for as long as the cluster has a worker. Dask would wait for ever."""
        last_seen = time.monotonic()
        while True:
            try:
                return future.result(_POLL_SECONDS)
            except TimeoutError:
                if future.done():  # The task's own error, or its result has just come.
                    return future.result()
            if self._client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _PATIENCE_SECONDS:
                raise ResourceError(
                    f"every Dask worker has died, and none has joined for {_PATIENCE_SECONDS} "
                    "seconds; see their logs, start them again, and train again"
                )

    def allowance(self, memory: int) -> tuple[int, int]:
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        # Dask pauses a worker at 80% of its limit.
        shares = [w["memory_limit"] // (2 * w["nthreads"]) for w in workers if w["memory_limit"]]
        return min(shares, default=memory), 1


@contextmanager
def workers_at(scheduler: str | None, shared: Path) -> Iterator[Workers]:
    """Connect to a Dask scheduler, if one is named, whose workers must write in `shared`."""
    if scheduler is None:
        yield Workers()
        return
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError("training on a cluster", "dask") from None
    try:
        client = Client(scheduler, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise ResourceError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, _PATIENCE_SECONDS)
        except TimeoutError:
            raise ResourceError(f"the Dask scheduler at {scheduler} has no workers") from None
        _check_workers(client, shared)
        yield _Cluster(client)


@cache
def code_digest() -> str:
    """Return a hash of the package's source, which changes between commits of one version."""
    package = Path(__file__).resolve().parents[2]
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(os.fsencode(path.relative_to(package)) + b"\0" + path.read_bytes())
    return digest.hexdigest()


def _on_the_same_code(work: Callable[[Task], Result], code: str) -> Callable[[Task], Result]:
    """Make each task check its worker, since one may join after training has begun."""

    def checked(task: Task) -> Result:
        if code_digest() != code:
            raise ResourceError(f"a Dask worker that joined late {_OTHER_CODE}")
        return work(task)

    return checked


def _check_workers(client: Any, shared: Path) -> None:
    """Refuse a worker that has other code than this process, or cannot write in `shared`."""

    def fitness(module: str, folder: str) -> tuple[str | None, bool]:
        # Defined here, so that Dask sends its code to a worker that may lack the package.
        from importlib import import_module

        try:
            code = import_module(module).code_digest()
        except (AttributeError, ImportError):
            code = None
        return code, os.access(folder, os.W_OK)

    for worker, (code, can_write) in client.run(fitness, __name__, str(shared)).items():
        if code != code_digest():
            raise ResourceError(f"the Dask worker {worker} {_OTHER_CODE}")
        if not can_write:
            raise ResourceError(
                f"the Dask worker {worker} cannot write in {shared}; put the corpus and --out on "
                "storage that every machine has at the same path"
            )
