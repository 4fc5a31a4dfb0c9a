"""Sending requests, with retries, from blocking code or from asyncio.

A client's method is written once, as a generator that does no I/O. It yields each request and is
sent the answer. `Blocking` and `Asynchronous` turn those that are marked `@remote` into ordinary
methods and coroutines.
"""

import asyncio
import functools
import json
import random
import time
from collections.abc import Callable, Coroutine, Generator, Mapping
from dataclasses import dataclass
from typing import Any, Concatenate, Generic, ParamSpec, TypeAlias, TypeVar, overload

import httpx

from multispan.errors import MultispanError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
Outcome: TypeAlias = httpx.Response | httpx.TransportError

_RETRIED_STATUSES = {429, 502, 503, 504}
_FIRST_PAUSE = 0.1
"""Seconds before the first retry."""
_LONGEST_PAUSE = 2
"""The pause stops doubling at this many seconds."""
_LONGEST_RETRY_AFTER = 30
"""The most seconds of a server's `Retry-After` that are honoured."""


class ServerError(MultispanError):
    """The server refused a request, or did not answer after every retry.

    Args:
        message: The cause.
        status: The HTTP status, or None if there was no answer.
        field: The request's field at fault, if the server named one.
    """

    def __init__(self, message: str, status: int | None = None, field: str | None = None) -> None:
        super().__init__(message)
        self.status, self.field = status, field


@dataclass(frozen=True)
class Request:
    """One HTTP request. With `may_be_gone`, a 404 from the server counts as success."""

    method: str
    path: str
    body: Mapping[str, Any] | None = None
    may_be_gone: bool = False
    upload: bytes | None = None
    """A file. With one, the body is sent as a form."""

    @property
    def content(self) -> dict[str, Any]:
        """The arguments that give httpx the body."""
        if self.upload is None:
            return {"json": self.body}
        fields = (self.body or {}).items()
        data = {name: v if isinstance(v, str) else json.dumps(v) for name, v in fields}
        return {"data": data, "files": {"file": self.upload}}

    def answer(self, outcome: Outcome) -> Any:
        """Return the answer's JSON, or raise `ServerError` for a refusal or a lost connection."""
        if isinstance(outcome, httpx.TransportError):
            raise ServerError(f"the server did not answer: {outcome!r}") from outcome
        kind = outcome.headers.get("content-type", "")
        is_problem = "problem+json" in kind
        if outcome.status_code == 204 or (
            self.may_be_gone and is_problem and outcome.status_code == 404
        ):
            return None
        if outcome.is_success and "json" in kind:
            return outcome.json()
        other = "the answer is not JSON" if outcome.is_success else outcome.reason_phrase
        problem = outcome.json() if is_problem else {"detail": other}
        message = f"{outcome.status_code}: {problem['detail']}"
        raise ServerError(message, outcome.status_code, problem.get("field"))


Exchange: TypeAlias = Generator[Request, Any, Result]
"""Yields requests, is sent the JSON of each one's answer, and returns a result."""


class Blocking:
    """Gives a class its `@remote` methods as ordinary ones."""

    _http: httpx.Client
    _retries: int

    def __init_subclass__(cls) -> None:
        def blocking(exchange: Callable[..., Exchange[Result]]) -> Callable[..., Result]:
            return lambda self, *given, **named: self._run(exchange(self, *given, **named))

        _add_methods(cls, blocking)

    def _run(self, exchange: Exchange[Result]) -> Result:
        """Send an exchange's requests, and return its result."""
        steps = _Steps(exchange, self._retries)
        while request := steps.request:
            outcome: Outcome
            try:
                outcome = self._http.request(request.method, request.path, **request.content)
            except httpx.TransportError as error:
                outcome = error
            if pause := steps.take(outcome):
                time.sleep(pause)
        return steps.result


class Asynchronous:
    """Gives a class its `@remote` methods as coroutines."""

    _http: httpx.AsyncClient
    _retries: int

    def __init_subclass__(cls) -> None:
        def awaitable(exchange: Callable[..., Exchange[Result]]) -> Callable[..., Any]:
            async def method(self: Asynchronous, *given: Any, **named: Any) -> Result:
                return await self._run(exchange(self, *given, **named))

            return method

        _add_methods(cls, awaitable)

    async def _run(self, exchange: Exchange[Result]) -> Result:
        """Send an exchange's requests, and return its result."""
        steps = _Steps(exchange, self._retries)
        while request := steps.request:
            outcome: Outcome
            try:
                outcome = await self._http.request(request.method, request.path, **request.content)
            except httpx.TransportError as error:
                outcome = error
            if pause := steps.take(outcome):
                await asyncio.sleep(pause)
        return steps.result


class remote(Generic[Parameters, Result]):
    """Marks a method that is an `Exchange`, and tells type checkers what each form makes of it."""

    def __init__(self, exchange: Callable[Concatenate[Any, Parameters], Exchange[Result]]) -> None:
        self.exchange = exchange

    @overload
    def __get__(self, instance: Blocking, owner: type) -> Callable[Parameters, Result]: ...
    @overload
    def __get__(
        self, instance: Asynchronous, owner: type
    ) -> Callable[Parameters, Coroutine[Any, Any, Result]]: ...
    @overload
    def __get__(self, instance: None, owner: type) -> Any: ...
    def __get__(self, instance: object, owner: type) -> Any:
        return self


def _add_methods(cls: type, convert: Callable[[Any], Callable[..., Any]]) -> None:
    """Replace each `@remote` method that a class inherits with what `convert` makes of it."""
    for name in dir(cls):
        if isinstance(marked := getattr(cls, name), remote):
            setattr(cls, name, functools.wraps(marked.exchange)(convert(marked.exchange)))


class _Steps(Generic[Result]):
    """An exchange under way: the `request` to send next, or None once there is a `result`."""

    request: Request | None
    result: Result

    def __init__(self, exchange: Exchange[Result], retries: int) -> None:
        self._exchange, self._retries, self._attempt = exchange, retries, 0
        self._advance(None)

    def take(self, outcome: Outcome) -> float:
        """Take the outcome of `request`. Return the seconds to wait if it is to be sent again."""
        assert self.request
        if self._attempt < self._retries and (pause := _pause(outcome, self._attempt)):
            self._attempt += 1
            return pause
        self._attempt = 0
        self._advance(self.request.answer(outcome))
        return 0

    def _advance(self, answer: Any) -> None:
        try:
            self.request = self._exchange.send(answer)
        except StopIteration as end:
            self.request, self.result = None, end.value


def _pause(outcome: Outcome, attempt: int) -> float | None:
    """Return the seconds to wait after `outcome`, or None if it is final.

    The pause doubles with each `attempt`, from 0, with jitter. Any `Retry-After` is added.
    """
    pause = min(_FIRST_PAUSE * 2.0 ** min(attempt, 10), _LONGEST_PAUSE) * random.uniform(0.5, 1)
    if isinstance(outcome, httpx.TransportError):
        return None if isinstance(outcome, httpx.UnsupportedProtocol) else pause
    asked = outcome.headers.get("retry-after", "")
    return (
        pause + (min(int(asked), _LONGEST_RETRY_AFTER) if asked.isdigit() else 0)
        if outcome.status_code in _RETRIED_STATUSES
        else None
    )
