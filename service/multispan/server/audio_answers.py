"""Transcripts and errors in the shapes of OpenAI's API."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError
from starlette.responses import Response

from multispan.audio.upstream import UpstreamError, UpstreamRefusal
from multispan.errors import MultispanError
from multispan.formats.output.subtitles import subtitles
from multispan.records import Ranking, Seconds, Utterance, share_of
from multispan.repair.punctuation import CLOSERS, OPENERS, PAUSES
from multispan.server.problems import fault_of, headers_for
from multispan.server.uploads import TranscriptionForm
from multispan.text.letters import is_unspaced, joined
from multispan.text.sentence import unwrapped

_DETAILS = {
    "seek": 0,
    "tokens": [],
    "temperature": 0.0,
    "avg_logprob": 0.0,
    "compression_ratio": 0.0,
    "no_speech_prob": 0.0,
}
"""What clients expect of each segment, and its value if the upstream left it out."""
_ERROR_CODES = {401: "invalid_api_key", 429: "rate_limit_exceeded"}


@dataclass
class Transcription:
    """A recording's repaired segments."""

    duration: Seconds
    language: str
    segments: list[tuple[Utterance, Ranking]] = field(default_factory=list)
    details: list[dict[str, Any]] = field(default_factory=list)
    utterance_id: str | None = None
    """What it was committed to a session as."""
    from_upstream: dict[str, Any] = field(default_factory=dict)
    """Fields of an upstream's answer that the client gets as they are."""
    warnings: list[str] = field(default_factory=list)
    """What the reader of an upstream's answer had to say."""
    first_passes: list[str] = field(default_factory=list)
    """The recogniser's own text of each segment, even of one that repair took out."""

    @property
    def text(self) -> str:
        return "".join(self._texts()).lstrip(" ")

    def add(self, utterance: Utterance, ranking: Ranking, details: Mapping[str, Any]) -> None:
        """Add a segment with the recogniser's own figures, unless repair left nothing of it."""
        self.first_passes += [(ranking.first_pass or "").strip()]
        if ranking.best.text.strip(" "):
            self.segments.append((utterance, ranking))
            given = {name: v for name, v in details.items() if v is not None and v == v}
            self.details.append({name: given.get(name, v) for name, v in _DETAILS.items()})

    def response(self, form: TranscriptionForm) -> Response:
        """Return it in the format that the form asks for."""
        kind = form.response_format
        if form.stream and kind in ("json", "text", "diarized_json"):
            events = "".join(f"data: {json.dumps(event)}\n\n" for event in self._events(form))
            return _text(events, "text/event-stream")
        if kind == "text":
            return _text(f"{self.text}\n", "text/plain")
        if kind == "srt":
            return _text(subtitles(self.segments, "srt"), "text/plain")
        if kind == "vtt":
            return _text(subtitles(self.segments, "vtt"), "text/vtt")
        answer = self._summary(form)
        if kind != "json":
            answer |= {"task": "transcribe", "duration": round(self.duration, 2)}
            answer["segments"] = list(self._segments() if kind == "verbose_json" else self._turns())
        if kind == "verbose_json":
            answer["language"] = self.language
            if "word" in form.timestamp_granularities:
                answer["words"] = list(self._words())
        if kind == "verbose_json" or "usage" not in answer:
            answer["usage"] = {"type": "duration", "seconds": math.ceil(self.duration)}
        answer["first_pass"] = joined([text for text in self.first_passes if text])
        answer["repairs"] = [
            {"old": r.old, "new": r.new, "source": r.source, "probability": r.probability}
            for _, ranking in self.segments
            for r in ranking.best.repairs or ()
        ]
        if self.utterance_id:
            answer["utterance_id"] = self.utterance_id
        return _text(json.dumps(answer, ensure_ascii=False), "application/json")

    def _summary(self, form: TranscriptionForm) -> dict[str, Any]:
        """Return what every answer in JSON has, and the last event of a stream."""
        summary: dict[str, Any] = {"text": self.text}
        if 2 <= len(self.language) <= 3:  # Some upstreams give a name, and no code.
            summary["languages"] = [{"code": self.language}]
        if "logprobs" in form.include:
            summary["logprobs"] = list(self._logprobs())
        if self.warnings:
            summary["warnings"] = self.warnings
        return summary | self.from_upstream

    def _events(self, form: TranscriptionForm) -> Iterator[dict[str, Any]]:
        """Yield the events of a stream, which all come once the text is whole."""
        yield {"type": "transcript.text.delta", "delta": self.text}
        if form.response_format == "diarized_json":
            yield from self._turns()
        done = self._summary(form)
        if not (isinstance(usage := done.get("usage"), dict) and usage.get("type") == "tokens"):
            done.pop("usage", None)  # This event has no other kind.
        yield {"type": "transcript.text.done", **done}

    def _logprobs(self) -> Iterator[dict[str, Any]]:
        """Yield each word as one of OpenAI's tokens, with the log of its confidence."""
        words = (word for _, ranking in self.segments for word in ranking.words or ())
        for number, word in enumerate(words):
            token = word.word if not number or is_unspaced(word.word) else f" {word.word}"
            logprob = math.log(max(word.confidence, 1e-9))
            yield {"token": token, "logprob": logprob, "bytes": [*token.encode(errors="replace")]}

    def _turns(self) -> Iterator[dict[str, Any]]:
        """Yield the `segments` of OpenAI's `diarized_json`."""
        for (utterance, _), own in zip(self.segments, self._segments(), strict=True):
            kept = {name: own[name] for name in ("start", "end", "text")}
            names = {"id": f"seg_{own['id']}", "speaker": utterance.speaker or ""}
            yield {"type": "transcript.text.segment", **names, **kept}

    def _segments(self) -> Iterator[dict[str, Any]]:
        """Yield the `segments` of OpenAI's `verbose_json`."""
        for number, text in enumerate(self._texts()):
            utterance = self.segments[number][0]
            times = {"start": utterance.start, "end": utterance.end}
            yield {"id": number, **times, "text": text, **self.details[number]}

    def _texts(self) -> list[str]:
        """Return each segment's text with any space before it, as apps join them as they are.

        A dictated mark that opens a segment replaces the guess that ended the one before.
        """
        texts: list[str] = []
        for _, ranking in self.segments:
            text, before = ranking.best.text.strip(" "), texts[-1] if texts else ""
            is_mark = _opens_with_a_spoken_mark(ranking)
            if is_mark and text[0] in PAUSES and texts:
                texts[-1] = before.rstrip(".,")
            is_close = is_unspaced(text) and (not before or is_unspaced(before.rstrip(PAUSES)[-1:]))
            is_close |= (is_mark and text[0] in f"{PAUSES}{CLOSERS}\n") or before.endswith(
                ("\n", *OPENERS)
            )
            texts.append(text if is_close else f" {text}")
        return texts

    def _words(self) -> Iterator[dict[str, Any]]:
        """Yield the `words` of OpenAI's `verbose_json`. Untimed ones share a segment's time."""
        for utterance, ranking in self.segments:
            words, whole = ranking.words or [], (utterance.start or 0, utterance.end or 0)
            for number, word in enumerate(words):
                is_timed = word.start is not None
                start, end = (
                    (word.start, word.end) if is_timed else share_of(whole, number, len(words))
                )
                first, stop, _ = unwrapped(word.word, 0, len(word.word))
                yield {"word": word.word[first:stop], "start": start, "end": end}


def _opens_with_a_spoken_mark(ranking: Ranking) -> bool:
    repairs = ranking.best.repairs or ()
    return any(r.start <= 1 and r.source in ("punctuation", "rule") for r in repairs)


def error_response(error: MultispanError | ValidationError) -> Response:
    """Return an error as OpenAI's clients read it. They expect 400 for a bad field."""
    status, message, param = fault_of(error)
    status, details = 400 if status == 422 else status, dict[str, str]()
    if isinstance(error, UpstreamRefusal):
        status, details = error.status, dict(error.details)
    headers = headers_for(status)
    if isinstance(error, UpstreamError) and error.retry_after:
        headers["Retry-After"] = error.retry_after
    kind = "server_error" if status >= 500 else "invalid_request_error"
    body = {"message": message, "type": kind, "param": param, "code": _ERROR_CODES.get(status)}
    return Response(json.dumps({"error": body | details}), status, headers, "application/json")


def _text(text: str, media_type: str) -> Response:
    """Return a response whose body is plain text."""
    return Response(text.encode(errors="replace"), media_type=media_type)
