"""A route class that hands a body's bytes straight to pydantic, and the answer straight back.

FastAPI still reads each endpoint's signature for the OpenAPI schema. Skipping its general solver
of dependencies saves more time than the scoring takes.
"""

import inspect
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, get_args

from fastapi import Depends
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from starlette.requests import Request
from starlette.responses import Response

from multispan.api.bodies import json_text, receive_body
from multispan.api.problems import problem_from
from multispan.api.service import Service
from multispan.errors import MultispanError
from multispan.sessions.keeper import store_key

_LONG_BODY_BYTES = 32_768


@dataclass(slots=True)
class Caller:
    service: Service
    owner: str
    is_large: bool

    def key(self, session_id: str) -> str:
        return store_key(self.owner, session_id)


Call: TypeAlias = Annotated[Caller, Depends(lambda: None)]
"""Filled in by `DirectRoute`. The dependency only keeps it out of the schema."""


class DirectRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        endpoint, status = self.endpoint, self.status_code or 200
        signature = inspect.signature(endpoint)
        body = signature.parameters.get("body")
        schema = body and (get_args(body.annotation) or [body.annotation])[0]
        serialiser = TypeAdapter(signature.return_annotation).serializer

        async def handle(request: Request) -> Response:
            scope = request.scope
            service: Service = scope["app"].state.service
            arguments, header, size = dict(scope["path_params"]), scope["header"], 0
            try:
                if schema:
                    raw = await receive_body(
                        request, header.get(b"content-length", b""), service.settings
                    )
                    encoding = header.get(b"content-encoding", b"").lower()

                    def parse() -> tuple[int, Any]:
                        plain = json_text(raw, encoding, service.settings)
                        if not plain and body and body.default is None:
                            return 0, None
                        return len(plain), schema.model_validate_json(plain)

                    is_slow = encoding or len(raw) > 8 * _LONG_BODY_BYTES
                    size, arguments["body"] = await service.short.run(parse) if is_slow else parse()
                call = Caller(service, scope["owner"], size > _LONG_BODY_BYTES)
                answer = await endpoint(call=call, **arguments)
            except (MultispanError, ValidationError) as error:
                return problem_from(error)
            if answer is None:
                return Response(status_code=status)
            return Response(serialiser.to_json(answer), status, media_type="application/json")

        return handle
