"""The table of `/v1` routes."""

from collections.abc import Callable
from typing import Any

from fastapi import FastAPI

from multispan.server import scoring_routes as scoring
from multispan.server import session_routes as sessions
from multispan.server.problems import documented
from multispan.server.routing import ServiceRoute

_UTTERANCE = "/sessions/{id}/utterances/{utterance_id:path}"
# Routes are matched in order, so the busiest come first.
_ROUTES: list[tuple[str, str, Callable[..., Any], int]] = [
    ("POST", "/sessions/{id}/rescore", scoring.rescore, 200),
    ("POST", "/sessions/{id}/prefixes", scoring.score_prefixes, 200),
    ("POST", "/sessions/{id}/next", scoring.next_words, 200),
    ("POST", "/sessions/{id}/commit", sessions.commit, 200),
    ("POST", "/sessions/{id}/lattice", scoring.rescore_lattice, 200),
    ("POST", "/sessions/{id}/decode", scoring.decode, 200),
    ("POST", "/sessions/{id}/undo", sessions.undo, 200),
    ("POST", "/sessions/{id}/reset", sessions.reset, 200),
    ("POST", "/sessions", sessions.create_session, 201),
    ("GET", "/sessions/{id}", sessions.get_session, 200),
    ("PATCH", "/sessions/{id}", sessions.update_session, 200),
    ("DELETE", "/sessions/{id}", sessions.delete_session, 204),
    ("GET", "/sessions/{id}/utterances", sessions.list_utterances, 200),
    ("PUT", _UTTERANCE, sessions.correct_utterance, 200),
    ("DELETE", _UTTERANCE, sessions.remove_utterance, 200),
    ("GET", "/sessions/{id}/corrections", sessions.list_corrections, 200),
    ("GET", "/sessions/{id}/export", sessions.export_session, 200),
    ("POST", "/sessions/import", sessions.import_session, 201),
    ("POST", "/rescore", scoring.rescore_alone, 200),
    ("POST", "/next", scoring.next_words_alone, 200),
    ("POST", "/lattice", scoring.rescore_lattice_alone, 200),
    ("POST", "/prefixes", scoring.score_prefixes_alone, 200),
    ("POST", "/decode", scoring.decode_alone, 200),
    ("POST", "/transcript", scoring.rescore_transcript, 200),
    ("POST", "/classify", scoring.classify, 200),
    ("GET", "/model", scoring.describe_model, 200),
]


def add_routes(app: FastAPI) -> None:
    """Add each route of the table, with the errors that it may give."""
    for method, path, endpoint, status in _ROUTES:
        refusals = [401, 403, 422, 429, 503]
        refusals += [400, 413, 415] if method in ("POST", "PUT", "PATCH") else []
        refusals += [404, 409] if "{id}" in path else [404] * (path == "/transcript")
        app.router.add_api_route(
            f"/v1{path}",
            endpoint,
            methods=[method],
            route_class_override=ServiceRoute,
            status_code=status,
            responses=documented(*refusals),
            operation_id=endpoint.__name__,
            tags=["In a session" if "sessions" in path else "With no session"],
        )
