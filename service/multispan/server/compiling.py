"""Compiling a worker's kernels in another process, which leaves them in the cache on disk.

A process that compiles them keeps 300 MB or more of the compiler's working data for good.
"""

import logging
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from xxhash import xxh3_64_hexdigest

from multispan.model import Model
from multispan.server.warmup import warm_up
from multispan.text.kernels.cache import folder_for
from multispan.text.kernels.compiler import COMPILING_NOTICE

_POLL_SECONDS = 0.1


def compile_apart(model: Model, engine: str, is_stopping: Callable[[], bool]) -> None:
    """Have the kernels that a model needs compiled, unless that has been done.

    If it fails, the worker's own warm-up compiles them, and reports any fault.
    """
    folder, needs = folder_for(warm_up.__module__), (sorted(model.methods), type(model.engine))
    if not folder or (done := folder / xxh3_64_hexdigest(repr(needs).encode())).exists():
        return
    logging.getLogger("multispan").info(COMPILING_NOTICE)
    command = [sys.executable, "-P", "-m", __name__, str(model.path), engine, str(done)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None and not is_stopping():
            with suppress(subprocess.TimeoutExpired):
                child.wait(_POLL_SECONDS)
        child.kill()


def _compile(bundle: str, engine: Any, done: str) -> None:
    """Warm a model up, and leave the file `done`. Other workers' processes wait for this one."""
    with FileLock(f"{done}.lock"):
        if not Path(done).exists():
            warm_up(Model(bundle, engine=engine))
            Path(done).touch()


if __name__ == "__main__":
    _compile(*sys.argv[1:])
