"""The routes of OpenAI's API: transcription, and the list of models."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from fastapi import FastAPI, Request
from pydantic import ValidationError
from starlette.responses import JSONResponse, Response

from multispan.errors import MultispanError
from multispan.records import Seconds
from multispan.server.audio_answers import Transcription, error_response
from multispan.server.caller import Caller
from multispan.server.problems import Refusal
from multispan.server.schemas import left_empty
from multispan.server.service import Service
from multispan.server.settings import ServerSettings
from multispan.server.uploads import TranscriptionForm, read_form
from multispan.session import Session

if TYPE_CHECKING:
    from multispan.server.audio_work import AudioWork

Result = TypeVar("Result")
_USUAL_MODEL = "whisper-1"
"""The name that apps ask for."""
_SOURCES = "--recogniser, --whisper or --upstream"


async def transcribe(request: Request, call: Caller) -> Response:
    """Transcribe a recording, and repair the text. This follows OpenAI's API."""
    audio: AudioWork | None = request.app.state.audio
    if not audio:
        raise Refusal(404, f"this server takes no audio; start it with {_SOURCES}")
    service = call.service

    async def in_lane(work: Callable[[], Result]) -> Result:
        return await audio.lane.run_while(call.hang_up(), work)

    with audio.admitted():
        upload = await read_form(request, service)
        form = upload.form
        session, duration = await in_lane(partial(_prepared, call, audio, form))
        if audio.upstream:
            fields = audio.upstream_form(upload)
            asking = audio.upstream.transcribe(form.file, upload.file_name, fields)
            answer = await call.while_connected(asking)
            found = await in_lane(partial(audio.repair, session, form, duration, answer))
        else:
            found = await in_lane(partial(audio.transcribe, session, form, duration))
        if form.session and found.text and form.commit and not form.partial:
            await call.change(form.session, True, partial(_commit, found, form.utterance_id))
        service.metrics.audio(duration)
        for _, ranking in found.segments:
            service.metrics.rescoring(ranking)
        return await call.run(False, partial(found.response, form))


async def list_models(request: Request, call: Caller) -> Response:
    """List the speech model, if the server has one. This follows OpenAI's API."""
    return JSONResponse({"object": "list", "data": _models(call.service.settings)})


async def get_model(request: Request, call: Caller) -> Response:
    """Describe one of the models in the list."""
    for model in _models(call.service.settings):
        if model["id"] == request.path_params["model"]:
            return JSONResponse(model)
    raise Refusal(404, "there is no such model; see GET /v1/models")


async def refuse_other_audio(request: Request, call: Caller) -> Response:
    """Refuse the rest of OpenAI's audio API, such as translation and speech."""
    raise Refusal(404, "of OpenAI's audio API, Multispan has only /v1/audio/transcriptions")


def add_audio_routes(app: FastAPI, settings: ServerSettings) -> None:
    """Add the routes, and load what serves them. Without that they are left out of the schema."""
    app.state.audio = audio_work_for(settings)
    content = {"multipart/form-data": {"schema": left_empty(TranscriptionForm.model_json_schema())}}
    named = {"name": "model", "in": "path", "required": True, "schema": {"type": "string"}}
    named["example"] = _models(settings)[0]["id"] if settings.takes_audio else ""
    for method, path, endpoint, more in (
        ("POST", "/audio/transcriptions", transcribe, {"requestBody": {"content": content}}),
        ("GET", "/models", list_models, {}),
        ("GET", "/models/{model:path}", get_model, {"parameters": [named]}),
    ):
        app.router.add_api_route(
            f"/v1{path}",
            _admitting(endpoint),
            methods=[method],
            description=endpoint.__doc__,
            name=endpoint.__name__,
            operation_id=endpoint.__name__,
            tags=["Audio"],
            responses={"default": {"description": "An error, in OpenAI's shape."}},
            include_in_schema=bool(app.state.audio),
            openapi_extra=more,
        )
    app.router.add_route(
        "/v1/audio/{other:path}", _admitting(refuse_other_audio), ["POST"], None, False
    )


def audio_work_for(settings: ServerSettings) -> "AudioWork | None":
    """Load the speech model or the upstream that the settings name, if any."""
    if not settings.takes_audio:
        return None
    from multispan.server.audio_work import AudioWork

    return AudioWork(settings)


def _admitting(
    endpoint: Callable[[Request, Caller], Awaitable[Response]],
) -> Callable[[Request], Awaitable[Response]]:
    """Wrap an endpoint so that it checks the key and the load, and errs in OpenAI's shape."""

    async def respond(request: Request) -> Response:
        service: Service = request.app.state.service
        try:
            with service.admission.admitted(dict(request.scope["headers"])) as owner:
                return await endpoint(request, Caller(service, owner, 0, request.receive))
        except (MultispanError, ValidationError) as error:
            return error_response(error)

    return respond


def _prepared(call: Caller, audio: "AudioWork", form: TranscriptionForm) -> tuple[Session, Seconds]:
    """Make every check that can come before recognition. Return the context, and the length."""
    service = call.service
    service.check_phrases(form.terms)
    service.check_words([form.prompt], "prompt")
    session = (
        service.sessions.load(call.key(form.session)) if form.session else service.model.session()
    )
    return audio.prepared(session, form), audio.measure(form.file)


def _commit(found: Transcription, utterance_id: str | None, session: Session) -> None:
    """Commit a transcript to a session, and note the id that it got."""
    session.append(found.text, utterance_id)
    found.utterance_id = utterance_id or session.log.latest_id


def _models(settings: ServerSettings) -> list[dict[str, Any]]:
    """List the model that transcribes, if there is one, as OpenAI's `/v1/models` does."""
    if not settings.takes_audio:
        return []
    name = (settings.upstream and settings.upstream_model) or _USUAL_MODEL
    owner = "upstream" if settings.upstream else "multispan"
    return [{"id": name, "object": "model", "created": 0, "owned_by": owner}]
