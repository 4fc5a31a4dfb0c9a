"""Ending a worker process whose parent has died."""

import multiprocessing
import os
import signal
import threading
import time

_POLL_SECONDS = 0.5
"""Between two looks at the parent."""


def exit_with_parent() -> None:
    """Send this worker SIGTERM as soon as the process that started it is gone.

    A parent that is killed with SIGKILL cannot stop its workers, which would keep their port and
    their memory. In a process that is nobody's worker, this does nothing.
    """
    if (parent := multiprocessing.parent_process()) is None:
        return

    # Linux's PR_SET_PDEATHSIG would also fire when the thread that started the worker ends.
    def watch() -> None:
        while os.getppid() == parent.pid:
            time.sleep(_POLL_SECONDS)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, name="multispan-parent", daemon=True).start()
