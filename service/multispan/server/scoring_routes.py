"""The routes that score: in a session, and with none."""

from functools import partial
from typing import Annotated, Any, TypeAlias

from fastapi import Form, Query

from multispan.errors import InputError, OverloadError
from multispan.formats.reading import parse_response
from multispan.formats.recordings.batch import Rescorer
from multispan.lm.semantic.inference import Classifier
from multispan.options import Options
from multispan.server import answers, schemas
from multispan.server.bodies import past_limit
from multispan.server.caller import Call, Caller, SessionId
from multispan.server.service import Service, check_revision
from multispan.session import Session
from multispan.text.letters import joined

_InSession: TypeAlias = schemas.SessionRescore | schemas.SessionLattice | schemas.SessionMatrix
_Alone: TypeAlias = schemas.LoneRescore | schemas.LoneLattice | schemas.LoneMatrix
_UPLOAD: Any = Form(media_type="multipart/form-data")


def _first_answer(call: Caller, session: Session, body: _InSession) -> answers.Rescored | None:
    """Return what this request was answered the first time, if it is a retry."""
    name = body.utterance_id
    if (earlier := session.before(name)) is session:
        return None
    found = [call.service.rescore(earlier, body, call.has_neural)]
    if found[0].neural == "judged":  # The first attempt may have gone without the neural model.
        found.append(call.service.rescore(earlier, body, False))
    same = next((a for a in found if session.log.is_repeat(a.hypotheses[0].text, name)), None)
    if not same and session.log.is_taken(name) and found[0].neural in ("timeout", "overload"):
        raise OverloadError("the neural model is too busy to tell whether this is a retry")
    return same


async def _rescore_in_session(
    call: Caller, id: str, body: _InSession, is_long: bool
) -> answers.Rescored:
    """Rank what a decoder gave in a session, and commit the winner if asked."""
    service, name = call.service, body.utterance_id

    def score(session: Session) -> answers.Rescored:
        check_revision(session, body.revision)
        answer = service.rescore(session, body, call.has_neural)
        answer.revision = session.revision
        return answer

    def score_and_commit(session: Session) -> answers.Rescored:
        repeated = _first_answer(call, session, body)
        check_revision(session, body.revision, repeated is not None)
        answer, winner = (
            (repeated, None) if repeated else service.ranked(session, body, call.has_neural)
        )
        session.append(answer.hypotheses[0].text, name, winner=winner)
        answer.revision = session.revision
        answer.utterance_id = session.log.latest_id if name is None else name
        return answer

    def is_prepared(session: Session) -> bool:
        is_plain = not (body.topics or body.asked.recombine or body.asked.explain)
        return is_plain and session.context.is_prepared(body.phrases)

    if not body.commit:
        read = partial(call.read, id, is_long, score, is_prepared)
        return await call.with_neural(body.neural, read)
    if body.asked.partial:
        raise InputError("an unfinished sentence cannot be committed", field="commit")
    change = partial(
        call.change,
        id,
        is_long,
        score_and_commit,
        lambda s: s.log.place_of(name) is None and is_prepared(s),
    )
    return await call.with_neural(body.neural, change)


def _is_long_list(call: Caller, body: schemas.ListScoring) -> bool:
    """Tell whether ranking this list is slow enough to need a thread for long work."""
    return call.is_large or body.asked.normalize or body.asked.rewrites


async def rescore(call: Call, id: SessionId, body: schemas.SessionRescore) -> answers.Rescored:
    """Rank an N-best list in the session's context. The session changes only with `commit`."""
    return await _rescore_in_session(call, id, body, _is_long_list(call, body))


async def rescore_lattice(
    call: Call, id: SessionId, body: schemas.SessionLattice
) -> answers.Rescored:
    """Search a lattice in the session's context."""
    return await _rescore_in_session(call, id, body, True)


async def score_prefixes(call: Call, id: SessionId, body: schemas.Prefixes) -> answers.PrefixScores:
    """Score the texts in a decoder's beam, in the session's context, which stays as it is."""
    return await call.read(
        id,
        call.is_large,
        lambda session: _prefix_scores(call.service, session, body),
        lambda session: session.context.is_prepared(body.phrases, to_search=True),
    )


async def score_prefixes_alone(call: Call, body: schemas.LonePrefixes) -> answers.PrefixScores:
    """Score the texts in a decoder's beam, with no session."""
    service = call.service
    return await call.run(call.is_large, lambda: _prefix_scores(service, service.start(body), body))


async def decode(
    call: Call, id: SessionId, body: Annotated[schemas.SessionMatrix, _UPLOAD]
) -> answers.Rescored:
    """Decode a CTC matrix in the session's context. The session changes only with `commit`."""
    return await _rescore_in_session(call, id, body, True)


async def decode_alone(
    call: Call, body: Annotated[schemas.LoneMatrix, _UPLOAD]
) -> answers.Rescored:
    """Decode a CTC matrix, with no session."""
    return await _rescore_alone(call, body, True)


def _prefix_scores(
    service: Service, session: Session, body: schemas.Prefixes
) -> answers.PrefixScores:
    service.check_sentences(body.prefixes, "prefixes", False)
    service.check_phrases(body.phrases)
    searcher = session.searcher(Options(phrases=body.phrases))
    scores, logprobs, weights = searcher.prefixes(
        body.prefixes, body.decoder, body.flat_weights, body.finished
    )
    service.metrics.prefixes(len(scores))
    found = list(map(answers.PrefixScore, scores, logprobs))
    return answers.PrefixScores(found, weights, session.revision)


def _is_long(call: Caller, body: schemas.Next) -> bool:
    """Tell whether scoring these next words is slow enough to need a thread for long work."""
    is_costly = body.normalize and len(body.prefix) + len(body.candidates or ()) > 100
    return call.is_large or is_costly or (body.top_k or 0) > 1000


async def next_words(call: Call, id: SessionId, body: schemas.Next) -> answers.NextWords:
    """Score candidates for the next word, or list the likeliest."""
    is_light = bool(body.candidates) and not body.normalize
    return await call.read(
        id,
        _is_long(call, body),
        lambda session: call.service.next_words(session, body),
        lambda session: is_light and session.context.is_prepared(()),
    )


async def rescore_alone(call: Call, body: schemas.LoneRescore) -> answers.Rescored:
    """Rank an N-best list, with no session."""
    return await _rescore_alone(call, body, _is_long_list(call, body))


async def rescore_lattice_alone(call: Call, body: schemas.LoneLattice) -> answers.Rescored:
    """Search a lattice, with no session."""
    return await _rescore_alone(call, body, True)


async def _rescore_alone(call: Caller, body: _Alone, is_long: bool) -> answers.Rescored:
    """Rank what a decoder gave with no session, in the context that the request gives."""

    def work() -> answers.Rescored:
        return call.service.rescore(call.service.start(body), body, call.has_neural)

    return await call.with_neural(body.neural, lambda: call.run(is_long, work))


async def next_words_alone(call: Call, body: schemas.LoneNext) -> answers.NextWords:
    """Score or list next words, with no session."""
    service = call.service
    return await call.run(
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

    return await call.run(call.is_large or body.examples is not None, work)


async def describe_model(call: Call) -> answers.ModelFacts:
    """Describe the bundle that is being served, and the server's limits."""
    return answers.ModelFacts(
        **call.service.model.describe(), limits=call.service.settings.limits()
    )


async def rescore_transcript(
    call: Call, body: schemas.VendorResponse, query: Annotated[schemas.TranscriptQuery, Query()]
) -> answers.Transcript:
    """Rescore a vendor's response as it is, each utterance in the context of those before it."""
    service = call.service

    def work() -> answers.Transcript:
        warnings: list[str] = []
        try:
            utterances = parse_response(body.root, warnings.append)
        except InputError as error:
            error.field = "body"
            raise
        service.check_phrases(query.phrases)
        service.check_words([f"{h.text} ." for u in utterances for h in u.hypotheses], "body")
        for listed in (u.hypotheses for u in utterances if not u.is_transcript):
            service.check_sentences([h.text for h in listed], "hypotheses", False)
        if len(utterances) > service.settings.max_hypotheses:
            raise past_limit("the number of utterances", "max_hypotheses", service.settings, "body")
        start = (
            service.sessions.load(call.key(query.session))
            if query.session
            else service.model.session()
        )
        options = query.options(phrases=query.phrases, confidence=True, neural=call.has_neural)
        rankings, segments = Rescorer(start.copy, options).rankings(utterances), []
        for said, ranking in zip(utterances, rankings, strict=True):
            best = ranking.best
            if query.neural and not call.has_neural:
                ranking.neural = "overload"
            service.metrics.rescoring(ranking)
            place = said.start, said.end, said.speaker
            segments.append(
                answers.Segment(
                    best.text,
                    ranking.first_pass,
                    *place,
                    best.repairs,
                    ranking.words,
                    ranking.neural,
                )
            )
        text = joined([segment.text for segment in segments if segment.text])
        return answers.Transcript(text, segments, warnings)

    return await call.with_neural(query.neural, lambda: call.run(True, work))
