"""The routes for a decoder's search: scoring text prefixes, and decoding a CTC matrix."""

from typing import Annotated, Any

from fastapi import Form

from multispan.api import answers, schemas
from multispan.api.caller import Call, SessionId
from multispan.api.scoring_routes import rescore_in_session, rescore_with_no_session
from multispan.api.service import Service
from multispan.model.document import Document
from multispan.model.options import Options

_UPLOAD: Any = Form(media_type="multipart/form-data")


async def score_prefixes(call: Call, id: SessionId, body: schemas.Prefixes) -> answers.PrefixScores:
    """Score the texts in a decoder's beam, in the session's context, which stays as it is."""
    service = call.service
    is_long = call.is_large or not service.has_searched
    return await call.read(id, is_long, lambda session: _scores(service, session, body))


async def score_prefixes_alone(call: Call, body: schemas.LonePrefixes) -> answers.PrefixScores:
    """Score the texts in a decoder's beam, with no session."""
    service = call.service
    return await call.run(call.is_large, lambda: _scores(service, service.start(body), body))


async def decode(
    call: Call, id: SessionId, body: Annotated[schemas.SessionMatrix, _UPLOAD]
) -> answers.Rescored:
    """Decode a CTC matrix in the session's context. The session changes only with `commit`."""
    return await rescore_in_session(call, id, body, True)


async def decode_alone(
    call: Call, body: Annotated[schemas.LoneMatrix, _UPLOAD]
) -> answers.Rescored:
    """Decode a CTC matrix, with no session."""
    return await rescore_with_no_session(call, body, True)


def _scores(service: Service, session: Document, body: schemas.Prefixes) -> answers.PrefixScores:
    service.check_sentences(body.prefixes, "prefixes", False)
    service.check_phrases(body.phrases)
    searcher = session.searcher(Options(phrases=body.phrases))
    scores, logprobs, weights = searcher.prefixes(
        body.prefixes, body.decoder, body.flat_weights, body.finished
    )
    service.has_searched |= not body.finished
    service.metrics.prefixes(len(scores))
    found = list(map(answers.PrefixScore, scores, logprobs))
    return answers.PrefixScores(found, weights.values, session.log.revision)
