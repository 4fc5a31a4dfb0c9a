"""A stream gives each word once, in spoken order."""

import json

import pytest

from multispan import MultispanWarning, read_utterances
from multispan.formats.reading import parse_response
from support import FORMATS, needs_data, write


def timed(text, start):
    return [(word, start + n, start + n + 1) for n, word in enumerate(text.split())]


def deepgram(text, start, is_final, channel=0):
    words = [{"word": w, "start": s, "end": e} for w, s, e in timed(text, start)]
    return {
        "type": "Results",
        "is_final": is_final,
        "start": start,
        "duration": len(words),
        "channel_index": [channel, 2],
        "channel": {"alternatives": [{"transcript": text, "words": words}]},
    }


def aws(text, start, is_final, channel=0):
    items = [{"Content": w, "StartTime": s, "EndTime": e} for w, s, e in timed(text, start)]
    result = {"ResultId": f"r{start}", "IsPartial": not is_final, "ChannelId": f"ch_{channel}"}
    result["Alternatives"] = [{"Transcript": text, "Items": items}]
    return {"Transcript": {"Results": [result]}}


def speechmatics(text, start, is_final, channel=None):
    results = [
        {"type": "word", "start_time": s, "end_time": e, "alternatives": [{"content": w}]}
        for w, s, e in timed(text, start)
    ]
    return {
        "message": "AddTranscript" if is_final else "AddPartialTranscript",
        "metadata": {"start_time": start, "end_time": start + len(results), "transcript": text},
        "results": results,
    } | ({} if channel is None else {"channel": f"line {channel}"})


def assemblyai(text, start, is_final):
    words = [{"text": w, "start": 1000 * s, "end": 1000 * e} for w, s, e in timed(text, start)]
    return {"type": "Turn", "end_of_turn": is_final, "transcript": text * is_final, "words": words}


def rev(text, start, is_final):
    words = [{"type": "text", "value": w, "ts": s, "end_ts": e} for w, s, e in timed(text, start)]
    return {"type": "final" if is_final else "partial", "elements": words}


def google(text, start, is_final):
    words = [
        {"word": w, "startTime": f"{s}s", "endTime": f"{e}s"} for w, s, e in timed(text, start)
    ]
    return {
        "results": [{"isFinal": is_final, "alternatives": [{"transcript": text, "words": words}]}]
    }


def azure(text, start, is_final):
    times = {"Offset": start * 10**7, "Duration": len(text.split()) * 10**7}
    final = {"RecognitionStatus": "Success", "DisplayText": text}
    return times | (final if is_final else {"Text": text})


def watson(text, start, is_final):
    result = {"final": is_final, "alternatives": [{"transcript": text}]}
    return {"result_index": start, "results": [result]}


def soniox(text, start, is_final):
    rows = timed(text, start)
    return {
        "tokens": [
            {"text": f" {w}", "start_ms": 1000 * s, "end_ms": 1000 * e, "is_final": is_final}
            for w, s, e in rows
        ]
    }


def vosk(text, start, is_final):
    return {"text" if is_final else "partial": text}


TIMED = [deepgram, aws, assemblyai, rev, google, azure]
SERVICES = [*TIMED, speechmatics, watson, soniox, vosk]


def heard(messages):
    """Return a stream's words, and the reader's warnings."""
    found = parse_response(messages, (told := []).append)
    return " ".join(u.hypotheses[0].text for u in found if u.hypotheses[0].text), told


@pytest.mark.parametrize("message", SERVICES)
def test_partial_results_give_way_to_final_ones(message):
    rows = [("haul", 0, False), ("hall the", 0, False), ("haul the net", 0, True)]
    rows += [("and", 3, False), ("and turn", 3, True)]
    assert heard([message(*row) for row in rows]) == ("haul the net and turn", [])


@pytest.mark.parametrize("ending", [[], [("", 3, True)]], ids=["cut off", "empty final"])
@pytest.mark.parametrize("message", SERVICES)
def test_words_with_no_final_result_are_kept_with_a_warning(message, ending):
    rows = [("haul the net", 0, True), ("do", 3, False), ("do not turn", 3, False), *ending]
    text, (warning,) = heard([message(*row) for row in rows])
    assert text == "haul the net do not turn"
    assert "'do not turn' never got a final result" in warning


@pytest.mark.parametrize("message", [deepgram, speechmatics])
def test_a_final_result_may_settle_only_the_start_of_a_partial_one(message):
    messages = [message("haul the net in", 0, False), message("haul the", 0, True)]
    text, (warning,) = heard(messages)
    assert text == "haul the net in" and "'net in'" in warning
    assert heard([*messages, message("nets", 2, True)])[0] == "haul the nets in"
    assert heard([*messages, message("nets up", 2, True)]) == ("haul the nets up", [])


def test_words_that_come_again_after_an_empty_final_result_are_given_once():
    rows = [("haul", 1, False), ("", 0, True), ("haul away", 1, True)]
    assert heard([deepgram(*row) for row in rows]) == ("haul away", [])


@pytest.mark.parametrize("message", TIMED)
def test_final_results_that_come_late_or_twice_are_put_in_order(message):
    rows = [("then rest", 5, True), ("haul the net", 0, True), ("then rest", 5, True)]
    assert heard([message(*row) for row in rows]) == ("haul the net then rest", [])


def test_a_clock_that_starts_again_keeps_the_order_of_arrival():
    rows = [("haul the net", 0, True), ("then rest", 3, True), ("good morning", 0, True)]
    assert heard([deepgram(*row) for row in rows])[0] == "haul the net then rest good morning"


@pytest.mark.parametrize("message", [deepgram, aws, speechmatics])
def test_channels_that_talk_at_once_are_read_apart(message):
    rows = [("we can", 0, True, 0), ("no", 1, False, 1), ("leave now", 2, True, 0)]
    rows += [("no wait", 1, True, 1), ("why", 6, True, 1), ("the tide", 8, True, 0)]
    found = parse_response([message(*row) for row in rows])
    said = [" ".join(u.hypotheses[0].text for u in found if u.channel == n) for n in (0, 1)]
    assert said == ["we can leave now the tide", "no wait why"]
    assert [u.start for u in found] == sorted(u.start for u in found)
    assert found[-1].hypotheses[0].text == "the tide"


def event(step, item, **fields):
    return {
        "type": f"conversation.item.input_audio_transcription.{step}",
        "item_id": item,
        **fields,
    }


def test_realtime_turns_follow_their_links_and_keep_their_own_deltas():
    links = [("c", "b"), ("b", "a")]
    text, (warning,) = heard(
        [
            *(
                {"type": "input_audio_buffer.committed", "item_id": a, "previous_item_id": b}
                for a, b in links
            ),
            event("delta", "c", delta="Three"),
            event("delta", "b", delta="Too"),
            event("completed", "b", transcript="Two."),
            event("delta", "c", delta=" and four"),
            event("completed", "a", transcript="One."),
        ]
    )
    assert text == "One. Two. Three and four" and "'Three and four'" in warning


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "events",
    [
        [
            {"type": "transcript.text.delta", "delta": "Ship"},
            {"type": "transcript.text.done", "text": "Ship ahoy."},
        ],
        [
            {"type": "transcription.text.delta", "text": "Ship"},
            {"type": "transcription.done", "text": "Ship ahoy."},
        ],
        [{"text": "Ship"}, {"text": "ahoy."}],
    ],
)
def test_server_sent_events_are_read(tmp_path, events, line_end):
    lines = [
        ": hello",
        *(f"event: message\ndata: {json.dumps(e)}\n" for e in events),
        "data: [DONE]",
    ]
    text = "\n".join(lines).replace("\n", line_end)
    found = read_utterances(write(tmp_path / "reply.sse", text.encode()))
    assert " ".join(u.hypotheses[0].text for u in found) == "Ship ahoy." == heard(text)[0]


def test_the_library_warns_with_the_file_and_line(tmp_path):
    path = write(tmp_path / "call.jsonl", [vosk("aye", 0, True), vosk("cast off", 1, False)])
    with pytest.warns(MultispanWarning, match="call.jsonl, line 2: 'cast off' never got a final"):
        assert len(read_utterances(path)) == 2


def test_the_route_gives_the_readers_warnings_and_keeps_them_out_of_the_log(server):
    messages = [vosk("aye", 0, True), vosk("cast off quietly", 1, False)]
    answer = server.http.post("/v1/transcript", json=messages).json()
    assert answer["text"] == "aye cast off quietly"
    assert ["never got a final result" in warning for warning in answer["warnings"]] == [True]
    assert "quietly" not in server.log.read_text()


def test_a_message_of_an_unknown_kind_does_not_lose_its_words_silently():
    messages = [speechmatics("aye", 0, True), speechmatics("no", 1, True) | {"message": "Other"}]
    text, (warning,) = heard(messages)
    assert text == "aye" and "'Other' were passed over" in warning


@needs_data
def test_real_replies_of_2026_are_read_with_no_warning():
    paths = [path for path in (FORMATS / "json-2026").iterdir() if path.suffix in (".json", ".sse")]
    assert len(paths) == 7
    for path in paths:
        text, told = heard(path.read_text())
        assert len(text.split()) >= 9 and not told
