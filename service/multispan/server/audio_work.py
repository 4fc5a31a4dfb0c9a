"""The work behind the audio route: our model or an upstream transcribes, and a document repairs."""

import io
import wave
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from joblib import cpu_count

from multispan.audio.decoding import Recording
from multispan.audio.segments import Decoding, SpeechModel
from multispan.audio.transcription import Transcriber, choosing_in, open_speech_model
from multispan.audio.upstream import Fields, Upstream, UpstreamError, form_for
from multispan.errors import InputError, LimitError, OverloadError
from multispan.formats.reading import parse_response
from multispan.formats.recordings.batch import Rescorer
from multispan.records import Seconds, Utterance
from multispan.repair.listening import Hearing
from multispan.server.audio_answers import Transcription
from multispan.server.bodies import past_limit, time_limit
from multispan.server.lanes import Lane
from multispan.server.settings import ServerSettings
from multispan.server.uploads import TranscriptionForm, Upload
from multispan.session import Session
from multispan.text.log import Commit

if TYPE_CHECKING:
    from multispan.audio.whisper import Whisper

_THREADS = 2
"""The recordings that a speech model works on at once."""
_PASSED_BACK = ("usage", "languages", "logprobs")


class AudioWork:
    """One worker's speech model or upstream. With an upstream, `--whisper` only listens."""

    def __init__(self, settings: ServerSettings) -> None:
        self._settings, self._in_progress = settings, 0
        self._model = _speech_model(settings)
        self.upstream = (
            Upstream(settings.upstream, settings.upstream_key.strip(), settings.upstream_timeout)
            if settings.upstream
            else None
        )
        self.lane = Lane(
            "audio", settings.max_audio_requests, time_limit("max_audio_work_seconds", settings)
        )

    @contextmanager
    def admitted(self) -> Iterator[None]:
        """Hold a place for a request, from before its upload is read into memory."""
        if self._in_progress >= self._settings.max_audio_requests:
            message = "too many audio requests are in progress (MULTISPAN_MAX_AUDIO_REQUESTS)"
            raise OverloadError(message)
        self._in_progress += 1
        try:
            yield
        finally:
            self._in_progress -= 1

    def measure(self, audio: bytes) -> Seconds:
        """Return an upload's length. One that is too long or is no audio is refused."""
        try:
            return Recording(audio, self._settings.max_audio_seconds).measure()
        except LimitError:
            what = "the audio's length in seconds"
            raise past_limit(what, "max_audio_seconds", self._settings, "file") from None

    def prepared(self, session: Session, form: TranscriptionForm) -> Session:
        """Return a copy of a session to work in, with the request's terms and the prompt."""
        session, own = session.before(form.utterance_id).copy(), session.settings
        session.configure(replace(own, phrases=[*own.phrases, *form.terms]))
        if form.prompt:
            context, log = Commit(form.prompt, 0, is_context=True), session.log
            session.catch_up({len(log.commits): context}, log.revision)
        return session

    def warm_up(self, session: Session) -> None:
        """Load what reading and hearing a recording need, by doing so with a second of tone."""
        file = io.BytesIO()
        with wave.open(file, "wb") as sound:
            sound.setparams((1, 1, 8000, 0, "NONE", ""))
            sound.writeframes(bytes(range(108, 148)) * 200)
        form = TranscriptionForm.model_validate({"file": file.getvalue()})
        duration = self.measure(form.file)
        if self.upstream:
            self.repair(session, form, duration, {"text": "A lasting piece."})
        else:
            self.transcribe(session, form, duration)

    def upstream_form(self, upload: Upload) -> Fields:
        """Return the fields to send to the upstream."""
        model = self._settings.upstream_model or upload.form.model
        return form_for(upload.passed_on, model, upload.form.response_format)

    def transcribe(
        self, session: Session, form: TranscriptionForm, duration: Seconds
    ) -> Transcription:
        """Transcribe with our own model."""
        assert self._model
        if form.response_format == "diarized_json":
            message = "this server's recogniser does not tell speakers apart; ask for verbose_json"
            raise InputError(message, field="response_format")
        languages = self._model.known_languages([form.language] if form.language else [])
        languages = languages or self._model.known_languages(form.languages, "languages")
        options, beam = form.options(recombine=True, neural=False), 1 if form.partial else None
        decoding = Decoding(beam, languages, form.partial, options.spoken_punctuation)
        transcriber, chooser = Transcriber(self._model, decoding), choosing_in(session, options)
        found = Transcription(duration, form.language or "")
        for utterance, ranking, heard in transcriber.transcribe(Recording(form.file), "a", chooser):
            details = {
                "seek": round(100 * heard.window_start),
                "tokens": heard.tokens,
                "temperature": heard.temperature,
                "avg_logprob": heard.mean_logprob,
                "compression_ratio": heard.compression_ratio,
                "no_speech_prob": heard.no_speech,
            }
            found.language = heard.language
            found.add(utterance, ranking, details)
        return found

    def repair(
        self, session: Session, form: TranscriptionForm, duration: Seconds, answer: dict[str, Any]
    ) -> Transcription:
        """Repair the upstream's answer."""
        found = Transcription(duration, str(answer.get("language") or form.language or ""))
        found.from_upstream = {
            name: answer[name] for name in _PASSED_BACK if answer.get(name) is not None
        }
        try:
            utterances = (
                parse_response(answer, found.warnings.append) if answer["text"].strip() else []
            )
        except InputError as error:
            raise UpstreamError(f"the upstream's answer cannot be read: {error}") from None
        for utterance in utterances:
            utterance.doc = utterance.recording = "a"
            if utterance.start is None or utterance.end is None:
                _refuse_if_timed(form)
                utterance.start, utterance.end = 0, duration
        segments = answer.get("segments")
        if not (isinstance(segments, list) and len(segments) == len(utterances)):
            segments = [{}] * len(utterances)
        listen = partial(self._listen, form.file) if self._model else None
        rescorer = Rescorer(
            session.copy, form.options(confidence=True, neural=False), listen=listen
        )
        for number, ranking, _ in rescorer.numbered(utterances):
            found.add(utterances[number], ranking, segments[number])
        return found

    async def close(self) -> None:
        self.lane.close()
        if self.upstream:
            await self.upstream.close()

    def _listen(self, audio: bytes, utterances: Sequence[Utterance]) -> Sequence[Hearing | None]:
        """Find each of an upstream's utterances in the audio, for repair to listen to."""
        from multispan.audio.locating import Track

        try:
            return Track(Recording(audio), cast("Whisper", self._model)).passages(utterances)
        except InputError:  # The audio is surely the text's, so our Whisper cannot follow it.
            return [None] * len(utterances)


def _refuse_if_timed(form: TranscriptionForm) -> None:
    """Refuse a form that asks for times, which would have to be made up."""
    has_words = form.response_format == "verbose_json" and "word" in form.timestamp_granularities
    if has_words or form.response_format in ("srt", "vtt"):
        message = "the upstream gave no times; ask for json or text, or for a model that has them"
        raise InputError(message, field="response_format")


def _speech_model(settings: ServerSettings) -> SpeechModel | None:
    """Load the model that the settings name, if any."""
    if not (settings.whisper or settings.recogniser):
        return None
    if settings.recogniser and settings.upstream:
        raise InputError("--recogniser and --upstream would both transcribe; give one of them")
    threads = settings.whisper_threads or max(cpu_count() // (_THREADS * settings.workers), 1)
    names = settings.whisper, settings.recogniser
    return open_speech_model(*names, settings.device, settings.compute_type, threads, _THREADS)
