"""Reading the form of `POST /v1/audio/transcriptions`, within its limits."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Any, Literal

from pydantic import Field, field_validator
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect, Request

from multispan.api.bodies import past_limit
from multispan.api.problems import Refusal
from multispan.api.schemas import Asking, with_options
from multispan.api.settings import ServerSettings
from multispan.errors import InputError
from multispan.options import TranscriptOptions

_LISTS = ("timestamp_granularities", "phrases")
_MOST_FIELDS = 2000
_BESIDE_THE_FILE = 1 << 20
"""Bytes allowed for the other fields."""


@with_options(TranscriptOptions, repair=True)
class TranscriptionForm(Asking):
    """OpenAI's fields, and then ours. Any others are ignored."""

    file: bytes = Field(repr=False, json_schema_extra={"format": "binary"})
    model: str = Field("whisper-1", max_length=200, description="Matters only to an upstream.")
    language: str | None = Field(None, pattern="^[a-z]{2,3}$", description="Default: detected.")
    prompt: str = Field("", description="Context: earlier text, or names.")
    response_format: Literal["json", "text", "srt", "vtt", "verbose_json"] = "json"
    timestamp_granularities: list[Literal["word", "segment"]] = Field([])
    temperature: float | None = Field(None, ge=0, le=1, description="Matters only to an upstream.")
    stream: bool = False
    session: str | None = Field(None, description="Gives the context, and is given the text.")
    utterance_id: str | None = Field(None, max_length=200, description="Makes a retry safe.")
    phrases: list[str] = Field([], description="Terms, beside the operator's and the session's.")

    @field_validator("language", mode="before")
    @classmethod
    def _primary_subtag(cls, given: object) -> str | None:
        """Apps also send `en-US` and `auto`."""
        code = str(given).lower().replace("_", "-").partition("-")[0]
        return None if code == "auto" else code


async def read_form(request: Request, settings: ServerSettings) -> tuple[TranscriptionForm, str]:
    """Return the form, and its file's name."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise InputError("send the audio as the field `file` of multipart/form-data", field="file")
    parser = MultiPartParser(
        request.headers, _chunks(request, settings), max_files=1, max_fields=_MOST_FIELDS
    )
    try:
        parts = await parser.parse()
    except (MultiPartException, ValueError) as error:
        raise InputError(f"the form cannot be read: {error}") from None
    try:
        upload = parts.get("file")
        if upload is None or isinstance(upload, str):
            raise InputError("send the audio as a file, in the field `file`", field="file")
        if (upload.size or 0) > settings.max_audio_bytes:
            raise _too_large(settings)
        fields: dict[str, Any] = {name: value for name, value in parts.items() if value != ""}
        fields |= {name: parts.getlist(name) + parts.getlist(f"{name}[]") for name in _LISTS}
        fields["file"] = await upload.read()
        return TranscriptionForm.model_validate(fields), upload.filename or ""
    finally:
        await parts.close()


async def _chunks(request: Request, settings: ServerSettings) -> AsyncGenerator[bytes, None]:
    """Yield an upload's bytes as they come, refusing one that is too large or too slow."""
    declared, size, stream = request.headers.get("content-length", ""), 0, request.stream()
    expected = int(declared) if declared.isdecimal() else 0
    while max(size, expected) <= settings.max_audio_bytes + _BESIDE_THE_FILE:
        try:
            async with asyncio.timeout(settings.body_timeout):
                chunk = await anext(stream, None)
        except (TimeoutError, ClientDisconnect):
            raise Refusal(400, "the body stopped arriving") from None
        if chunk is None:
            return
        size += len(chunk)
        yield chunk
    raise _too_large(settings)


def _too_large(settings: ServerSettings) -> InputError:
    return past_limit("the upload's size in bytes", "max_audio_bytes", settings, "file")
