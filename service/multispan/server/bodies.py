"""Reading a request's body within its limits, whether it comes whole, chunked or gzipped."""

import asyncio
import io
import re
import time
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple, cast, get_args, get_origin

import numpy as np
from pydantic import BaseModel
from pydantic_core import from_json
from python_multipart import FormParser
from python_multipart.multipart import parse_options_header
from starlette.types import Receive

from multispan.errors import InputError, LimitError
from multispan.server.problems import Refusal, hung_up
from multispan.server.settings import ServerSettings

_MOST_PARTS = 2000
_AS_JSON = {b"True": b"true", b"False": b"false"}
"""Python's HTTP libraries write a form's booleans so."""
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")], _DEPTH_CHANGE[list(b"]}")] = 1, -1


def past_limit(
    what: str, name: str, settings: ServerSettings, field: str | None = None
) -> LimitError:
    """Make the error for input past a limit, naming the variable that sets it."""
    limit = getattr(settings, name)
    return LimitError(
        f"{what} is past the limit of {limit} (MULTISPAN_{name.upper()})", field=field
    )


class BodyReader:
    """Gives up on bodies that stall. One sweep serves them all: a timer each would cost more."""

    def __init__(self, settings: ServerSettings) -> None:
        self._settings = settings
        self._waiting: dict[asyncio.Task[Any] | None, float] = {}

    async def read(self, receive: Receive, declared_size: bytes, most: int) -> bytes | None:
        """Read a whole body, or return None as soon as it is past `most` bytes."""
        chunks: list[bytes] = []
        size, has_more, task = 0, True, asyncio.current_task()
        expected = int(declared_size) if declared_size.isdigit() else 0
        while max(size, expected) <= most:
            if not has_more:
                return b"".join(chunks)
            self._waiting[task] = time.monotonic()
            try:
                message = await receive()
            except asyncio.CancelledError:
                if task in self._waiting or not task or task.uncancel():
                    raise
                raise Refusal(400, "the body stopped arriving") from None
            finally:
                self._waiting.pop(task, None)
            if message["type"] == "http.disconnect":
                raise hung_up()
            chunks.append(message.get("body", b""))
            size, has_more = size + len(chunks[-1]), message.get("more_body", False)
        return None

    def refuse_stalled(self) -> None:
        """Cancel the requests whose bodies have stopped arriving."""
        for task, since in list(self._waiting.items()):
            if task and since < time.monotonic() - self._settings.body_timeout:
                del self._waiting[task]
                task.cancel()


def decompressed(body: bytes, encoding: bytes, settings: ServerSettings) -> bytes:
    """Undo a body's Content-Encoding."""
    if encoding not in (b"", b"identity", b"gzip"):
        raise Refusal(415, "this Content-Encoding is not supported")
    return _inflated(body, settings) if encoding == b"gzip" else body


class Part(NamedTuple):
    """One part of a form. Only a file has a `file_name`."""

    name: str
    value: bytes
    file_name: str | None


def form_parts(body: bytes, content_type: bytes) -> list[Part]:
    """Parse a multipart form."""
    kind, parameters = parse_options_header(content_type)
    if kind != b"multipart/form-data":
        raise Refusal(415, "the body must be multipart/form-data")
    if not parameters.get(b"boundary"):
        raise Refusal(400, "the form's Content-Type names no boundary")
    if body.count(b"--" + parameters[b"boundary"]) > _MOST_PARTS:
        raise LimitError(
            f"a form may have at most {_MOST_PARTS} parts; send phrases as one JSON list"
        )
    parts: list[Part] = []

    def add(name: bytes | None, value: bytes, file_name: bytes | None) -> None:
        named = None if file_name is None else file_name.decode(errors="replace")
        parts.append(Part((name or b"").decode(errors="replace"), value, named))

    try:
        parser = FormParser(
            kind.decode(),
            lambda field: add(field.field_name, field.value or b"", None),
            lambda file: add(
                file.field_name,
                cast(io.BytesIO, file.file_object).getvalue(),
                file.file_name or b"",
            ),
            boundary=parameters[b"boundary"],
            config={"MAX_MEMORY_FILE_SIZE": len(body) + 1},
        )
        try:
            parser.write(body)
            parser.finalize()
        finally:
            parser.parser = None  # Their cycle would keep the upload until a collection.
    except ValueError:
        raise Refusal(400, "the body is not a valid multipart form") from None
    return parts


def form_fields(
    body: bytes, content_type: bytes, schema: type[BaseModel], settings: ServerSettings
) -> dict[str, Any]:
    """Return a multipart form's fields as `schema` takes them. All but text and files are JSON."""
    fields: dict[str, Any] = {}
    for name, value, _ in form_parts(body, content_type):
        if not value:  # As a browser sends a field that was left empty.
            continue
        wanted = field.annotation if (field := schema.model_fields.get(name)) else str
        try:
            if wanted is bytes:
                fields[name] = value
            elif wanted == list[str] and not is_json_list(value.decode()):
                fields.setdefault(name, []).append(value.decode())
            elif _is_text(wanted):
                fields[name] = value.decode("utf-8-sig")
            else:
                fields[name] = from_json(json_text(_AS_JSON.get(value, value), settings, None))
        except LimitError:
            raise
        except ValueError as error:
            raise InputError(f"{name[:40]} cannot be read: {error}", field=name[:40]) from None
    return fields


def is_json_list(value: str) -> bool:
    """Tell whether a form's field is a list of strings in JSON, and not one string of a list."""
    return re.match(r'\s*\[\s*["\]]', value) is not None


def _is_text(kind: Any) -> bool:
    """Tell whether a field's type is a string, which may be optional or limited."""
    return kind is str or (get_origin(kind) is not list and any(map(_is_text, get_args(kind))))


def json_text(body: bytes, settings: ServerSettings, listed: tuple[str, str] | None) -> bytes:
    """Return a body's JSON, checked against the limits.

    `listed` names the body's list of objects, and the limit on their number.

    Parsing holds the GIL, so whatever would make it slow is counted, and refused, beforehand.
    """
    is_long = len(body) > 2 * settings.max_json_values
    if is_long or body.count(b"{") + body.count(b"[") > settings.max_json_depth:
        _check_structure(body, settings, listed)
    return body.removeprefix(b"\xef\xbb\xbf")


def _inflated(body: bytes, settings: ServerSettings) -> bytes:
    """Decompress a gzipped body, refusing one that grows past the limit."""
    stream = zlib.decompressobj(16 + zlib.MAX_WBITS)
    try:
        plain = stream.decompress(body, settings.max_decompressed_bytes + 1)
    except zlib.error:
        raise Refusal(400, "the body is not valid gzip") from None
    if len(plain) > settings.max_decompressed_bytes:
        raise past_limit("the decompressed size in bytes", "max_decompressed_bytes", settings)
    if not stream.eof:
        raise Refusal(400, "the gzipped body is cut off")
    return plain


def _check_structure(text: bytes, settings: ServerSettings, listed: tuple[str, str] | None) -> None:
    """Refuse JSON that is too deep or has too many values, without parsing it."""
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"'))]
    depths = np.cumsum(_DEPTH_CHANGE[marks], dtype=np.int32)
    if depths.max(initial=0) > settings.max_json_depth:
        raise past_limit("the JSON's depth", "max_json_depth", settings)
    if listed:
        field, limit = listed
        items = np.cumsum((depths == 3) & (marks == ord("{")), dtype=np.int32)
        in_each_list = np.diff(items[(depths == 1) & (marks == ord("]"))], prepend=0)
        if in_each_list.max(initial=0) > getattr(settings, limit):
            raise past_limit(f"the number of {field}", limit, settings, field)
    if np.count_nonzero(marks == ord(",")) >= settings.max_json_values:
        raise past_limit("the number of values in the JSON", "max_json_values", settings)


def time_limit(name: str, settings: ServerSettings) -> Callable[[float], None]:
    """Return what refuses a request once its seconds of work are past the limit of this name."""

    def check(seconds: float) -> None:
        if seconds > getattr(settings, name):
            raise past_limit("the request's work in seconds", name, settings)

    return check
