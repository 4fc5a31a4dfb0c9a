"""Errors as RFC 9457 problem documents that name the field, the cause and the remedy."""

from http import HTTPStatus
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import to_json
from starlette.responses import Response

from multispan import errors
from multispan.audio.upstream import UpstreamError, UpstreamTimeoutError

MEDIA_TYPE = "application/problem+json"
HUNG_UP = 499
"""nginx's status for a request whose client left. Only the log and the metrics see it."""

_STATUSES: dict[type[Exception], int] = {
    errors.LimitError: 413,
    errors.UnknownUtteranceError: 404,
    errors.InputError: 422,
    errors.UnknownSessionError: 404,
    errors.ConflictError: 409,
    errors.OverloadError: 429,
    errors.UnavailableError: 503,
    UpstreamTimeoutError: 504,
    UpstreamError: 502,
}
REMEDIES = {
    400: "Send a body of valid JSON in UTF-8.",
    401: "Send an API key as `Authorization: Bearer KEY`.",
    403: "Have the operator allow this site with --cors-origin.",
    404: "Check the path. If the session is gone, create another.",
    405: "Use one of the methods in the Allow header.",
    409: "Read the session again, and decide from its present state.",
    413: "Send less at once, or have the operator raise the limit.",
    415: "Send the body plain, or with `Content-Encoding: gzip`.",
    422: "Correct the field, and send the request again. Nothing was changed.",
    429: "Wait for Retry-After, and send the request again.",
    500: "Report this with the X-Request-ID header.",
    503: "Wait for Retry-After, and send the request again, with the same utterance_id.",
}


class Problem(BaseModel):
    """The body of an error."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    field: str | None = None
    remedy: str


class Refusal(errors.MultispanError):
    """A refusal that only makes sense over HTTP."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


def hung_up() -> Refusal:
    """Make the refusal of a request whose client has left."""
    return Refusal(HUNG_UP, "the client hung up")


def problem(status: int, detail: str, field: str | None = None, **headers: str) -> Response:
    """Return a problem document, with the usual remedy for its status."""
    remedy = REMEDIES.get(status, "")
    title = "Client Closed Request" if status == HUNG_UP else HTTPStatus(status).phrase
    detail = detail.encode(errors="replace").decode()
    body = Problem(title=title, status=status, detail=detail, field=field, remedy=remedy)
    content = to_json(body, exclude_none=True)
    return Response(content, status, headers | headers_for(status), MEDIA_TYPE)


def problem_from(error: errors.MultispanError | ValidationError) -> Response:
    return problem(*fault_of(error))


def headers_for(status: int) -> dict[str, str]:
    """Return the headers that an error of this status must have."""
    if status in (429, 503):
        return {"Retry-After": "1"}
    return {"WWW-Authenticate": "Bearer"} if status == 401 else {}


def fault_of(error: errors.MultispanError | ValidationError) -> tuple[int, str, str | None]:
    """Return an error's status, its cause, and the field that it is about."""
    if isinstance(error, Refusal):
        return error.status, str(error), None
    if isinstance(error, errors.MultispanError):
        status = next((s for kind, s in _STATUSES.items() if isinstance(error, kind)), 500)
        return status, str(error), getattr(error, "field", None)
    faults = error.errors(include_url=False, include_input=False, include_context=False)[:5]
    fields = [".".join(map(str, fault["loc"]))[:100] or "body" for fault in faults]
    causes = (f"{field}: {fault['msg']}" for field, fault in zip(fields, faults, strict=True))
    return 400 if faults[0]["type"] == "json_invalid" else 422, "; ".join(causes), fields[0]


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Return the OpenAPI description of some errors."""
    schema = {"$ref": "#/components/schemas/Problem"}
    return {
        status: {"description": REMEDIES[status], "content": {MEDIA_TYPE: {"schema": schema}}}
        for status in sorted(statuses)
    }
