"""Words are put together before they are read: across segments, cues and finals."""

import json

import pytest

from multispan import InputError, read_utterances, repair_file, rescore
from multispan.formats.reading import parse_response
from support import write

CUT = [" They gave her ibu", "profen and flew her to Reyk", "jav", "ik", ".", " She slept."]
WHOLE = "They gave her ibuprofen and flew her to Reykjavik. She slept."
TERMS = ["ibuprofen", "Reykjavik", "post grass -> Postgres"]


def as_json(texts):
    segments = [{"start": 2 * n, "end": 2 * n + 2, "text": text} for n, text in enumerate(texts)]
    return json.dumps({"text": "\n".join(texts), "segments": segments}, ensure_ascii=False)


def each(line):
    return lambda texts: "".join(
        line.format(n + 1, 2 * n, 2 * n + 2, t) for n, t in enumerate(texts)
    )


LAYOUTS = {
    "a.json": as_json,
    "a.srt": each("{0}\n00:00:{1:02},000 --> 00:00:{2:02},000\n{3}\n\n"),
    "a.vtt": lambda texts: "WEBVTT\n\n" + each("00:{1:02}.000 --> 00:{2:02}.000\n{3}\n\n")(texts),
    "a.lrc": lambda texts: "[ti:A talk]\n" + each("[00:{1:02}.00]{3}\n")(texts),
    "a.csv": lambda texts: "start,end,text\n" + each('{1}000,{2}000,"{3}"\n')(texts),
    "lines.txt": each("{3}\n"),
    "terminal.txt": each("[00:00:{1:02}.000 --> 00:00:{2:02}.000]  {3}\n"),
}


def words_in(path):
    return " ".join(word for u in read_utterances(path) for word in u.hypotheses[0].text.split())


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_word_that_is_cut_in_two_is_read_whole_and_left_alone(english, tmp_path, name):
    path = write(tmp_path / name, LAYOUTS[name](CUT))
    assert words_in(path) == WHOLE
    assert repair_file(english, path, phrases=TERMS).content == path.read_bytes()


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_cut_word_is_mended_where_its_letters_stand(english, tmp_path, name):
    path = write(tmp_path / name, LAYOUTS[name]([text.replace("jav", "yav") for text in CUT]))
    mended = repair_file(english, path, phrases=["Reykyavik -> Reykjavik"])
    assert mended.content.decode() == LAYOUTS[name](CUT)


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize(
    "texts",
    [
        [" It is late.", "We should go.", " Then go.", "I will."],
        [" we went down to the", "water and then", "came home"],
        ["They met", "formally at noon"],
    ],
    ids=["some trimmed", "a stray space", "all trimmed"],
)
def test_segments_that_were_only_trimmed_stay_apart(tmp_path, name, texts):
    assert words_in(write(tmp_path / name, LAYOUTS[name](texts))) == " ".join(map(str.strip, texts))


def test_a_cut_word_lasts_from_its_first_part_to_its_last(tmp_path):
    found = parse_response(as_json([" To", " Reyk", "jav", "ik", " now"]))
    assert [(u.hypotheses[0].text, u.start, u.end) for u in found][1] == ("Reykjavik", 2, 8)
    (whole,) = read_utterances(
        write(tmp_path / "a.srt", LAYOUTS["a.srt"]([" To", " Reyk", "javik"]))
    )
    assert whole.hypotheses[0].times == ((0, 2), (2, 6))


@pytest.mark.parametrize(
    ("heard", "meant"),
    [
        ([" We moved to post", " grass last year."], [" We moved to Postgres", " last year."]),
        ([" We moved to post", " grass. It works."], [" We moved to Postgres.", " It works."]),
        ([" Use", " post", " grass", " now."], [" Use", " Postgres", "", " now."]),
        ([" Ask jon", " smyth today."], [" Ask John", " Smith today."]),
        ([" Go to the post.", " Grass grows there."], None),
    ],
)
def test_a_rule_applies_across_segments(english, tmp_path, heard, meant):
    path = write(tmp_path / "a.json", as_json(heard))
    mended = json.loads(
        repair_file(english, path, phrases=[*TERMS, "jon smyth -> John Smith"]).content
    )
    assert [segment["text"] for segment in mended["segments"]] == (meant or heard)
    assert mended["text"].split() == "".join(meant or heard).split()


def final(text, start, speaker=0):
    words = [
        {"word": word, "start": start + n, "end": start + n + 1, "speaker": speaker}
        for n, word in enumerate(text.split())
    ]
    return {"is_final": True, "channel": {"alternatives": [{"transcript": text, "words": words}]}}


def test_a_rule_applies_across_finals_and_each_keeps_its_own_words(english):
    found = parse_response([final("We use post", 0), final("grass for this.", 3)])
    first, second = rescore(english, found, phrases=TERMS, repair=True, confidence=True)
    assert (first.best.text, second.best.text) == ("We use Postgres", "for this.")
    assert (first.first_pass, second.first_pass) == ("We use post", "grass for this.")
    timed = [[(w.word, w.start, w.end) for w in ranking.words] for ranking in (first, second)]
    assert timed[0][2] == ("Postgres", 2, 4) and timed[1] == [("for", 4, 5), ("this.", 5, 6)]


@pytest.mark.parametrize("second", [final("grass", 9), final("grass", 3, speaker=1)])
def test_no_rule_applies_across_a_pause_or_two_speakers(english, second):
    found = parse_response([final("We use post", 0), second])
    rankings = rescore(english, found, phrases=TERMS, repair=True)
    assert [ranking.best.text for ranking in rankings] == ["We use post", "grass"]


def test_a_token_may_hold_half_a_character(english, tmp_path):
    def saved(first, second):
        tokens = [first, second, b" ", "港".encode()[:2], "港".encode()[2:]]
        entries = b",".join(
            b'{"text":"%s","offsets":{"from":%d,"to":%d}}' % (t, 1000 * n, 1000 * n + 1000)
            for n, t in enumerate(tokens)
        )
        segment = b'{"text":"%s","offsets":{"from":0,"to":5000},"tokens":[%s]}'
        return b'{"transcription":[%s]}' % (segment % (b"".join(tokens), entries))

    path = write(tmp_path / "a.json", saved(b" To", b" Kobi"))
    assert read_utterances(path)[0].hypotheses[0].times == ((0, 1), (1, 2), (4, 5))
    assert repair_file(english, path, phrases=["Kobi -> Kobe"]).content == saved(b" To", b" Kobe")
    with pytest.raises(InputError, match="line 1: byte 0xe6 is not utf-8"):
        read_utterances(
            write(path, b'{"text": "%s"}' % "港口".encode()[:4].replace(b"\xe5", b"\xe6"))
        )


def test_every_copy_of_the_speech_is_mended_alike_but_not_a_reference(english, tmp_path):
    def saved(name):
        said = [f" We flew to {name} on Monday", " and came back by sea a week later."]
        chunks = [{"timestamp": [n, n + 1], "text": text} for n, text in enumerate(said)]
        turns = [
            {
                "speaker": "A",
                "text": "".join(said),
                "words": [{"word": w} for w in "".join(said).split()],
            }
        ]
        kept = {
            "reference_text": "We flew to Reykyavik on Monday and came back by sea a week later."
        }
        return json.dumps({"speakers": turns, "chunks": chunks, "title": "Reykyavik", **kept})

    path = write(tmp_path / "a.json", saved("Reykyavik"))
    mended = repair_file(english, path, phrases=["Reykyavik -> Reykjavik"])
    assert mended.content.decode() == saved("Reykjavik")


UNSPACED = "「港は遠い」と彼は言った。船は、明日の朝に出る。"


def characters(**more):
    return [{"text": c, "start": n / 2, "end": n / 2 + 0.5, **more} for n, c in enumerate(UNSPACED)]


@pytest.mark.filterwarnings("ignore:.*unknown to the model")
@pytest.mark.parametrize(
    "reply",
    [
        {"language_code": "jpn", "text": UNSPACED, "words": characters(type="word")},
        {"segments": [{"start": 0, "end": 12, "text": UNSPACED, "words": characters()}]},
        {
            "tokens": [
                {"text": c["text"], "start_ms": 1000 * c["start"], "end_ms": 1000 * c["end"]}
                for c in characters()
            ]
        },
    ],
)
def test_times_follow_the_characters_and_no_space_is_added(english, tmp_path, reply):
    subtitles = repair_file(english, write(tmp_path / "a.json", [reply]), output_format="srt")
    cues = [block.split("\n")[1:] for block in subtitles.content.decode().strip().split("\n\n")]
    assert [text for _, text in cues] == ["「港は遠い」と彼は言った。", "船は、明日の朝に出る。"]
    assert [times[-12:] for times, _ in cues] == ["00:00:06,500", "00:00:12,000"]
    assert cues[1][0].startswith("00:00:06,500")


def test_speakers_turns_in_a_script_with_no_spaces_keep_the_text_as_it_was():
    words = [c | {"speaker_id": "AB"[n > 12]} for n, c in enumerate(characters(type="word"))]
    found = parse_response({"language_code": "jpn", "text": UNSPACED, "words": words})
    assert [u.hypotheses[0].text for u in found] == [UNSPACED[:13], UNSPACED[13:]]
