"""The client's methods, for both of its forms: what each sends, and how it reads the answer."""

import io
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib import import_module
from typing import Any, TypedDict, TypeVar, Unpack
from urllib.parse import quote

from multispan.client.fusion import FusionCalls
from multispan.client.transport import Exchange, Request, Result, remote
from multispan.options import LatticeOptions, ListOptions, MatrixOptions
from multispan.records import (
    HYPOTHESIS_FIELDS,
    Committed,
    Correction,
    Decoder,
    Hypothesis,
    NextWord,
    Ranking,
    Repair,
    Scored,
    Slot,
    Topic,
    Word,
    WordScore,
)
from multispan.text.alphabet import Alphabet, Tokens

Fused = TypeVar("Fused", bound=FusionCalls)


class SessionOptions(TypedDict, total=False):
    """The keywords of `Client.session`."""

    method: str
    forgetting: float
    profile: str | None
    context: str
    phrases: Sequence[str]
    corrections: Sequence[Correction]


class SessionChanges(TypedDict, total=False):
    """The keywords of `update`."""

    phrases: Sequence[str]
    forgetting: float | None


class CommitOptions(TypedDict, total=False):
    """The keywords of `commit`."""

    utterance_id: str
    revision: int


class MaybeCommitting(CommitOptions, total=False):
    """The keywords with which a ranking also commits its winner."""

    commit: bool


class RemoteListOptions(ListOptions, MaybeCommitting, total=False):
    """The keywords of `rescore`."""


class RemoteLatticeOptions(LatticeOptions, MaybeCommitting, total=False):
    """The keywords of `rescore_lattice`."""

    format: str
    acoustic_scale: float
    frame_shift: float
    return_lattice: bool


class RemoteMatrixOptions(MatrixOptions, MaybeCommitting, total=False):
    """The keywords of `decode`."""

    blank: int | None
    beam: int


class NextOptions(TypedDict, total=False):
    """The keywords of `next_words`."""

    candidates: Sequence[str]
    top_k: int
    starts_with: str
    normalize: bool


@dataclass(frozen=True)
class SessionState:
    """A session's revision, its number of committed words, and its nearest topics."""

    revision: int
    words: int
    topics: list[Topic]


class ServerCalls:
    """The methods of `Client` and `AsyncClient`."""

    @remote
    def classify(self, text: str) -> Exchange[str | None]:
        """Return the action nearest to `text` among the server's examples, or None."""
        action: str | None = (yield Request("POST", "/v1/classify", {"text": text}))["action"]
        return action

    @remote
    def model(self) -> Exchange[dict[str, Any]]:
        """Return the server's description of its model, as `GET /v1/model` gives it."""
        return dict((yield Request("GET", "/v1/model")))

    def _created(self, options: SessionOptions) -> Exchange[str]:
        """Create a session, and return its id."""
        body: dict[str, Any] = {**options}
        if "corrections" in options:
            body["corrections"] = list(map(asdict, options["corrections"]))
        return str((yield Request("POST", "/v1/sessions", body))["id"])

    def _imported(self, exported: Mapping[str, Any]) -> Exchange[str]:
        """Import a session, and return its id."""
        return str((yield Request("POST", "/v1/sessions/import", exported))["id"])


class SessionCalls:
    """The methods of `RemoteSession` and `AsyncRemoteSession`."""

    def __init__(self, client: Any, session_id: str) -> None:
        self.id, self._path = session_id, f"/v1/sessions/{quote(session_id, safe='')}"
        self._http, self._retries = client._http, client._retries

    @remote
    def rescore(
        self,
        hypotheses: Iterable[Hypothesis | Mapping[str, Any]],
        **options: Unpack[RemoteListOptions],
    ) -> Exchange[Ranking]:
        """Rank an N-best list in the document's context.

        Args:
            hypotheses: The decoder's alternatives, or its one transcript: records, or their JSON.
            **options: Those of `Session.rescore`, and `commit=True` to commit the winner.
        """
        listed = [h if isinstance(h, Mapping) else _hypothesis(h) for h in hypotheses]
        return self._ranked("rescore", {"hypotheses": listed, **options})

    @remote
    def rescore_lattice(
        self, lattice: str, **options: Unpack[RemoteLatticeOptions]
    ) -> Exchange[Ranking]:
        """Rank the best sentences of a lattice in the document's context.

        Args:
            lattice: The text of an HTK SLF file, or of one entry of a Kaldi archive.
            **options: The fields of `POST /v1/sessions/{id}/lattice`, such as `n_best`.
        """
        return self._ranked("lattice", {"lattice": lattice, **options})

    @remote
    def decode(
        self, log_probs: Any, tokens: Tokens, **options: Unpack[RemoteMatrixOptions]
    ) -> Exchange[Ranking]:
        """Decode a CTC model's output in the document's context.

        Args:
            log_probs: Log probabilities, logits or probabilities, with a row for each frame.
            tokens: The model's folder or one of its token files; a list; or a mapping to ids.
            **options: Those of `Session.decode`, and `commit=True` to commit the winner.
        """
        file = io.BytesIO()
        import_module("numpy").save(
            file,
            log_probs.detach().cpu().float() if hasattr(log_probs, "detach") else log_probs,
            allow_pickle=False,
        )
        alphabet = Alphabet.of(tokens)
        body = {"tokens": alphabet.names, **options}
        body["blank"] = alphabet.blank if options.get("blank") is None else options["blank"]
        return self._ranked("decode", body, file.getvalue())

    def _fusion(
        self,
        form: type[Fused],
        tokens: Tokens,
        decoder: Decoder,
        weights: Mapping[str, float] | None,
    ) -> Exchange[Fused]:
        """Begin a fusion. The first request checks the settings, and asks for the weights."""
        alphabet, path = Alphabet.of(tokens), f"{self._path}/prefixes"
        settings = {"decoder": decoder} | ({"weights": _nested(weights)} if weights else {})

        def score(texts: list[str], is_finished: bool) -> Exchange[list[float]]:
            answer = yield Request(
                "POST", path, {"prefixes": texts, "finished": is_finished, **settings}
            )
            return [prefix["score"] for prefix in answer["prefixes"]]

        answer = yield Request("POST", path, {"prefixes": [""], **settings})
        return form(self, alphabet, score, answer["weights"])

    @remote
    def next_words(
        self, prefix: str = "", **options: Unpack[NextOptions]
    ) -> Exchange[list[NextWord]]:
        """Return the likeliest next words, best first.

        Args:
            prefix: The sentence so far.
            **options: `top_k`; `candidates`, to score only those; `starts_with`; and
                `normalize`, for exact probabilities.
        """
        answer = yield Request("POST", f"{self._path}/next", {"prefix": prefix, **options})
        return _all(NextWord, answer["words"])

    @remote
    def commit(self, text: str, **options: Unpack[CommitOptions]) -> Exchange[int]:
        """Add an utterance to the document.

        Args:
            text: What was said.
            **options: `utterance_id`, by which to correct or remove it later; and `revision`,
                to refuse the commit unless the session is at that one.
        """
        return self._change("POST", "/commit", _with_id({"text": text, **options}))

    @remote
    def utterances(self) -> Exchange[list[Committed]]:
        """Return the committed utterances, in order."""
        return _all(Committed, (yield Request("GET", f"{self._path}/utterances"))["utterances"])

    @remote
    def correct(self, utterance_id: str, text: str) -> Exchange[int]:
        """Replace the text of the utterance `utterance_id` by `text`, and learn from the change."""
        return self._change("PUT", _utterance_path(utterance_id), {"text": text})

    @remote
    def remove(self, utterance_id: str, *, revision: int | None = None) -> Exchange[int]:
        """Take an utterance out of the document.

        Args:
            utterance_id: Its id, as `utterances` lists it.
            revision: Refuse unless the session is at this one.
        """
        query = "" if revision is None else f"?revision={revision:d}"
        return self._change("DELETE", _utterance_path(utterance_id) + query, None)

    @remote
    def corrections(self) -> Exchange[list[Correction]]:
        """Return what was learned from corrections, which a new session can be given."""
        return _all(Correction, (yield Request("GET", f"{self._path}/corrections"))["corrections"])

    @remote
    def update(self, **changes: Unpack[SessionChanges]) -> Exchange[int]:
        """Change the session's settings.

        Args:
            **changes: `phrases`, to replace the session's; and `forgetting`, or None for the
                method's own rate.
        """
        return self._change("PATCH", "", changes)

    @remote
    def undo(self) -> Exchange[int]:
        """Remove the latest commit."""
        return self._change_once("/undo")

    @remote
    def reset(self) -> Exchange[int]:
        """Empty the document, and keep its settings."""
        return self._change_once("/reset")

    @remote
    def state(self) -> Exchange[SessionState]:
        """Return the session's revision, number of words and nearest topics."""
        answer = yield Request("GET", self._path)
        return SessionState(answer["revision"], answer["words"], _all(Topic, answer["topics"]))

    @remote
    def export(self) -> Exchange[dict[str, Any]]:
        """Return the session's settings and text, for `Client.import_session`."""
        return dict((yield Request("GET", f"{self._path}/export")))

    @remote
    def delete(self) -> Exchange[None]:
        """Delete the session from the server. One that is already gone is no error."""
        yield Request("DELETE", self._path, may_be_gone=True)

    def _ranked(
        self, route: str, body: Mapping[str, Any], upload: bytes | None = None
    ) -> Exchange[Ranking]:
        """Post to a route that ranks. An option that is None is left to the server."""
        given = {name: value for name, value in body.items() if value is not None}
        if "weights" in given:
            given["weights"] = _nested(given["weights"])
        return _ranking(
            (yield Request("POST", f"{self._path}/{route}", _with_id(given), upload=upload))
        )

    def _change(self, method: str, path: str, body: Mapping[str, Any] | None) -> Exchange[int]:
        """Send a change, and return the session's new revision."""
        return int((yield Request(method, self._path + path, body))["revision"])

    def _change_once(self, path: str) -> Exchange[int]:
        """Send a change with the present revision, so that a retry cannot apply it twice."""
        revision = (yield Request("GET", self._path))["revision"]
        return (yield from self._change("POST", path, {"revision": revision}))


def _utterance_path(utterance_id: str) -> str:
    """Escape an id for a path. Dots are escaped too, or `..` would name the session."""
    return f"/utterances/{quote(utterance_id, safe='').replace('.', '%2E')}"


def _with_id(body: dict[str, Any]) -> dict[str, Any]:
    """Give a body an `utterance_id`, so that a retry cannot commit twice."""
    return {**body, "utterance_id": body.get("utterance_id") or uuid.uuid4().hex}


def _hypothesis(hypothesis: Hypothesis) -> dict[str, Any]:
    """Return a hypothesis as JSON. Decoders often give times and confidences as NumPy's floats."""
    fields = {name: getattr(hypothesis, name, None) for name in HYPOTHESIS_FIELDS}
    if fields["times"] is not None:
        fields["times"] = [[float(start), float(end)] for start, end in fields["times"]]
    if fields["confidences"] is not None:
        fields["confidences"] = list(map(float, fields["confidences"]))
    return {name: value for name, value in fields.items() if value is not None}


def _nested(weights: Mapping[str, float]) -> dict[str, Any]:
    """Nest weights as a request has them: `features.NAME` becomes `NAME` within `features`."""
    nested: dict[str, Any] = {}
    for name, value in weights.items():
        group, dot, own = name.partition(".")
        nested[group] = nested.get(group, {}) | {own: value} if dot else value
    return nested


def _known(kind: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """Keep the fields that the dataclass `kind` has. A newer server may send more."""
    return {name: value for name, value in fields.items() if name in kind.__dataclass_fields__}


def _all(kind: type[Result], records: list[dict[str, Any]]) -> list[Result]:
    """Read each of `records` as the dataclass `kind`."""
    return [kind(**_known(kind, record)) for record in records]


def _ranking(answer: dict[str, Any]) -> Ranking:
    """Read a `Ranking` from an answer."""
    for scored in answer["hypotheses"]:
        if scored.get("explanation"):
            scored["explanation"] = _all(WordScore, scored["explanation"])
        if scored.get("repairs"):
            scored["repairs"] = _all(Repair, scored["repairs"])
    for name, kind in (("hypotheses", Scored), ("words", Word), ("confusion_network", Slot)):
        if answer.get(name):
            answer[name] = _all(kind, answer[name])
    ranking = Ranking(**_known(Ranking, answer))
    ranking.input_warnings = tuple(w for w in answer["warnings"] if w not in ranking.warnings)
    return ranking
