"""The routes that make, change, list and move a session."""

from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Annotated, TypeAlias

import numpy as np
from fastapi import Path, Query

from multispan.errors import InputError
from multispan.server import answers, schemas
from multispan.server.caller import Call, Caller, SessionId
from multispan.server.service import check_revision
from multispan.server.stores.store import FORMAT_VERSION
from multispan.session import Session, SessionSettings
from multispan.text.log import Commit, Log
from multispan.text.word_keys import END

UtteranceId: TypeAlias = Annotated[
    str,
    Path(
        description="As `GET .../utterances` gives it.",
        openapi_examples={"committed": {"value": "utterance-1"}},
    ),
]


def _changed(session: Session) -> answers.Changed:
    """Return the answer to a change: the session's new revision and length."""
    return answers.Changed(session.revision, session.words)


async def commit(call: Call, id: SessionId, body: schemas.CommitBody) -> answers.Changed:
    """Add accepted text to the session's document."""

    def work(session: Session) -> answers.Changed:
        call.service.check_words([body.text], "text")
        check_revision(session, body.revision, session.log.is_repeat(body.text, body.utterance_id))
        session.append(body.text, body.utterance_id)
        return _changed(session)

    return await call.change(id, call.is_large, work, lambda _: True)


async def _change(
    call: Caller, id: str, body: schemas.Change | None, action: Callable[[Session], None]
) -> answers.Changed:
    """Apply `action` to a session, if it is still at the revision that the request names."""

    def work(session: Session) -> answers.Changed:
        check_revision(session, body.revision if body else None)
        action(session)
        return _changed(session)

    return await call.change(id, call.is_large, work)


async def undo(call: Call, id: SessionId, body: schemas.Change | None = None) -> answers.Changed:
    """Take back the latest commit."""
    return await _change(call, id, body, Session.undo)


async def reset(call: Call, id: SessionId, body: schemas.Change | None = None) -> answers.Changed:
    """Forget all of the session's text, and keep its settings."""
    return await _change(call, id, body, Session.reset)


async def correct_utterance(
    call: Call, id: SessionId, utterance_id: UtteranceId, body: schemas.CorrectedText
) -> answers.Changed:
    """Replace any utterance with the user's own text, which repair learns from."""

    def correct(session: Session) -> None:
        call.service.check_words([body.text], "text")
        session.correct(utterance_id, body.text)

    return await _change(call, id, body, correct)


async def remove_utterance(
    call: Call,
    id: SessionId,
    utterance_id: UtteranceId,
    query: Annotated[schemas.AtRevision, Query()],
) -> answers.Changed:
    """Remove any utterance. Removing it again changes nothing."""

    def work(session: Session) -> answers.Changed:
        check_revision(session, query.revision, session.log.is_removed(utterance_id))
        session.remove(utterance_id)
        return _changed(session)

    return await call.change(id, False, work)


async def list_utterances(call: Call, id: SessionId) -> answers.Utterances:
    """List the document so far."""

    def work() -> answers.Utterances:
        session = call.service.sessions.load(call.key(id))
        return answers.Utterances(session.utterances(), session.revision)

    return await call.run(False, work)


async def list_corrections(call: Call, id: SessionId) -> answers.Corrections:
    """List what the session has learned, to give to a new one."""
    return await call.read(
        id, True, lambda session: answers.Corrections(session.corrections()), lambda _: False
    )


async def update_session(call: Call, id: SessionId, body: schemas.Update) -> answers.SessionState:
    """Change the settings that are given."""

    def work(session: Session) -> answers.SessionState:
        check_revision(session, body.revision)
        settings = session.settings
        if body.phrases is not None:
            call.service.check_phrases(body.phrases)
            settings = replace(settings, phrases=body.phrases)
        if "forgetting" in body.model_fields_set:
            settings = replace(settings, forgetting=body.forgetting)
        session.configure(settings)
        return _state(id, session)

    return await call.change(id, call.is_large, work)


def _state(id: str, session: Session) -> answers.SessionState:
    """Describe a session, as `GET` answers."""
    return answers.SessionState(
        id,
        session.revision,
        session.words,
        session.settings.method,
        session.forgetting,
        len(session.settings.phrases),
        session.topics(),
        session.settings.profile,
    )


async def create_session(
    call: Call, body: schemas.NewSession | None = None
) -> answers.SessionState:
    """Begin a document."""
    service, given = call.service, body or schemas.NewSession.model_validate({})

    def work() -> answers.SessionState:
        session = service.start(given, given.phrases, given.learned())
        return _state(service.sessions.create(call.owner, session), session)

    return await call.run(call.is_large, work)


async def get_session(call: Call, id: SessionId) -> answers.SessionState:
    """Give the session's state, and the topics nearest to its document."""
    return await call.run(False, lambda: _state(id, call.service.sessions.load(call.key(id))))


async def delete_session(call: Call, id: SessionId) -> None:
    """Erase the session and its text."""
    await call.run(False, lambda: call.service.sessions.delete(call.key(id)))


async def export_session(call: Call, id: SessionId) -> schemas.ExportedSession:
    """Give all that is needed to carry on with another server, store or bundle."""

    def work() -> schemas.ExportedSession:
        settings, head, commits = call.service.sessions.export(call.key(id))
        return schemas.ExportedSession(
            format_version=FORMAT_VERSION,
            method=settings.method,
            forgetting=settings.forgetting,
            profile=settings.profile,
            phrases=list(settings.phrases),
            corrections=[schemas.CorrectionBody(*astuple(c)) for c in settings.corrections],
            revision=head.revision,
            words=head.words,
            commits=[
                schemas.ExportedCommit(c.text, c.utterance_id, c.is_context, c.heard)
                for c in commits
                if not c.erased
            ],
            removed=[
                schemas.RemovedCommit(place, c.utterance_id, c.erased)
                for place, c in enumerate(commits)
                if c.erased
            ],
        )

    return await call.run(False, work)


async def import_session(call: Call, body: schemas.ExportedSession) -> answers.SessionState:
    """Make a session, with a new id, from an export."""
    service = call.service

    def work() -> answers.SessionState:
        if body.format_version > FORMAT_VERSION:
            message = "this export is newer than this release reads; upgrade Multispan"
            raise InputError(message, field="format_version")
        service.check_phrases(body.phrases)
        service.check_corrections(learned := body.learned())
        service.check_words([c.text for c in body.commits], "commits", "max_session_words")
        settings = SessionSettings(
            body.method, body.forgetting, body.phrases, body.profile, learned
        )
        session = Session(service.model, settings)
        session.catch_up(_logged(session, body), body.revision)
        service.check_growth(Log(), session.log)
        session.context.log = replace(session.log, words=max(body.words, session.words))
        return _state(service.sessions.create(call.owner, session), session)

    return await call.run(call.is_large, work)


def _logged(session: Session, body: schemas.ExportedSession) -> dict[int, Commit]:
    """Turn an export's commits into a session's log, counting the words of each."""
    keys = session.model.vocabulary.encode([*(c.text for c in body.commits), ""])
    lengths = (np.diff(np.flatnonzero(keys == END), prepend=-1) - 1).tolist()
    kept = (
        Commit(c.text, words, c.utterance_id, c.is_context, c.heard)
        for c, words in zip(body.commits, lengths, strict=False)
    )
    removed = {c.place: Commit("", 0, c.utterance_id, erased=c.digest) for c in body.removed}
    count = len(body.commits) + len(removed)
    if max(removed, default=-1) >= count:
        raise InputError("a removed commit's place is past the end of the log", field="removed")
    return {place: removed.get(place) or next(kept) for place in range(count)}
