"""Starting the workers and their log, after every check that can be made beforehand."""

import ctypes
import gc
import ipaddress
import json
import logging
import logging.config
import os
import platform
import signal
import sys
import tempfile
import time
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import uvicorn
from starlette.types import ASGIApp

from multispan.errors import InputError, UnavailableError
from multispan.server.settings import ServerSettings
from multispan.text.kernels.orphans import exit_with_parent

if TYPE_CHECKING:
    from multispan.server.service import Service

_HANDED_OVER = "MULTISPAN_WORKER_SETTINGS"
_SHUTDOWN_SECONDS = 60
"""How long requests in flight may take to finish after SIGTERM."""
_SILENT_SECONDS = 15
"""A worker that answers no ping for this long, beside its time to load, is restarted."""
_NO_TELEMETRY = {"tracing": False, "metrics": False, "logs": False}
"""FastAPI's own looks for a collector at each request, and would send it session ids."""
_M_ARENA_MAX = -8
"""The number of this `mallopt` setting in glibc's malloc.h."""
_LOG_CONFIG = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": f"{__name__}.JsonFormatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": "INFO"},
    "loggers": {
        "multispan": {"handlers": [], "level": "INFO"},
        "httpx": {"level": "WARNING"},  # It would log the upstream's URL with each request.
    },
}
_log = logging.getLogger("multispan")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        """Return a record as one line of JSON, without the message of any exception."""
        line: dict[str, object] = {
            "time": round(record.created, 3),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
        }
        if request_id := getattr(record, "request_id", None):
            line["request_id"] = request_id
        if record.exc_info and record.exc_info[0]:
            # An exception's message may quote the request, so only its type and places are kept.
            frames = traceback.extract_tb(record.exc_info[2])
            line["error"] = record.exc_info[0].__name__
            line["where"] = [f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames]
        return json.dumps(line)


def run(settings: ServerSettings) -> None:
    """Serve with `settings` until a signal stops it: in this process, or in several workers."""
    _suit_the_process()
    # uvicorn raises the signal again once it has drained; this way the folder below is removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    # Counters live in memory where they can, so that a full disk does not stop them.
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="multispan-metrics-", dir=memory) as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        began = time.monotonic()
        service = _checked_service(settings)
        # KenLM holds the GIL while it loads, and uvicorn kills a worker that it finds silent.
        patience = _SILENT_SECONDS + round(2 * settings.workers * (time.monotonic() - began))
        if settings.workers == 1:
            from multispan.server.app import app_for

            app: ASGIApp | str = app_for(service, telemetry=_NO_TELEMETRY)
        else:
            service.close()
            del service
            secrets = {"api_keys": settings.api_keys.get_secret_value()}
            os.environ[_HANDED_OVER] = json.dumps(settings.model_dump(mode="json") | secrets)
            app = f"{__name__}:worker"
        uvicorn.run(
            app,
            factory=isinstance(app, str),
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            log_config=_LOG_CONFIG,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            ws="none",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
            timeout_worker_healthcheck=patience,
        )


def worker() -> ASGIApp:
    """Build one worker's application, from the settings that `run` left in the environment."""
    from multispan.server.app import app_for
    from multispan.server.service import Service

    log_as_json()
    exit_with_parent()
    _suit_the_process()
    settings = ServerSettings(**json.loads(os.environ[_HANDED_OVER]))
    return app_for(Service(settings, _suit_the_collector), telemetry=_NO_TELEMETRY)


def check_exposure(settings: ServerSettings) -> None:
    """Refuse `settings` that listen beyond loopback with no key, unless they allow that."""
    try:
        is_loopback = ipaddress.ip_address(settings.host).is_loopback
    except ValueError:
        is_loopback = settings.host == "localhost"
    if not (settings.keys() or is_loopback or settings.allow_unauthenticated):
        raise InputError(
            f"listening on {settings.host} with no API key would let anyone in; "
            "set MULTISPAN_API_KEYS, or pass --allow-unauthenticated"
        )


def log_as_json() -> None:
    """Send the log and Python's warnings to standard error, as a line of JSON each."""
    logging.config.dictConfig(_LOG_CONFIG)
    warnings.showwarning = lambda message, *_: _log.warning("%s", message)


def _suit_the_process() -> None:
    """Make the settings that are for a process of our own, and not for one that embeds the app."""
    # A thread that parses a large lattice then yields to short requests within a millisecond.
    sys.setswitchinterval(0.001)
    if platform.libc_ver()[0] == "glibc":
        # Each thread's own heap would keep its share of the evicted sessions.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _suit_the_collector() -> None:
    """Make collections of garbage short and regular, once a worker of our own is warm."""
    gc.freeze()  # The compiler's many objects would slow every one.
    # Young cycles may hold a request's buffers. A full collection walks every cached session.
    gc.set_threshold(10_000, 10, 100)


def _checked_service(settings: ServerSettings) -> "Service":
    """Open the model and probe the store.

    A store that is down may come back, so only one that is too new stops the start.
    """
    from multispan.server.service import Service

    service = Service(settings, _suit_the_collector)
    with suppress(UnavailableError):  # The cause has been logged.
        service.sessions.probe()
        if caution := service.sessions.store.caution():
            _log.warning(caution)
    return service
