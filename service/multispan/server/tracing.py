"""Each request gets an id, and is counted and logged, with no dictated text and no session id."""

import asyncio
import logging
import os
import random
import re
import time
from contextlib import suppress

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from multispan.server.metrics import Metrics
from multispan.server.problems import problem
from multispan.server.settings import ServerSettings

_REQUEST_ID = re.compile(rb"[\w.-]{1,64}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_LINES_A_WRITE = 14
"""So many fit in the 4,096 bytes that a pipe takes whole, so workers' lines are never mixed."""
_log = logging.getLogger("multispan")


class Tracing:
    """Middleware. Requests that end in one turn of the event loop are recorded together."""

    def __init__(self, app: ASGIApp, settings: ServerSettings, metrics: Metrics) -> None:
        self._app, self._is_logged, self._metrics = app, settings.access_log, metrics
        self._finished: list[tuple[bytes, str, str, int, float]] = []

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status = time.perf_counter(), 0
        request_id = dict(scope["headers"]).get(b"x-request-id")
        if not (request_id and _REQUEST_ID.fullmatch(request_id)):
            request_id = b"%016x" % random.getrandbits(64)

        async def tagged(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id)]
            await send(message)

        try:
            await self._app(scope, receive, tagged)
        except Exception:
            _log.exception("request failed", extra={"request_id": request_id.decode()})
            if not status:
                await problem(500, "the server failed")(scope, receive, tagged)
        finally:
            route = getattr(scope.get("route"), "path", "unmatched")
            method = scope["method"] if scope["method"] in _METHODS else "OTHER"
            if not self._finished:
                asyncio.get_running_loop().call_soon(self._record)
            self._finished.append((request_id, method, route, status, time.perf_counter() - began))

    def _record(self) -> None:
        """Count the finished requests, and write their lines of the access log.

        That is written directly, at a tenth of `logging`'s cost. No field needs escaping: a route
        is its template, and an id has been checked.
        """
        finished, self._finished, now, lines = self._finished, [], f"{time.time():.3f}", []
        for request_id, method, route, status, seconds in finished:
            self._metrics.request(route, method, status, seconds)
            if self._is_logged and (status >= 400 or route.startswith("/v1")):
                lines.append(
                    f'{{"time": {now}, "level": "info", "event": "request", '
                    f'"request_id": "{request_id.decode()}", "method": "{method}", '
                    f'"route": "{route}", "status": {status}, "ms": {1000 * seconds:.2f}}}\n'
                )
        self._metrics.publish()
        with suppress(OSError):  # A full disk must not stop the server.
            for first in range(0, len(lines), _LINES_A_WRITE):
                os.write(2, "".join(lines[first : first + _LINES_A_WRITE]).encode())
