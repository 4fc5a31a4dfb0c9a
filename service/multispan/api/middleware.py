"""What every request passes through: it gets an id, and is counted and logged."""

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


class Tracing:
    def __init__(self, app: ASGIApp, settings: ServerSettings, metrics: Metrics) -> None:
        self._app, self._settings, self._metrics = app, settings, metrics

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
            seconds = time.perf_counter() - began
            route = getattr(scope.get("route"), "path", "unmatched")
            method = scope["method"] if scope["method"] in _METHODS else "OTHER"
            self._metrics.request(route, method, status, seconds)
            if self._settings.access_log and (status >= 400 or route.startswith("/v1")):
                log_request(request_id.decode(), method, route, status, seconds)


class PathPrefix:
    """Some proxies strip the prefix and some do not. Mounted files are found only with it."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and not scope["path"].startswith(f"{scope['root_path']}/"):
            bare = "/" if scope["path"] == scope["root_path"] else scope["path"]
            scope["path"] = scope["root_path"] + bare
        await self._app(scope, receive, send)
