"""One worker's application."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, Any, cast

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.openapi.utils import get_openapi
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Match

from multispan import __version__
from multispan.errors import UnavailableError
from multispan.lm.methods import NGRAM
from multispan.server.audio_routes import add_audio_routes
from multispan.server.compiling import compile_apart
from multispan.server.operations import add_operations
from multispan.server.problems import Problem, problem
from multispan.server.routes import add_routes
from multispan.server.routing import DirectRouting, PathPrefix
from multispan.server.schemas import left_empty
from multispan.server.service import Service
from multispan.server.settings import read_settings
from multispan.server.tracing import Tracing
from multispan.server.warmup import warm_up
from multispan.training.machine.resources import give_back_memory

if TYPE_CHECKING:
    from multispan.server.audio_work import AudioWork

_SWEEP_SECONDS = 30
_RETRY_SECONDS = 0.5
_log = logging.getLogger("multispan")


def create_app(**settings: Any) -> FastAPI:
    """Return the service as a FastAPI application.

    Args:
        settings: The options of `multispan serve`, and the limits, by their names in Python.
    """
    return app_for(Service(read_settings(settings)))


def app_for(service: Service, **options: Any) -> FastAPI:
    """Build the routes and the middleware round a loaded service. `options` are FastAPI's."""
    settings = service.settings
    app = FastAPIOffline(
        title="Multispan",
        summary="Rescores speech recognition output with a memory of the document so far.",
        version=__version__,
        root_path=settings.root_path,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
        lifespan=_lifespan,
        exception_handlers={HTTPException: _routing_problem},
        **options,
    )
    app.state.service = service
    add_routes(app)
    add_audio_routes(app, settings)
    add_operations(app)
    app.openapi = lambda: _openapi(app, bool(settings.keys()))  # type: ignore[method-assign]
    app.add_middleware(DirectRouting, routes=app.routes)
    app.add_middleware(Tracing, settings=settings, metrics=service.metrics)
    if settings.cors_origin:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origin,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Retry-After", "X-Request-ID"],
        )
    if settings.root_path:
        app.add_middleware(PathPrefix)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    """Start the upkeep and any watch on the bundle, and close the service at the end."""
    service: Service = app.state.service
    app.openapi()  # Or the first visit to /docs would build it on the event loop.
    tasks = [asyncio.create_task(_upkeep(service, app.state.audio))]
    if service.settings.watch:
        watching = service.reloader.watch(service.sessions, service.admission)
        tasks.append(asyncio.create_task(watching))
    yield
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    if app.state.audio:
        await app.state.audio.close()
    service.close()


async def _upkeep(service: Service, audio: "AudioWork | None") -> None:
    """Warm the model up, and then sweep out expired sessions and freed memory now and then."""
    settings, task = service.settings, cast(asyncio.Task[None], asyncio.current_task())
    try:
        await service.long.run(lambda: compile_apart(service.model, settings.engine, task.done))
        await service.long.run(lambda: warm_up(service.model, task.done))
        if audio:
            await audio.lane.run(lambda: audio.warm_up(service.model.session(method=NGRAM)))
    except Exception:
        _log.exception("the model failed its first use, so this worker will never be ready")
        raise
    service.on_warm()
    service.is_warm = True
    if fault := await service.watch.run(service.store_fault):
        _log.warning("not ready: %s", fault)
    while await service.watch.run(service.store_fault):
        await asyncio.sleep(_RETRY_SECONDS)
        service.bodies.refuse_stalled()
    _log.info("ready")
    while True:
        await asyncio.sleep(min(settings.session_ttl, settings.body_timeout, _SWEEP_SECONDS))
        service.bodies.refuse_stalled()
        await service.short.run(give_back_memory)
        with suppress(UnavailableError):
            await service.short.run(service.sessions.sweep)


async def _routing_problem(request: Request, error: Exception) -> Response:
    """Return the problem document for an unknown route, or a method that it lacks."""
    status = cast(HTTPException, error).status_code
    if status != 405:
        return problem(status, "there is no such route")
    routes = [
        route for route in request.app.routes if route.matches(request.scope)[0] != Match.NONE
    ]
    path = request.scope["path"].removeprefix(request.scope["root_path"])
    exact = [route for route in routes if getattr(route, "path", "") == path]
    allowed = {method for route in exact or routes for method in getattr(route, "methods", ["GET"])}
    return problem(status, "the route does not take this method", Allow=", ".join(sorted(allowed)))


def _openapi(app: FastAPI, has_keys: bool) -> dict[str, Any]:
    """Return the OpenAPI schema, with the error document and any key scheme added."""
    if app.openapi_schema is None:
        schema = get_openapi(
            title=app.title, version=app.version, summary=app.summary, routes=app.routes
        )
        schema["components"]["schemas"]["Problem"] = Problem.model_json_schema()
        for name in ("LoneMatrix", "SessionMatrix"):
            left_empty(schema["components"]["schemas"][name])
        if app.root_path:
            schema["servers"] = [{"url": app.root_path}]
        if has_keys:
            schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
            for path, operations in schema["paths"].items():
                for operation in operations.values() if path.startswith("/v1") else ():
                    operation["security"] = [{"key": []}]
        app.openapi_schema = schema
    return app.openapi_schema
