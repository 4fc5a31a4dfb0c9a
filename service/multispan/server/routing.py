"""How a request reaches a `/v1` endpoint.

FastAPI reads each endpoint's signature for the schema. Its router and its parsing of bodies are
passed by: they cost as much as ranking does, and our parsing has limits and reads gzip.
"""

import inspect
from collections.abc import Callable, Coroutine, Sequence
from functools import partial
from typing import Any, get_args

from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from multispan.errors import MultispanError
from multispan.server.bodies import decompressed, form_fields, json_text, past_limit
from multispan.server.caller import Caller
from multispan.server.problems import problem_from
from multispan.server.service import Service

_SLOW_TO_PARSE_BYTES = 262_144
"""A larger body is parsed in a thread."""


class ServiceRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """Prepare the endpoint's validators once, and return our own handler."""
        signature = inspect.signature(self.endpoint)
        body = signature.parameters.get("body")
        schema = body and (get_args(body.annotation) or [body.annotation])[0]
        self._validator: Any = schema and TypeAdapter(schema).validator
        query = signature.parameters.get("query")
        self._query: Any = query and get_args(query.annotation)[0]
        self._listed = getattr(schema, "listed", None)
        self._form = schema if getattr(schema, "is_form", False) else None
        self._body_is_optional = body and body.default is None
        self._serialiser = TypeAdapter(signature.return_annotation).serializer
        return lambda request: self.respond(request.scope, request.receive)

    async def respond(self, scope: Scope, receive: Receive) -> Response:
        """Admit a request, and turn its answer or its error into a response."""
        service: Service = scope["app"].state.service
        headers, status = dict(scope["headers"]), self.status_code or 200
        try:
            with service.admission.admitted(headers) as owner:
                answer = await self._answer(scope, receive, headers, service, owner)
        except (MultispanError, ValidationError) as error:
            return problem_from(error)
        if answer is None:
            return Response(status_code=status)
        return Response(self._serialiser.to_json(answer), status, None, "application/json")

    async def _answer(
        self,
        scope: Scope,
        receive: Receive,
        headers: dict[bytes, bytes],
        service: Service,
        owner: str,
    ) -> Any:
        """Read and validate the request's query and body, and call the endpoint with them."""
        arguments, size = dict(scope["path_params"]), 0
        if self._query:
            given, lists = QueryParams(scope["query_string"]), self._query.repeated
            fields = {name: given.getlist(name) if name in lists else given[name] for name in given}
            arguments["query"] = self._query.model_validate(fields)
        if self._validator:
            declared, settings = headers.get(b"content-length", b""), service.settings
            raw = await service.bodies.read(receive, declared, settings.max_body_bytes)
            if raw is None:
                raise past_limit("the body's size in bytes", "max_body_bytes", settings)
            parse = partial(self._parse, raw, headers, service)
            is_slow = b"content-encoding" in headers or len(raw) > _SLOW_TO_PARSE_BYTES
            size, arguments["body"] = await service.short.run(parse) if is_slow else parse()
        return await self.endpoint(call=Caller(service, owner, size, receive), **arguments)

    def _parse(self, raw: bytes, headers: dict[bytes, bytes], service: Service) -> tuple[int, Any]:
        """Decode and validate a body. Returns its decoded size and its value."""
        plain = decompressed(raw, headers.get(b"content-encoding", b"").lower(), service.settings)
        if self._form:
            fields = form_fields(
                plain, headers.get(b"content-type", b""), self._form, service.settings
            )
            return len(plain), self._validator.validate_python(fields)
        plain = json_text(plain, service.settings, self._listed)
        if not plain and self._body_is_optional:
            return 0, None
        return len(plain), self._validator.validate_json(plain)


class DirectRouting:
    """The innermost middleware. It hands a request for a `ServiceRoute` straight to that."""

    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self._app = app
        self._by_method: dict[str, list[ServiceRoute]] = {}
        for route in routes:
            if isinstance(route, ServiceRoute):
                for method in route.methods or ():
                    self._by_method.setdefault(method, []).append(route)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        for route in self._by_method.get(scope.get("method", ""), ()):
            path = scope["path"].removeprefix(scope.get("root_path", ""))
            if found := route.path_regex.fullmatch(path):
                scope["route"], scope["path_params"] = route, found.groupdict()
                response = await route.respond(scope, receive)
                return await response(scope, receive, send)
        return await self._app(scope, receive, send)


class PathPrefix:
    """Some proxies strip the prefix and some do not. Mounted files are found only with it."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and not scope["path"].startswith(f"{scope['root_path']}/"):
            bare = "/" if scope["path"] == scope["root_path"] else scope["path"]
            scope["path"] = scope["root_path"] + bare
        await self._app(scope, receive, send)
