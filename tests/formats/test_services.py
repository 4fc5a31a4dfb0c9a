"""Each service's JSON is read in its own shape, and any other shape is refused."""

import json

import pytest

from multispan import InputError
from multispan.formats.reading import parse_response

TEXT = "The ship."
WORDS = [("The", 1, 1.5), ("ship.", 1.5, 2)]
PARTS = [(" The", 1, 1.5), (" sh", 1.5, 1.7), ("ip", 1.7, 1.9), (".", 1.9, 2)]


def listed(rows, keys="text start end", scale=1, **more):
    pairs = (zip(keys.split(), (w, s * scale, e * scale), strict=True) for w, s, e in rows)
    return [dict(own) | more for own in pairs]


SPANNED = {"text": TEXT, "start": 1, "end": 2}
AZURE = [
    {"text": w, "offsetMilliseconds": 1000 * s, "durationMilliseconds": 500} for w, s, _ in WORDS
]
REV = listed([("The", 1, 1.5), ("ship", 1.5, 2)], "value ts end_ts", type="text")
TIMED = {
    "assemblyai": {"text": TEXT, "words": listed(WORDS, scale=1000), "audio_duration_ms": 2000},
    "azure-fast": {"combinedPhrases": [], "phrases": [{"text": TEXT, "words": AZURE}]},
    "elevenlabs": {
        "language_code": "en",
        "text": f"{TEXT} (horn)",
        "words": listed(WORDS, type="word") + listed([("(horn)", 2, 3)], type="audio_event"),
    },
    "gladia": {
        "status": "done",
        "result": {
            "transcription": {
                "full_transcript": TEXT,
                "utterances": [SPANNED | {"words": listed(WORDS, "word start end")}],
            }
        },
    },
    "nemo": {
        "audio_filepath": "a.wav",
        "text": "a reference",
        "pred_text": TEXT,
        "word": listed(WORDS, "word start end"),
    },
    "parakeet": {"text": TEXT, "sentences": [SPANNED | {"tokens": listed(PARTS)}]},
    "rev": {
        "monologues": [
            {
                "elements": [
                    REV[0],
                    {"type": "punct", "value": " "},
                    REV[1],
                    {"type": "punct", "value": "."},
                ]
            }
        ]
    },
    "soniox": {"text": TEXT, "tokens": listed(PARTS, "text start_ms end_ms", 1000)},
    "sherpa": {"text": TEXT, "tokens": ["▁The", "▁sh", "ip", "."], "timestamps": [1, 1.5, 1.7, 2]},
    "xai": {"text": TEXT, "language": "en", "words": listed(WORDS)},
    "milliseconds": {"text": TEXT, "words": listed(WORDS, scale=1000)},
    "whisper.cpp's server": {"segments": [SPANNED | {"words": listed(PARTS, "word start end")}]},
}
UNTIMED = {
    "azure-simple": {"RecognitionStatus": "Success", "DisplayText": TEXT},
    "azure-batch": {
        "recognizedPhrases": [
            {"nBest": [{"confidence": 1, "lexical": "the ship", "display": TEXT}]}
        ]
    },
    "groq": {"text": TEXT, "x_groq": {"id": "a"}},
    "mistral": {"model": "voxtral", "text": TEXT, "segments": [], "usage": {"total_tokens": 9}},
    "transformers": {"text": TEXT, "chunks": [{"timestamp": [1, None], "text": TEXT}]},
    "openai": [
        {"type": "transcript.text.delta", "delta": "The"},
        {"type": "transcript.text.segment", **SPANNED},
        {"type": "transcript.text.done", "text": TEXT},
    ],
}


def said(response):
    return [(u.speaker, [h.text for h in u.hypotheses]) for u in parse_response(response)]


@pytest.mark.parametrize("name", TIMED | UNTIMED)
def test_each_service_gives_its_words_once_as_text_or_parsed(name):
    response = (TIMED | UNTIMED)[name]
    (utterance,) = parse_response(response)
    assert [utterance] == parse_response(json.dumps(response))
    assert utterance.hypotheses[0].text == TEXT
    assert utterance.hypotheses[0].times == (((1, 1.5), (1.5, 2)) if name in TIMED else None)


NEW_KEYS = {
    "languages": [{"code": "en"}],
    "timestamp": "2026-01-02",
    "partial": False,
    "language_code": "en",
    "channel": 1,
    "acoustic_model": "large",
    "result_index": 0,
    "alternatives": [],
    "score": 0.5,
}


@pytest.mark.parametrize("key", NEW_KEYS)
@pytest.mark.parametrize("name", TIMED | UNTIMED)
def test_a_new_key_changes_nothing(name, key):
    response = (TIMED | UNTIMED)[name]
    messages = response if isinstance(response, list) else [response]
    grown = [message | {key: NEW_KEYS[key]} for message in messages]
    (before,), (after,) = (parse_response(own) for own in (messages, grown))
    assert (after.hypotheses[0].text, after.hypotheses[0].times) == (
        TEXT,
        before.hypotheses[0].times,
    )


def segments(*texts):
    return [{"text": text, "start": n, "end": n + 1} for n, text in enumerate(texts)]


def spoken(text, **more):
    return listed([(word, n, n + 1) for n, word in enumerate(text.split())], **more)


WHOLE = "We sail at dawn. Do not wait."
PARTS_OF = {
    "segments": lambda text: {"text": WHOLE, "segments": segments(text)},
    "words": lambda text: {"text": WHOLE, "words": spoken(text)},
    "assemblyai": lambda text: {"audio_url": "", "text": WHOLE, "words": spoken(text)},
    "elevenlabs": lambda text: {
        "language_code": "en",
        "text": WHOLE,
        "words": spoken(text, type="word"),
    },
    "gladia": lambda text: {"full_transcript": WHOLE, "utterances": segments(text)},
    "azure": lambda text: {"combinedPhrases": [{"text": WHOLE}], "phrases": [{"text": text}]},
    "openai": lambda text: [
        {"type": "transcript.text.segment", "text": text},
        {"type": "transcript.text.done", "text": WHOLE},
    ],
}


@pytest.mark.parametrize("name", PARTS_OF)
@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("we sail at dawn do not wait", None),
        ("We sail at dawn. Do wait.", "lack 'not'"),
        ("We sail at da wn.", "lack 'do not wait'"),
        ("We sail at dawn. Do not wait for me.", "add 'for me'"),
    ],
)
def test_the_whole_text_is_compared_with_its_parts(name, text, warning):
    parse_response(PARTS_OF[name](text), (told := []).append)
    assert [warning in message for message in told] == [True] * bool(warning)


def test_a_number_in_words_is_not_taken_for_lost_words():
    response = {
        "text": "It costs $125 now.",
        "words": spoken("it costs one twenty five dollars now"),
    }
    parse_response(response, pytest.fail)


def test_segments_may_be_timed_in_nanoseconds_and_name_a_speaker_id():
    rows = [("Cast off.", 0, 2.5), ("Aye.", 2.5, 4)]
    found = parse_response({"segments": listed(rows, scale=10**9, speaker_id="mate")})
    assert [(u.start, u.end, u.speaker) for u in found] == [(0, 2.5, "mate"), (2.5, 4, "mate")]


@pytest.mark.parametrize("wrapped", [lambda p: p, lambda p: {"recognizedPhrases": [p]}])
def test_azures_rivals_are_formatted_as_its_first_entry_is(wrapped):
    first = "pier twenty five is closed sail on"
    rivals = ["peer twenty five is closed sail on", "pier twenty nine is closed sale on now", ""]
    entries = [{"confidence": 0.9, "lexical": first, "display": "Pier 25 is closed. Sail on!"}]
    entries += [{"confidence": 0.8, "lexical": text, "display": text} for text in rivals]
    assert said(wrapped({"nBest": entries}))[0][1] == [
        "Pier 25 is closed. Sail on!",
        "Peer 25 is closed. Sail on!",
        "Pier twenty nine is closed. Sale on now!",
        "",
    ]


@pytest.mark.parametrize(
    ("response", "cause"),
    [
        ({"said": TEXT, "pieces": listed(WORDS)}, "unknown shape .its keys: pieces, said"),
        ([{"text": TEXT, "score": -1}, {"text": "The sheep.", "score": -2}], "unknown shape"),
        ({"segments": listed(WORDS, "text start_ms end_ms")}, "unknown shape"),
        ({"result_index": 0, "transcript": TEXT}, "holds text such as 'The ship.', but no final"),
        ({"name": "7", "done": True, "error": {"message": "bad audio"}}, "failed: bad audio"),
        ({"name": "7", "metadata": {"@type": "x"}}, "has not finished"),
        (
            {
                "results": {"a": {"cloudStorageResult": {"uri": "gs://a"}}},
                "totalBilledDuration": "1s",
            },
            "stored elsewhere; fetch gs://a",
        ),
        ({"audio_url": "", "status": "error", "error": "no audio"}, "'error', .*: no audio"),
        ({"audio_filepath": "a.wav", "text": TEXT}, "'pred_text' is missing"),
    ],
)
def test_what_has_no_transcript_says_why(response, cause):
    with pytest.raises(InputError, match=cause):
        parse_response(response)


def test_google_and_watson_are_cut_where_the_speaker_changes():
    rows = [(word, n, n + 1) for n, word in enumerate(["we", "sail", "not", "today"])]
    entries = [{"transcript": "we sail not today"}, {"transcript": "we sale not today"}]
    words = listed(rows, "word startTime endTime")
    tagged = [word | {"speakerTag": 1 + n // 2} for n, word in enumerate(words)]
    google = [[entries[0] | {"words": words}, entries[1]], [{"words": tagged}]]
    watson = {
        "result_index": 0,
        "results": [{"alternatives": [entries[0] | {"timestamps": rows}, entries[1]]}],
        "speaker_labels": [{"from": n, "speaker": 1 + n // 2} for n in range(4)],
    }
    for response in ({"results": [{"alternatives": own} for own in google]}, watson):
        assert said(response) == [("1", ["we sail", "we sale"]), ("2", ["not today"])]
        assert [(u.start, u.end) for u in parse_response(response)] == [(0, 2), (2, 4)]


def test_googles_results_with_no_word_times_run_from_end_to_end():
    results = [{"alternatives": [{"transcript": "a"}], "resultEndTime": f"{n}s"} for n in (3, 5)]
    assert [(u.start, u.end) for u in parse_response({"results": results})] == [(0, 3), (3, 5)]


def test_an_assemblyai_job_is_no_stream_whatever_its_words():
    words = [
        {"text": text, "start": 0, "end": 9, "channel": str(channel)}
        for text, channel in (("FinalTranscript", 1), ("yes", 2), ("end_of_turn", 1))
    ]
    found = parse_response({"audio_url": "", "text": "", "words": words})
    assert [(u.channel, u.hypotheses[0].text) for u in found] == [
        (0, "FinalTranscript end_of_turn"),
        (1, "yes"),
    ]
