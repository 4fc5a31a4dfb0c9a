"""A recogniser elsewhere that speaks OpenAI's transcription API."""

import asyncio
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import httpx

from multispan.errors import InputError, MultispanError
from multispan.records import Seconds

_ROUTE = "/audio/transcriptions"
_MOST_BYTES = 32 << 20
_LONGEST_MESSAGE = 500
_FORMATS = {
    r"gpt-.*diarize.*": ("json", "diarized_json"),
    r"gpt-.*transcribe.*": ("json",),
    r"whisper-1": ("json", "verbose_json"),
}
"""The formats in JSON that OpenAI's models have, by the first pattern that fits a name."""
_MASKED_KEY = re.compile(r"[\w-]*\*{3,}[\w-]*|\b(?:sk|org|proj)[-_][\w.-]{6,}")
"""Services quote a part of the key, and the account's id. Those are the operator's."""

Fields: TypeAlias = dict[str, list[str]]
"""A form, with each name as it is sent, such as `keywords[]`."""


class UpstreamError(MultispanError):
    """The upstream could not be reached, refused, or gave something that is no transcript."""

    retry_after: str | None = None
    """Its header of that name."""


class UpstreamTimeoutError(UpstreamError):
    """The upstream did not answer in time."""


class UpstreamRefusal(UpstreamError):
    """The upstream answered with a status of 4xx, which the client is to get as it is."""

    def __init__(self, message: str, status: int, details: Mapping[str, str]) -> None:
        super().__init__(message)
        self.status, self.details = status, details


def form_for(given: Fields, model: str, wanted: str) -> Fields:
    """Return the form to send: all that was given, but a format in JSON that the model has.

    Args:
        given: The client's fields.
        model: The one to ask for.
        wanted: The format that the client is to get. Times are asked for only if it needs them.
    """
    name = model.rpartition("/")[2]
    known = (own for pattern, own in _FORMATS.items() if re.fullmatch(pattern, name))
    formats: Sequence[str] = next(known, ("json", "verbose_json", "diarized_json"))
    if wanted == "diarized_json" and wanted not in formats:
        raise InputError(f"{model} does not tell speakers apart", field="response_format")
    if wanted not in ("json", "text", "diarized_json"):
        wanted = formats[1] if len(formats) > 1 else "json"
    asked = "json" if wanted == "text" else wanted
    form = given | {"model": [model], "response_format": [asked]}
    steps = form.pop("timestamp_granularities[]", []) + form.pop("timestamp_granularities", [])
    if steps and asked == "verbose_json":
        form["timestamp_granularities[]"] = [*dict.fromkeys([*steps, "segment"])]
    return form


class Upstream:
    """A client of one server. It follows no redirect, so the key and the audio go nowhere else.

    Args:
        url: Its base URL, as an OpenAI client takes it. With no path, `/v1` is added.
        key: Its API key, if it needs one.
        timeout: The seconds that a whole exchange may take.
    """

    def __init__(self, url: str, key: str, timeout: Seconds) -> None:
        try:
            base = httpx.URL(url)
        except httpx.InvalidURL:
            base = httpx.URL()
        if base.scheme not in ("http", "https") or not base.host:
            raise InputError("the upstream must be a URL, such as http://HOST/v1", field="upstream")
        if not (key.isascii() and key.isprintable()):
            raise InputError("the upstream's key has a character that no key has")
        path = base.path.rstrip("/").removesuffix(_ROUTE) if base.path != "/" else "/v1"
        self._url, self._key, self._timeout = base.copy_with(path=path + _ROUTE), key, timeout
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._http = httpx.AsyncClient(headers=headers, timeout=None)

    async def transcribe(self, audio: bytes, name: str, fields: Fields) -> dict[str, Any]:
        """Send audio with some fields of the form, and return the answer, which has a `text`."""
        # Servers tell the format by the suffix. The rest of the name is the user's business.
        suffix = re.search(r"\.[A-Za-z0-9]{1,5}\Z", name)
        files = {"file": (f"audio{suffix[0] if suffix else '.wav'}", audio)}
        body = bytearray()
        try:
            async with (
                asyncio.timeout(self._timeout),
                self._http.stream("POST", self._url, data=fields, files=files) as response,
            ):
                async for chunk in response.aiter_bytes():
                    body += chunk
                    if len(body) > _MOST_BYTES:
                        raise UpstreamError("the upstream's answer is too long to be a transcript")
        except TimeoutError:
            message = f"the upstream gave no answer within {self._timeout:g} s"
            raise UpstreamTimeoutError(f"{message} (MULTISPAN_UPSTREAM_TIMEOUT)") from None
        except httpx.HTTPError as error:
            message = f"the upstream cannot be reached ({type(error).__name__})"
            raise UpstreamError(message) from None
        return self._answer(response, body)

    async def close(self) -> None:
        await self._http.aclose()

    def _answer(self, response: httpx.Response, body: bytearray) -> dict[str, Any]:
        """Return the upstream's JSON transcript, or raise an error that says how it failed."""
        try:
            answer = json.loads(body)
        except (ValueError, RecursionError):
            is_plain = response.headers.get("content-type", "").startswith("text/plain")
            answer = {"message": body.decode(errors="replace")} if is_plain else None
        answer, status = answer if isinstance(answer, dict) else {}, response.status_code
        if status == 200 and isinstance(answer.get("text"), str):
            return dict(answer)
        if status == 200:
            raise UpstreamError("the upstream's answer is not a transcript in JSON")
        message = f"the upstream answered with status {status}"
        if response.is_client_error:
            details = self._details(answer)
            message += f": {details.pop('message')}" if "message" in details else ""
            if status in (401, 403):
                message += " (the operator must check MULTISPAN_UPSTREAM_KEY)"
            error: UpstreamError = UpstreamRefusal(message, status, details)
        else:
            error = (UpstreamTimeoutError if status == 504 else UpstreamError)(message)
        if re.fullmatch(r"[ -~]{1,40}", wait := response.headers.get("retry-after", "")):
            error.retry_after = wait
        raise error

    def _details(self, answer: dict[str, Any]) -> dict[str, str]:
        """Return a refusal's `message`, and any `type`, `param` and `code`, with no key in them."""
        fault = answer.get("error") or answer.get("detail") or answer
        if not isinstance(fault, dict):
            fault = {"message": fault}
        details = {}
        for name in ("message", "type", "param", "code"):
            if text := str(fault.get(name) or ""):
                text = text.replace(self._key, "***") if self._key else text
                details[name] = _MASKED_KEY.sub("***", text[:_LONGEST_MESSAGE]).strip()
        return details
