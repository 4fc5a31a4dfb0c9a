"""What every request passes through: an id, its key, the overload guard, metrics and the log."""

import hashlib
import logging
import random
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from multispan.api.logs import log_request
from multispan.api.metrics import Metrics
from multispan.api.problems import problem
from multispan.api.settings import ServerSettings

_REQUEST_ID = re.compile(rb"[\w.-]{1,64}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_log = logging.getLogger("multispan")


class Gateway:
    def __init__(self, app: ASGIApp, settings: ServerSettings, metrics: Metrics) -> None:
        self._app, self._settings, self._metrics = app, settings, metrics
        self._owners = {_digest(key.encode()) for key in settings.keys()}  # noqa: SIM118
        self._in_flight = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status = time.perf_counter(), 0
        scope["header"] = header = dict(scope["headers"])
        request_id = header.get(b"x-request-id")
        if not (request_id and _REQUEST_ID.fullmatch(request_id)):
            request_id = b"%016x" % random.getrandbits(64)

        async def tagged(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id)]
            await send(message)

        self._in_flight += 1
        try:
            await self._admitted(scope, header)(scope, receive, tagged)
        except Exception:
            _log.exception("request failed", extra={"request_id": request_id.decode()})
            if not status:
                await problem(500, "the server failed")(scope, receive, tagged)
        finally:
            self._in_flight -= 1
            seconds = time.perf_counter() - began
            route = getattr(scope.get("route"), "path", "unmatched")
            method = scope["method"] if scope["method"] in _METHODS else "OTHER"
            self._metrics.request(route, method, status, seconds)
            if self._settings.access_log and (status >= 400 or route.startswith("/v1")):
                log_request(request_id.decode(), method, route, status, seconds)

    def _admitted(self, scope: Scope, header: dict[bytes, bytes]) -> ASGIApp:
        scope["owner"] = ""
        if not scope["path"].startswith("/v1"):
            return self._app
        if self._owners:
            scheme, _, key = header.get(b"authorization", b"").partition(b" ")
            key = key.strip() if scheme.lower() == b"bearer" else header.get(b"x-api-key", b"")
            # Digests are compared, so the time taken says nothing of any key.
            scope["owner"] = _digest(key)
            if scope["owner"] not in self._owners:
                return problem(401, "the API key is missing or wrong")
        if self._in_flight > self._settings.max_requests:
            return problem(503, "too many requests are in progress (MULTISPAN_MAX_REQUESTS)")
        return self._app


def _digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()
