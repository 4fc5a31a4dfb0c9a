"""Routes that hand a body's bytes straight to pydantic, and the answer straight back.

FastAPI still reads each endpoint's signature for the OpenAPI schema. Going round its middleware
and its solver of dependencies saves more time than the scoring takes.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, TypeAlias, get_args

from fastapi import Depends
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from multispan.api.bodies import json_text
from multispan.api.problems import problem_from
from multispan.api.service import Service
from multispan.errors import MultispanError
from multispan.sessions.keeper import store_key

_LONG_BODY_BYTES, _SLOW_TO_PARSE_BYTES = 32_768, 262_144


@dataclass(slots=True)
class Caller:
    service: Service
    owner: str
    is_large: bool

    def key(self, session_id: str) -> str:
        return store_key(self.owner, session_id)


Call: TypeAlias = Annotated[Caller, Depends(lambda: None)]
"""Filled in by `_DirectRoute`. The dependency only keeps it out of the schema."""


class DirectRouter:
    """Answers the given routes itself, and leaves every other request to the application."""

    def __init__(self, app: ASGIApp, routes: Sequence[APIRoute], service: Service) -> None:
        self._app = app
        self._routes = [(route, _DirectRoute(route, service).answer) for route in routes]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        respond = self._app
        for route, answer in self._routes:
            if scope.get("method") in (route.methods or ()) and (
                found := route.path_regex.match(scope["path"])
            ):
                scope["route"] = route
                respond = await answer(scope, receive, found.groupdict())
                break
        await respond(scope, receive, send)


class _DirectRoute:
    def __init__(self, route: APIRoute, service: Service) -> None:
        self._endpoint: Callable[..., Any] = route.endpoint
        self._status, self._service = route.status_code or 200, service
        signature = inspect.signature(route.endpoint)
        body = signature.parameters.get("body")
        schema = body and (get_args(body.annotation) or [body.annotation])[0]
        self._validator: Any = schema and TypeAdapter(schema).validator
        self._body_is_optional = body and body.default is None
        self._serialiser = TypeAdapter(signature.return_annotation).serializer

    async def answer(self, scope: Scope, receive: Receive, arguments: dict[str, Any]) -> Response:
        service, header, size = self._service, scope["header"], 0
        try:
            if self._validator:
                raw = await service.bodies.read(receive, header.get(b"content-length", b""))
                encoding = header.get(b"content-encoding", b"").lower()
                parse = partial(self._parse, raw, encoding)
                is_slow = encoding or len(raw) > _SLOW_TO_PARSE_BYTES
                size, arguments["body"] = await service.short.run(parse) if is_slow else parse()
            call = Caller(service, scope["owner"], size > _LONG_BODY_BYTES)
            answer = await self._endpoint(call=call, **arguments)
        except (MultispanError, ValidationError) as error:
            return problem_from(error)
        if answer is None:
            return Response(status_code=self._status)
        return Response(self._serialiser.to_json(answer), self._status, None, "application/json")

    def _parse(self, raw: bytes, encoding: bytes) -> tuple[int, Any]:
        plain = json_text(raw, encoding, self._service.settings)
        if not plain and self._body_is_optional:
            return 0, None
        return len(plain), self._validator.validate_json(plain)
