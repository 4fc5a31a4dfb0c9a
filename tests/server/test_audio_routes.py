"""OpenAI's own client against real servers, of which one is the other's upstream."""

import email
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import openai
import pytest
from openai.types.audio import TranscriptionDiarized

import speech
from processes import Server, wait_until
from support import write

ROUTE = "/v1/audio/transcriptions"
KEY = "operators-secret"


def client_of(server, key=KEY):
    return openai.OpenAI(base_url=f"{server.url}/v1", api_key=key, max_retries=0)


def transcribe(server, file=speech.MEETING, key=KEY, **fields):
    with client_of(server, key) as client:
        return client.audio.transcriptions.create(file=file, **{"model": "whisper-1"} | fields)


def texts_in(server, session):
    return [u["text"] for u in server.http.get(f"{session}/utterances").json()["utterances"]]


@pytest.fixture(scope="module")
def own(model, tmp_path_factory):
    limits = {"max_audio_bytes": 500_000, "max_audio_seconds": 60}
    flags = ["--whisper", speech.weights()]
    with Server(model.path, tmp_path_factory.mktemp("own"), *flags, api_keys=KEY, **limits) as one:
        one.http.headers["Authorization"] = f"Bearer {KEY}"
        yield one


class Scripted(BaseHTTPRequestHandler):
    """An upstream that misbehaves as `server.script` says."""

    def do_POST(self):
        self.server.seen = self.headers, self.rfile.read(int(self.headers["Content-Length"]))
        status, body, delay = self.server.script
        time.sleep(delay)
        if status:
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            if status in (429, 503):
                self.send_header("Retry-After", "17")
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def scripted(model, tmp_path_factory):
    with ThreadingHTTPServer(("127.0.0.1", 0), Scripted) as upstream:
        threading.Thread(target=upstream.serve_forever).start()
        flags = ["--upstream", f"http://127.0.0.1:{upstream.server_port}"]
        settings = {"upstream_key": KEY, "upstream_timeout": 1, "max_audio_requests": 1}
        try:
            with Server(model.path, tmp_path_factory.mktemp("front"), *flags, **settings) as front:
                yield front, upstream
        finally:
            upstream.shutdown()


def test_verbose_json_has_word_times_and_other_routes_answer_meanwhile(own):
    fields = {"response_format": "verbose_json", "timestamp_granularities": ["word", "segment"]}
    with ThreadPoolExecutor() as pool:
        pending, answered = pool.submit(transcribe, own, language="en-US", **fields), 0
        while not pending.done():
            own.ok("/v1/rescore", hypotheses=[{"text": "the ship"}])
            answered += 1
            time.sleep(0.05)
    found = pending.result()
    assert answered > 3
    type(found).model_validate(found.model_dump())
    assert "".join(segment.text for segment in found.segments).strip() == found.text
    wind = next(word for word in found.words if word.word == "wind")
    assert speech.SPANS[3][0] < wind.start < wind.end < speech.SPANS[3][1] < found.duration


def test_a_session_gives_its_terms_and_takes_the_text_once(own):
    session = own.session(phrases=["Monday meeting (sounds like: weekly meeting)"])
    start = "a.wav", speech.encoded(speech.samples()[: 3 * 16_000])
    more = {"session": session.rpartition("/")[2], "utterance_id": "first"}
    found, again = (transcribe(own, start, extra_body=more) for _ in range(2))
    assert "to the Monday meeting" in found.text
    assert texts_in(own, session) == [found.text] == [again.text]


@pytest.mark.parametrize(
    ("fields", "status", "param"),
    [
        ({"key": "wrong"}, 401, None),
        ({"file": ("a.wav", b"words")}, 400, "file"),
        ({"file": ("a.m3u8", b"ffconcat version 1.0\nfile a.wav\n")}, 400, "file"),
        ({"file": ("a.wav", bytes(600_000))}, 413, "file"),
        ({"file": ("a.flac", speech.encoded(np.zeros(61 * 8000), 8000, "FLAC"))}, 413, "file"),
        ({"language": "de"}, 400, "language"),
        ({"language": "German"}, 400, "language"),
        ({"languages": ["de", "fr"]}, 400, "languages"),
        ({"response_format": "diarized_json"}, 400, "response_format"),
        ({"response_format": "yaml"}, 400, "response_format"),
        ({"extra_body": {"session": "none"}}, 404, None),
    ],
)
def test_errors_have_openais_shape(own, fields, status, param):
    with pytest.raises(openai.APIStatusError) as caught:
        transcribe(own, **fields)
    assert (caught.value.status_code, caught.value.param) == (status, param)
    assert caught.value.body["message"]


def test_interim_and_uncommitted_text_leave_the_session_alone(own):
    session, start = own.session(), ("a.wav", speech.encoded(speech.samples()[: 3 * 16_000]))
    for more in ({"partial": True}, {"commit": False}):
        found = transcribe(own, start, extra_body={"session": session.rpartition("/")[2], **more})
        assert "weekly" in found.text
    assert texts_in(own, session) == []


def test_keywords_languages_and_logprobs_with_our_whisper(own):
    part = "a.wav", speech.encoded(speech.samples()[55_000:110_000])
    found = transcribe(
        own, part, keywords=["loratadine"], languages=["de", "en"], include=["logprobs"]
    )
    type(found).model_validate(found.model_dump())
    assert "takes loratadine every" in found.text
    assert [language.code for language in found.languages] == ["en"]
    assert "".join(each.token for each in found.logprobs) == found.text


@pytest.mark.filterwarnings("ignore:deprecated")
def test_translation_is_refused_in_openais_shape(own):
    with client_of(own) as client, pytest.raises(openai.NotFoundError) as caught:
        client.audio.translations.create(model="whisper-1", file=speech.MEETING)
    assert "only /v1/audio/transcriptions" in caught.value.body["message"]


def test_a_body_that_is_no_form_is_refused(own):
    for kind in ("application/json", "multipart/form-data", "multipart/form-data; boundary=x"):
        response = own.http.post(ROUTE, content=b"{}", headers={"Content-Type": kind})
        assert (response.status_code, response.json()["error"]["type"]) == (
            400,
            "invalid_request_error",
        )


def test_models_are_listed_and_a_server_with_no_audio_says_so(own, server):
    with client_of(own) as client, client_of(server) as without:
        assert [model.id for model in client.models.list()] == ["whisper-1"]
        assert client.models.retrieve("whisper-1").owned_by == "multispan"
        assert not list(without.models.list())
    assert ROUTE in own.http.get("/openapi.json").json()["paths"]
    with pytest.raises(openai.NotFoundError, match="--whisper or --upstream"):
        transcribe(server)


def test_a_second_multispan_is_the_upstream_and_its_answer_gets_the_terms(own, model, tmp_path):
    terms = write(tmp_path / "terms.txt", "ship -> ferry\n")
    flags = ["--upstream", f"{own.url}/v1", "--phrases", terms]
    with Server(model.path, tmp_path, *flags, upstream_key=KEY) as front:
        fields = {"response_format": "verbose_json", "timestamp_granularities": ["word"]}
        found = transcribe(front, key="the app's own", **fields)
    ferry = next(word for word in found.words if word.word == "ferry")
    assert speech.SPANS[3][0] < ferry.start < ferry.end < speech.SPANS[3][1]
    assert "The ferry will" in found.text


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [
        ("text", "We saw Siobhan.\n"),
        ("srt", "1\n00:00:00,500 --> 00:00:02,000\nWe saw Siobhan.\n\n"),
        ("vtt", "WEBVTT\n\n00:00:00.500 --> 00:00:02.000\nWe saw Siobhan.\n\n"),
    ],
)
def test_formats_and_what_the_upstream_is_sent(scripted, kind, wanted):
    front, upstream = scripted
    segment = {"text": " We saw she von.", "start": 0.5, "end": 2}
    upstream.script = 200, {"text": segment["text"], "segments": [segment]}, 0
    more = {"phrases": ["she von -> Siobhan"], "upstream": "ignored"}
    file = "private name.ogg", speech.MEETING.read_bytes()
    fields = {"response_format": kind, "prompt": "Earlier words", "extra_body": more}
    assert transcribe(front, file, "the app's own", **fields) == wanted
    headers, body = upstream.seen
    assert headers["Authorization"] == f"Bearer {KEY}"
    assert b"Earlier words" in body
    assert b"Siobhan" not in body
    assert b"private" not in body


def test_a_stream_an_answer_with_no_times_and_silence(scripted):
    front, upstream = scripted
    upstream.script = 200, {"text": "We saw the ship."}, 0
    with client_of(front) as client:
        events = client.audio.transcriptions.create(model="any", file=speech.MEETING, stream=True)
        assert list(events)[-1].text == "We saw the ship."
    words = {"response_format": "verbose_json", "timestamp_granularities": ["word"]}
    for timed in ({"response_format": "srt"}, {"response_format": "vtt"}, words):
        with pytest.raises(openai.BadRequestError, match="no times"):
            transcribe(front, **timed)
    upstream.script = 200, {"text": ""}, 0
    assert transcribe(front, response_format="verbose_json").segments == []


@pytest.mark.parametrize(
    ("script", "status"),
    [
        ((500, {"error": {"message": f"bad key {KEY}"}}, 0), 502),
        ((307, {}, 0), 502),
        ((200, ["no transcript"], 0), 502),
        ((200, {"text": "a", "segments": [{"start": "soon"}]}, 0), 502),
        ((None, None, 0), 502),
        ((None, None, 1.5), 504),
    ],
)
def test_an_upstreams_failure_commits_nothing_and_hides_the_key(scripted, script, status):
    front, upstream = scripted
    upstream.script, session = script, front.session()
    with pytest.raises(openai.InternalServerError, match="upstream") as caught:
        transcribe(front, extra_body={"session": session.rpartition("/")[2]})
    assert caught.value.status_code == status
    assert KEY not in caught.value.response.text + front.log.read_text()
    assert texts_in(front, session) == []


def test_an_upstreams_cut_words_are_joined_and_its_lost_words_are_warned_of(scripted):
    front, upstream = scripted
    segments = [{"text": t, "start": n, "end": n + 1} for n, t in enumerate([" We sa", "iled."])]
    upstream.script = 200, {"text": "We sailed. Then we sank.", "segments": segments}, 0
    answer = transcribe(front, response_format="verbose_json")
    assert answer.text == "We sailed." and "lack 'then we sank'" in answer.warnings[0]
    assert "sank" not in front.log.read_text()


def test_the_seconds_of_audio_are_counted(scripted):
    def counted():
        lines = front.http.get("/metrics").text.split("\nmultispan_audio_seconds_total ")
        return float(lines[1].split()[0])

    front, upstream = scripted
    upstream.script, before = (200, {"text": "Aye."}, 0), counted()
    duration = transcribe(front, response_format="verbose_json").duration
    assert counted() - before == pytest.approx(duration, abs=0.01) and duration > 1


@pytest.mark.parametrize(
    "field",
    [{"hotwords": "Ana Bo Cy Di Ed Flo Gus Hal Ivo Zendesk"}, {"phrases": '[ "Ana", "Zendesk" ]'}],
)
def test_terms_may_come_between_spaces_or_as_json(scripted, field):
    front, upstream = scripted
    upstream.script = 200, {"text": "We moved it to Zendesque."}, 0
    assert transcribe(front, extra_body=field).text == "We moved it to Zendesk."


def fields_seen(upstream):
    headers, body = upstream.seen
    form = email.message_from_bytes(f"Content-Type: {headers['Content-Type']}\n\n".encode() + body)
    parts = [(p.get_param("name", header="content-disposition"), p) for p in form.get_payload()]
    return sorted((name, part.get_payload()) for name, part in parts if name != "file")


def test_an_upstream_gets_every_field_but_ours_and_its_own_figures_come_back(scripted):
    front, upstream = scripted
    usage = {"type": "tokens", "input_tokens": 5, "output_tokens": 2, "total_tokens": 7}
    more = {"languages": [{"code": "en"}], "usage": usage}
    upstream.script = 200, {"text": "We moved it to Kubernetis and Zendesque.", **more}, 0
    found = transcribe(
        front,
        model="gpt-transcribe",
        keywords=["Kubernetes"],
        languages=["en", "de"],
        temperature=0,
        chunking_strategy={"type": "server_vad"},
        extra_body={"hotwords": "Ada, Zendesk", "vad_filter": True, "drop_fillers": True},
    )
    assert found.text == "We moved it to Kubernetes and Zendesk."
    assert found.model_dump(exclude_none=True).items() >= more.items()
    assert fields_seen(upstream) == [
        ("chunking_strategy[type]", "server_vad"),
        ("hotwords", "Ada, Zendesk"),
        ("keywords[]", "Kubernetes"),
        ("languages[]", "de"),
        ("languages[]", "en"),
        ("model", "gpt-transcribe"),
        ("response_format", "json"),
        ("temperature", "0"),
        ("vad_filter", "true"),
    ]


@pytest.mark.parametrize(
    ("name", "asked"),
    [
        ("gpt-transcribe", "json"),
        ("openai/gpt-4o-mini-transcribe-2025-12-15", "json"),
        ("gpt-4o-transcribe-diarize", "diarized_json"),
        ("whisper-1", "verbose_json"),
        ("Systran/faster-whisper-small", "verbose_json"),
    ],
)
def test_an_upstream_is_asked_only_for_a_format_that_its_model_has(scripted, name, asked):
    front, upstream = scripted
    segment = {"text": "We saw the ship.", "start": 0, "end": 2}
    upstream.script = 200, {"text": segment["text"], "segments": [segment]}, 0
    fields = {"response_format": "verbose_json", "timestamp_granularities": ["word"]}
    assert len(transcribe(front, model=name, **fields).words) == 4
    seen = dict(fields_seen(upstream))
    assert seen["response_format"] == asked
    assert ("timestamp_granularities[]" in seen) == (asked == "verbose_json")


def test_an_upstreams_speakers_are_kept_and_their_words_repaired(scripted):
    front, upstream = scripted
    turns = [
        {"type": "transcript.text.segment", "id": f"seg_{n}", "start": n, "end": n + 1}
        | {"speaker": speaker, "text": text}
        for n, (speaker, text) in enumerate([("A", " Is she von here?"), ("agent", " Yes.")])
    ]
    upstream.script = 200, {"text": "Is she von here? Yes.", "segments": turns}, 0
    fields = {"response_format": "diarized_json", "keywords": ["she von -> Siobhan"]}
    found = transcribe(front, model="gpt-4o-transcribe-diarize", **fields)
    TranscriptionDiarized.model_validate(found.model_dump())
    assert [(s.speaker, s.text) for s in found.segments] == [
        ("A", " Is Siobhan here?"),
        ("agent", " Yes."),
    ]
    with client_of(front) as client:
        events = client.audio.transcriptions.create(
            model="gpt-4o-transcribe-diarize", file=speech.MEETING, stream=True, **fields
        )
        assert [event.speaker for event in events if event.type.endswith("segment")] == [
            "A",
            "agent",
        ]
    with pytest.raises(openai.BadRequestError, match="does not tell speakers apart"):
        transcribe(front, model="gpt-transcribe", **fields)


@pytest.mark.parametrize(
    ("status", "body", "wanted"),
    [
        (400, {"error": {"message": f"Too short, {KEY}", "param": "file"}}, "Too short"),
        (401, {"error": {"message": "Wrong key: oper****cret."}}, "Wrong key.*UPSTREAM_KEY"),
        (404, {"detail": "No such model"}, "No such model"),
        (413, {"error": "Too large"}, "Too large"),
        (422, {"detail": [{"msg": "Field required"}]}, "Field required"),
        (429, {"error": {"message": "Slow down, org-a1b2c3d4", "code": "quota"}}, "Slow down"),
    ],
)
def test_an_upstreams_refusal_reaches_the_client_without_the_key(scripted, status, body, wanted):
    front, upstream = scripted
    upstream.script = status, body, 0
    with pytest.raises(openai.APIStatusError, match=wanted) as caught:
        transcribe(front)
    response = caught.value.response
    assert response.status_code == status
    assert response.headers.get("Retry-After") == ("17" if status == 429 else None)
    assert (caught.value.param, caught.value.code) == {
        400: ("file", None),
        401: (None, "invalid_api_key"),
        429: (None, "quota"),
    }.get(status, (None, None))
    assert not any(secret in response.text for secret in (KEY, "cret", "a1b2"))


def test_dictated_marks_join_segments_and_keep_their_line_breaks(scripted):
    front, upstream = scripted
    said = [" We saw the ship.", " Kommah the crew.", " Absatz", " They had no sail."]
    segments = [{"text": text, "start": 3 * n, "end": 3 * n + 1} for n, text in enumerate(said)]
    upstream.script = 200, {"text": "".join(said), "segments": segments}, 0
    rules = ["kommah -> ,", r"absatz -> \n\n"]
    found = transcribe(front, keywords=rules, response_format="verbose_json")
    assert found.text == "We saw the ship, the crew.\n\nThey had no sail."
    assert "".join(segment.text for segment in found.segments) == f" {found.text}"


def test_requests_past_the_limit_are_told_to_wait(scripted):
    front, upstream = scripted
    upstream.script, upstream.seen = (200, {"text": "Yes."}, 0.7), None
    with ThreadPoolExecutor() as pool:
        first = pool.submit(transcribe, front)
        while not (upstream.seen or first.done()):
            time.sleep(0.01)
        with pytest.raises(openai.RateLimitError):
            transcribe(front)
    assert first.result().text == "Yes."


def test_the_wait_for_an_upstream_ends_when_the_client_hangs_up(scripted, model, tmp_path):
    _, upstream = scripted
    flags = ["--upstream", f"http://127.0.0.1:{upstream.server_port}"]
    with Server(model.path, tmp_path, *flags, max_audio_requests=1) as front:
        upstream.script = 0, None, 20
        with pytest.raises(openai.APITimeoutError):
            transcribe(front, timeout=2)
        wait_until(lambda: '"status": 499' in front.log.read_text())
        upstream.script = 200, {"text": "Yes."}, 0
        assert transcribe(front).text == "Yes."
