"""Reading the form of `POST /v1/audio/transcriptions`, within its limits."""

import re
from functools import partial
from typing import Any, Literal, NamedTuple

from pydantic import Field, field_validator
from pydantic_core import from_json
from starlette.requests import Request

from multispan.audio.languages import language_code, suggestion_for
from multispan.audio.upstream import Fields
from multispan.errors import InputError
from multispan.formats.term_dialects import spaced_terms
from multispan.options import TranscriptOptions, takes_options
from multispan.server.bodies import form_parts, is_json_list, past_limit
from multispan.server.schemas import Asking
from multispan.server.service import Service
from multispan.server.settings import ServerSettings

_LISTS = ("timestamp_granularities", "languages", "keywords", "hotwords", "include", "phrases")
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

    file: bytes = Field(
        repr=False,
        description="Attach a recording, such as a WAV or MP3 file.",
        json_schema_extra={"format": "binary"},
    )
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


async def read_form(request: Request, service: Service) -> Upload:
    """Read and check a request's form."""
    settings, headers = service.settings, dict(request.scope["headers"])
    if not (kind := headers.get(b"content-type", b"")).lower().startswith(b"multipart/form-data"):
        raise InputError("send the audio as the field `file` of multipart/form-data", field="file")
    most = settings.max_audio_bytes + _BESIDE_THE_FILE
    body = await service.bodies.read(request.receive, headers.get(b"content-length", b""), most)
    if body is None:
        raise _too_large(settings)
    parts = await service.short.run(partial(form_parts, body, kind))
    files = [part for part in parts if part.file_name is not None]
    if [file.name for file in files] != ["file"]:
        raise InputError("send the audio as one file, in the field `file`", field="file")
    if len(files[0].value) > settings.max_audio_bytes:
        raise _too_large(settings)
    texts = Fields()
    for name, value, file_name in parts:
        if value and file_name is None:
            texts.setdefault(name, []).append(value.decode(errors="replace"))
    fields: dict[str, Any] = {name: values[-1] for name, values in texts.items()}
    fields |= {name: texts.get(name, []) + texts.get(f"{name}[]", []) for name in _LISTS}
    form = TranscriptionForm.model_validate(fields | {"file": files[0].value})
    ours = (*OwnFields.model_fields, "stream", "language")
    passed_on = {name: own for name, own in texts.items() if name.removesuffix("[]") not in ours}
    passed_on |= {"language": [form.language]} if form.language else {}
    return Upload(form, files[0].file_name or "", passed_on)


def _too_large(settings: ServerSettings) -> InputError:
    return past_limit("the upload's size in bytes", "max_audio_bytes", settings, "file")
