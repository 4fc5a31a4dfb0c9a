"""The `/v1` routes."""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from fastapi import FastAPI, Path
from fastapi.routing import APIRoute

from multispan.api import answers, schemas
from multispan.api.problems import documented
from multispan.api.routing import Call, Caller
from multispan.api.service import check_revision
from multispan.errors import InputError
from multispan.model import Session
from multispan.semantic.inference import Classifier
from multispan.sessions.keeper import SessionSettings
from multispan.sessions.store import FORMAT_VERSION

SessionId: TypeAlias = Annotated[str, Path(description="From `POST /v1/sessions`.")]


async def _rescore_in_session(
    call: Caller, key: str, body: schemas.SessionRescore | schemas.SessionLattice, is_long: bool
) -> answers.Rescored:
    service = call.service

    def work(session: Session) -> answers.Rescored:
        repeated = body.utterance_id if body.commit else None
        check_revision(session, body.revision, repeated)
        answer = service.rescore(session._before(repeated), body)
        if body.commit:
            session.commit(answer.hypotheses[0].text, utterance_id=body.utterance_id)
        answer.revision = session.revision
        return answer

    if body.commit:
        return await service.run(is_long, lambda: service.keeper.change(key, work))
    return await service.with_session(key, is_long, work)


async def rescore(call: Call, id: SessionId, body: schemas.SessionRescore) -> answers.Rescored:
    """Rank an N-best list in the session's context. The session changes only with `commit`."""
    return await _rescore_in_session(call, call.key(id), body, call.is_large or body.normalize)


async def rescore_lattice(
    call: Call, id: SessionId, body: schemas.SessionLattice
) -> answers.Rescored:
    """Search a lattice in the session's context."""
    return await _rescore_in_session(call, call.key(id), body, True)


def _is_long(call: Caller, body: schemas.Next) -> bool:
    is_costly = body.normalize and len(body.prefix) + len(body.candidates or ()) > 100
    return call.is_large or is_costly or (body.top_k or 0) > 1000


async def next_words(call: Call, id: SessionId, body: schemas.Next) -> answers.NextWords:
    """Score candidates for the next word, or list the likeliest."""
    service, key = call.service, call.key(id)
    if body.candidates and not body.normalize:
        return await service.with_session(key, call.is_large, lambda s: service.next_words(s, body))
    return await service.run(
        _is_long(call, body), lambda: service.next_words(service.keeper.load(key), body)
    )


async def _change(call: Caller, id: str, work: Callable[[Session], None]) -> answers.Changed:
    def counted(session: Session) -> answers.Changed:
        work(session)
        return answers.Changed(session.revision, session.words)

    service = call.service
    return await service.run(call.is_large, lambda: service.keeper.change(call.key(id), counted))


async def commit(call: Call, id: SessionId, body: schemas.CommitBody) -> answers.Changed:
    """Add accepted text to the session's document."""

    def work(session: Session) -> None:
        call.service.check_words([body.text], "text")
        check_revision(session, body.revision, body.utterance_id)
        session.commit(body.text, utterance_id=body.utterance_id)

    return await _change(call, id, work)


def _at(
    body: schemas.Change | None, action: Callable[[Session], None]
) -> Callable[[Session], None]:
    def work(session: Session) -> None:
        check_revision(session, body.revision if body else None)
        action(session)

    return work


async def undo(call: Call, id: SessionId, body: schemas.Change | None = None) -> answers.Changed:
    """Take back the latest commit."""
    return await _change(call, id, _at(body, Session.undo))


async def reset(call: Call, id: SessionId, body: schemas.Change | None = None) -> answers.Changed:
    """Forget all of the session's text, and keep its settings."""
    return await _change(call, id, _at(body, Session.reset))


def _state(id: str, session: Session) -> answers.SessionState:
    phrases = session._scorer.phrases
    return answers.SessionState(
        id, session.revision, session.words, session.method, session.forgetting,
        len(phrases.texts) if phrases else 0, session.topics(),
    )  # fmt: skip


async def create_session(
    call: Call, body: schemas.NewSession | None = None
) -> answers.SessionState:
    """Begin a document."""
    service, given = call.service, body or schemas.NewSession.model_validate({})

    def work() -> answers.SessionState:
        session = service.start(given, given.phrases)
        settings = SessionSettings(given.method, given.forgetting, given.phrases)
        return _state(service.keeper.create(call.owner, settings, session), session)

    return await service.run(call.is_large, work)


async def get_session(call: Call, id: SessionId) -> answers.SessionState:
    """The session's state, and the topics nearest to its document."""
    return await call.service.run(False, lambda: _state(id, call.service.keeper.load(call.key(id))))


async def delete_session(call: Call, id: SessionId) -> None:
    """Erase the session and its text."""
    await call.service.run(False, lambda: call.service.keeper.delete(call.key(id)))


async def export_session(call: Call, id: SessionId) -> schemas.ExportedSession:
    """All that is needed to carry on with another server, store or bundle."""
    settings, head, commits = await call.service.run(
        False, lambda: call.service.keeper.export(call.key(id))
    )
    return schemas.ExportedSession(
        format_version=FORMAT_VERSION, method=settings.method, forgetting=settings.forgetting,
        phrases=list(settings.phrases), revision=head.revision, words=head.words,
        commits=[
            schemas.ExportedCommit.model_validate(logged, from_attributes=True)
            for logged in commits
        ],
    )  # fmt: skip


async def import_session(call: Call, body: schemas.ExportedSession) -> answers.SessionState:
    """Make a session, with a new id, from an export."""
    service = call.service

    def work() -> answers.SessionState:
        if body.format_version > FORMAT_VERSION:
            message = "this export is newer than this release reads; upgrade Multispan"
            raise InputError(message, field="format_version")
        service.check_phrases(body.phrases)
        service.check_words([f"{c.text} ." for c in body.commits], "commits")
        settings = SessionSettings(body.method, body.forgetting, body.phrases)
        session = settings.start(service.model)
        for logged in body.commits:
            session._append(logged.text, logged.utterance_id, logged.is_context)
        session._log.revision, session._log.words = body.revision, max(body.words, session.words)
        return _state(service.keeper.create(call.owner, settings, session), session)

    return await service.run(call.is_large, work)


async def rescore_alone(call: Call, body: schemas.LoneRescore) -> answers.Rescored:
    """Rank an N-best list, with no session."""
    service, is_long = call.service, call.is_large or body.normalize
    return await service.run(is_long, lambda: service.rescore(service.start(body), body))


async def rescore_lattice_alone(call: Call, body: schemas.LoneLattice) -> answers.Rescored:
    """Search a lattice, with no session."""
    return await call.service.run(
        True, lambda: call.service.rescore(call.service.start(body), body)
    )


async def next_words_alone(call: Call, body: schemas.LoneNext) -> answers.NextWords:
    """Score or list next words, with no session."""
    service = call.service
    return await service.run(
        _is_long(call, body), lambda: service.next_words(service.start(body), body)
    )


async def classify(call: Call, body: schemas.Classify) -> answers.Classified:
    """Map an utterance to the nearest action."""
    service = call.service

    def work() -> answers.Classified:
        service.check_words([body.text], "text", "max_sentence_words")
        classifier = service.classifier
        if body.examples is not None:
            service.check_words([e.text for e in body.examples], "examples", "max_exact_words")
            classifier = Classifier((example.action, example.text) for example in body.examples)
        if classifier is None:
            raise InputError("send examples, or start the server with --examples", field="examples")
        nearest = classifier.classify(body.text)[: body.top_k]
        return answers.Classified(nearest[0].action if nearest else None, nearest)

    return await service.run(call.is_large or body.examples is not None, work)


async def describe_model(call: Call) -> answers.ModelFacts:
    """The bundle that is being served, and the server's limits."""
    return answers.ModelFacts(
        **call.service.model.describe(), limits=call.service.settings.limits()
    )


# Routes are matched in order, so the busiest come first.
_ROUTES: list[tuple[str, str, Callable[..., Any], int]] = [
    ("POST", "/sessions/{id}/rescore", rescore, 200),
    ("POST", "/sessions/{id}/next", next_words, 200),
    ("POST", "/sessions/{id}/commit", commit, 200),
    ("POST", "/sessions/{id}/lattice", rescore_lattice, 200),
    ("POST", "/sessions/{id}/undo", undo, 200),
    ("POST", "/sessions/{id}/reset", reset, 200),
    ("POST", "/sessions", create_session, 201),
    ("GET", "/sessions/{id}", get_session, 200),
    ("DELETE", "/sessions/{id}", delete_session, 204),
    ("GET", "/sessions/{id}/export", export_session, 200),
    ("POST", "/sessions/import", import_session, 201),
    ("POST", "/rescore", rescore_alone, 200),
    ("POST", "/next", next_words_alone, 200),
    ("POST", "/lattice", rescore_lattice_alone, 200),
    ("POST", "/classify", classify, 200),
    ("GET", "/model", describe_model, 200),
]


def add_routes(app: FastAPI) -> list[APIRoute]:
    for method, path, endpoint, status in _ROUTES:
        refusals = [401, 422, 429, 503]
        refusals += [400, 413, 415] if method == "POST" else []
        refusals += [404, 409] if "{id}" in path else []
        app.router.add_api_route(
            f"/v1{path}", endpoint, methods=[method], status_code=status,
            responses=documented(*refusals), operation_id=endpoint.__name__,
            tags=["In a session" if "sessions" in path else "With no session"],
        )  # fmt: skip
    return [route for route in app.routes if isinstance(route, APIRoute) and "/v1/" in route.path]
