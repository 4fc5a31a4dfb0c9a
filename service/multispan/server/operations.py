"""Health checks, metrics and the dashboard. None needs a key, and none shows any user's text."""

from contextlib import suppress
from pathlib import Path

from fastapi import FastAPI, Request
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response
from starlette.staticfiles import StaticFiles

from multispan.errors import UnavailableError
from multispan.server.answers import Health
from multispan.server.problems import documented, problem
from multispan.server.service import Service

_DASHBOARD = Path(__file__).parent / "dashboard"
_OWN_CONTENT_ONLY = {"Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'"}


async def healthz() -> Health:
    """Say that this worker is alive."""
    return Health("ok")


async def readyz(request: Request) -> Health | Response:
    """Say whether its kernels are compiled and its store takes writes."""
    service: Service = request.app.state.service
    fault = await service.watch.run(service.store_fault) if service.is_warm else "still compiling"
    return problem(503, fault) if fault else Health("ready")


async def metrics(request: Request) -> Response:
    """Give the metrics in Prometheus's format, summed over the workers."""
    service: Service = request.app.state.service

    def work() -> bytes:
        sessions = None
        with suppress(UnavailableError):
            sessions = None if service.store_fault() else service.sessions.count()
        return service.metrics.exposition(sessions)

    return Response(await service.watch.run(work), media_type=CONTENT_TYPE_LATEST)


async def dashboard() -> Response:
    """Serve the page of charts and the playground."""
    return FileResponse(_DASHBOARD / "index.html", headers=_OWN_CONTENT_ONLY)


async def dictation() -> Response:
    """Serve the dictation page."""
    return FileResponse(_DASHBOARD / "dictation.html", headers=_OWN_CONTENT_ONLY)


async def home() -> Response:
    """Redirect to the dashboard."""
    return RedirectResponse("dashboard")


def add_operations(app: FastAPI) -> None:
    """Add the health checks, the metrics and the pages."""
    app.get("/healthz", tags=["Operations"])(healthz)
    app.get("/readyz", tags=["Operations"], response_model=Health, responses=documented(503))(
        readyz
    )
    for check in (healthz, readyz):
        app.head(f"/{check.__name__}", include_in_schema=False, response_model=None)(check)
    app.get("/metrics", tags=["Operations"], response_class=PlainTextResponse)(metrics)
    app.get("/dashboard", include_in_schema=False)(dashboard)
    app.get("/dictation", include_in_schema=False)(dictation)
    app.get("/", include_in_schema=False)(home)
    app.mount("/dashboard-files", StaticFiles(directory=_DASHBOARD))
