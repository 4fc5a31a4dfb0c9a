"""Reading a request's body within its limits, whether it comes whole, chunked or gzipped."""

import asyncio
import zlib

import numpy as np
from starlette.requests import Request

from multispan.api.problems import Refusal
from multispan.api.settings import ServerSettings
from multispan.errors import LimitError

_STALL_SECONDS = 30
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")], _DEPTH_CHANGE[list(b"]}")] = 1, -1


def past_limit(
    what: str, name: str, settings: ServerSettings, field: str | None = None
) -> LimitError:
    limit = getattr(settings, name)
    return LimitError(
        f"{what} is past the limit of {limit} (MULTISPAN_{name.upper()})", field=field
    )


async def receive_body(request: Request, declared: bytes, settings: ServerSettings) -> bytes:
    chunks, size = [], 0
    if declared.isdigit() and int(declared) > settings.max_body_bytes:
        raise past_limit("the body's size in bytes", "max_body_bytes", settings)
    while True:
        try:
            async with asyncio.timeout(_STALL_SECONDS):
                message = await request.receive()
        except TimeoutError:
            raise Refusal(400, "the body stopped arriving") from None
        if message["type"] == "http.disconnect":
            raise Refusal(400, "the client hung up")
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if size > settings.max_body_bytes:
            raise past_limit("the body's size in bytes", "max_body_bytes", settings)
        if not message.get("more_body"):
            return b"".join(chunks)


def json_text(body: bytes, encoding: bytes, settings: ServerSettings) -> bytes:
    if encoding == b"gzip":
        body = _inflated(body, settings)
    elif encoding not in (b"", b"identity"):
        raise Refusal(415, "this Content-Encoding is not supported")
    deepest = settings.max_json_depth
    if body.count(b"{") + body.count(b"[") > deepest and _depth(body) > deepest:
        raise past_limit("the JSON's depth", "max_json_depth", settings)
    return body.removeprefix(b"\xef\xbb\xbf")


def _inflated(body: bytes, settings: ServerSettings) -> bytes:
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


def _depth(text: bytes) -> int:
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    in_string = np.logical_xor.accumulate(marks == ord('"'))
    return int(np.cumsum(_DEPTH_CHANGE[marks[~in_string]], dtype=np.int32).max(initial=0))
