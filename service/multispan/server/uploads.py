"""Reading the form of `POST /v1/audio/transcriptions`, within its limits."""

import asyncio
import re
from collections.abc import AsyncGenerator
from typing import Any, Literal, NamedTuple

from pydantic import Field, field_validator
from pydantic_core import from_json
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect, Request

from multispan.audio.languages import language_code, suggestion_for
from multispan.audio.upstream import Fields
from multispan.errors import InputError
from multispan.formats.term_dialects import spaced_terms
from multispan.options import TranscriptOptions, takes_options
from multispan.server.bodies import is_json_list, past_limit
from multispan.server.problems import Refusal
from multispan.server.schemas import Asking
from multispan.server.settings import ServerSettings

_LISTS = ("timestamp_granularities", "languages", "keywords", "hotwords", "include", "phrases")
_MOST_FIELDS = 2000
_BESIDE_THE_FILE = 8 << 20
"""Bytes allowed for the other fields. Samples of known speakers are among them."""


@takes_options(TranscriptOptions, repair=True)
class OwnFields(Asking):
    """The fields that Multispan adds to OpenAI's. No upstream is sent them."""

    session: str | None = Field(None, description="Gives the context, and is given the text.")
    commit: bool = Field(True, description="Whether the session is given the text.")
    utterance_id: str | None = Field(None, max_length=200, description="Makes a retry safe.")
    partial: bool = Field(False, description="For an interim result: quick, and not committed.")
    phrases: list[str] = Field([], description="Terms, beside the operator's and the session's.")


class TranscriptionForm(OwnFields):
    """OpenAI's fields, and ours. Any others matter only to an upstream."""

    file: bytes = Field(repr=False, json_schema_extra={"format": "binary"})
    model: str = Field("whisper-1", max_length=200, description="Matters only to an upstream.")
    language: str | None = Field(None, description="A code such as de. Default: detected.")
    languages: list[str] = Field([], description="The codes that the language is detected among.")
    prompt: str = Field("", description="Context: earlier text, or names.")
    keywords: list[str] = Field([], description="Terms, as `phrases` are.")
    hotwords: list[str] = Field([], description="The same, which spaces may also separate.")
    response_format: Literal["json", "text", "srt", "vtt", "verbose_json", "diarized_json"] = "json"
    timestamp_granularities: list[Literal["word", "segment"]] = Field([])
    include: list[str] = Field([], description="`logprobs` adds those to `json`.")
    temperature: float | None = Field(None, ge=0, le=1, description="Matters only to an upstream.")
    stream: bool = False

    @property
    def terms(self) -> list[str]:
        """All that the request lists, under any name."""
        return [*self.phrases, *self.keywords, *spaced_terms(self.hotwords)]

    @field_validator("phrases", "keywords", "hotwords", mode="before")
    @classmethod
    def _unpacked(cls, values: list[Any]) -> list[Any]:
        """Take a list in JSON as well as a field for each term."""
        lists = (from_json(v) if isinstance(v, str) and is_json_list(v) else [v] for v in values)
        return [term for terms in lists for term in terms]

    @field_validator("language")
    @classmethod
    def _code(cls, tag: str) -> str | None:
        return _checked_code(tag)

    @field_validator("languages")
    @classmethod
    def _codes(cls, tags: list[str]) -> list[str]:
        return [code for listed in tags for code in map(_checked_code, listed.split(",")) if code]


class Upload(NamedTuple):
    """A request's form, and what an upstream needs beside it."""

    form: TranscriptionForm
    file_name: str
    passed_on: Fields
    """The fields that are not ours, as they came. We read an upstream's answer whole, so `stream`
    is not among them."""


def _checked_code(tag: str) -> str | None:
    """Return a language's code. Apps also send `en-US` and `auto`."""
    if (code := language_code(tag)) and not re.fullmatch("[a-z]{2,3}", code):
        raise ValueError(f"give a code such as 'en'{suggestion_for(code)}")
    return code


async def read_form(request: Request, settings: ServerSettings) -> Upload:
    """Read and check a request's form."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise InputError("send the audio as the field `file` of multipart/form-data", field="file")
    parser = MultiPartParser(
        request.headers, _chunks(request, settings), max_files=1, max_fields=_MOST_FIELDS
    )
    parser.max_part_size = _BESIDE_THE_FILE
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
        form, passed_on = TranscriptionForm.model_validate(fields), Fields()
        for name, value in parts.multi_items():
            is_ours = name.removesuffix("[]") in (*OwnFields.model_fields, "stream", "language")
            if isinstance(value, str) and value and not is_ours:
                passed_on.setdefault(name, []).append(value)
        passed_on |= {"language": [form.language]} if form.language else {}
        return Upload(form, upload.filename or "", passed_on)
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
