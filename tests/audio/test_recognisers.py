"""Published models, against transformers' own searches, on synthetic speech."""

import json
import subprocess
import sys
from itertools import pairwise

import numpy as np
import openai
import pytest

import multispan
import published
import speech
from multispan import InputError
from multispan.text.letters import bare_words
from processes import Server
from published import WAV2VEC2, WHISPER
from support import cli, write

RATE = 16_000
TERMS = ["loratadine", "Kubernetes"]


def text_of(rankings):
    return " ".join(ranking.best.text for ranking in rankings)


def greedy(english, recogniser, samples):
    found = english.session(method="none").transcribe(samples, recogniser, beam=1, repair=False)
    return text_of(found)


@pytest.mark.filterwarnings("ignore:Using the model-agnostic default")
@pytest.mark.parametrize("kind", ["TDT", "RNNT"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_transducers_own_text_is_that_of_generate(english, tmp_path, kind, seed):
    model, extractor, tokenizer = published.random_transducer(tmp_path, kind, seed)
    samples, recogniser = speech.samples()[: 3 * RATE], multispan.Recogniser(tmp_path)
    found = model.generate(**extractor(samples, sampling_rate=RATE, return_tensors="pt"))
    theirs = tokenizer.decode(found.sequences[0], skip_special_tokens=True).split()
    assert theirs
    assert greedy(english, recogniser, samples).split() == theirs
    (fused,) = english.session(phrases=["Ada"]).transcribe(samples, recogniser)
    assert fused.first_pass.split() == theirs


def test_a_tdt_that_stays_at_one_frame_is_moved_on_where_generate_is_not(english, tmp_path):
    published.random_transducer(tmp_path, "TDT", 1, staying=100)
    samples, recogniser = speech.samples()[: 2 * RATE], multispan.Recogniser(tmp_path)
    (found,) = english.session().transcribe(samples, recogniser, beam=1, repair=False)
    assert found.words[-1].end > 1.5


@pytest.mark.parametrize("beam", [1, 4])
def test_whispers_own_text_is_that_of_generate(english, beam):
    (model, processor), samples = published.whisper(), speech.samples()
    inputs = processor(samples, sampling_rate=RATE, return_tensors="pt")
    theirs = processor.decode(model.generate(**inputs, num_beams=beam)[0], skip_special_tokens=True)
    session = english.session(method="none")
    ours = session.transcribe(samples, published.recogniser(WHISPER), beam=beam, repair=False)
    assert text_of(ours) == theirs.strip()


def test_wav2vec2s_own_text_is_that_of_the_pipeline(english):
    pipeline = published.library().pipeline
    theirs = pipeline("automatic-speech-recognition", published.folder_of(WAV2VEC2))
    samples = speech.samples()[: 7 * RATE]
    assert greedy(english, published.recogniser(WAV2VEC2), samples) == theirs(samples)["text"]


@pytest.mark.parametrize("name", [WHISPER, WAV2VEC2])
def test_the_search_finds_terms_and_words_have_their_times(english, name):
    session = english.session(phrases=TERMS)
    (found,) = session.transcribe(speech.MEETING, published.recogniser(name), repair=False)
    wanted = set(map(str.lower, TERMS))
    assert len(wanted & {*bare_words(found.best.text)}) > len(
        wanted & {*bare_words(found.first_pass)}
    )
    assert [utterance.text for utterance in session.utterances()] == [found.best.text]
    words = {bare_words(word.word)[0]: word for word in found.words}
    for word, (start, end) in zip(
        ("morning", "patient", "engineer", "wind"), speech.SPANS, strict=True
    ):
        assert start <= words[word].start < words[word].end <= end
        assert 0.5 < words[word].confidence <= 1


def test_a_long_recording_loses_no_speech_and_is_committed_by_the_stretch(english):
    said, silence = speech.samples(), np.zeros(40 * RATE, np.float32)
    sound = np.concatenate([silence, said, said, said / 50, silence, said[: 3 * RATE]])
    session = english.session()
    found = session.transcribe(sound, published.recogniser(WHISPER), beam=2)
    words = [word for ranking in found for word in ranking.words]
    assert [bare_words(text_of(found)).count(word) for word in ("morning", "wind")] == [4, 3]
    assert len(session.utterances()) == len(found) > 2
    assert words[0].start > 39 and words[-1].start > 120
    assert all(one.end <= other.start for one, other in pairwise(words))


@pytest.mark.parametrize("name", [WHISPER, WAV2VEC2])
def test_silence_and_noise_write_nothing(english, name):
    noise = np.random.default_rng(0).normal(0, 0.02, 35 * RATE)
    for sound in (np.zeros(0), np.zeros(5), np.zeros(5 * RATE), noise, speech.tone(4)):
        assert english.session().transcribe(sound, published.recogniser(name)) == []


def test_the_english_model_has_no_say_in_another_language(english):
    samples, whisper = speech.samples()[: 3 * RATE], published.recogniser(WHISPER)
    (found,) = english.session().transcribe(samples, whisper, language="de")
    assert found.best.text == found.first_pass


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"audio": np.zeros((2, RATE))}, "audio"),
        ({"audio": np.full(RATE, np.nan)}, "audio"),
        ({"beam": 0}, "beam"),
        ({"language": "german"}, "language"),
        ({"recogniser": f"hf://{WHISPER}"}, "recogniser"),
    ],
)
def test_bad_arguments_are_named(english, changes, field):
    given = {"audio": speech.samples(), "recogniser": published.recogniser(WHISPER)} | changes
    with pytest.raises(InputError) as error:
        english.session().transcribe(**given)
    assert error.value.field == field


def test_what_cannot_be_loaded_says_why(tmp_path):
    published.library()
    write(tmp_path / "config.json", json.dumps({"model_type": "moonshine"}))
    for model, options, cause in (
        (tmp_path, {}, "moonshine.*Parakeet's transducers, CTC models.*Whisper"),
        (WHISPER, {}, "no folder.*hf://OWNER/NAME"),
        (tmp_path, {"device": "abacus"}, "device 'abacus'"),
        (tmp_path, {"compute_type": "int8"}, "choose from float32"),
    ):
        with pytest.raises(InputError, match=cause):
            multispan.Recogniser(model, **options)


def test_each_flag_points_to_the_other_for_the_other_kind_of_weights():
    from multispan.audio.whisper import Whisper

    with pytest.raises(InputError, match="give it as --recogniser"):
        Whisper(published.folder_of(WHISPER))
    with pytest.raises(InputError, match="give it as --whisper"):
        multispan.Recogniser(speech.weights())


def test_without_the_extra_the_error_gives_the_install_command():
    script = "import sys; sys.modules['torch'] = None\nfrom multispan import *\nRecogniser('.')"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install 'multispan[transformers]'" in done.stderr


def test_the_command_gives_the_recognisers_text_beside_ours(tmp_path):
    published.folder_of(WHISPER)
    flags = [
        "--recogniser",
        f"hf://{WHISPER}",
        "--phrases",
        write(tmp_path / "t.txt", "Kubernetes"),
    ]
    record = json.loads(cli("transcribe", speech.MEETING, *flags).stdout)
    assert "Kubernetes" in record["text"] and record["first_pass"].startswith("Good morning")
    assert 0 <= record["start"] < 1 and 12 < record["end"] < 14


def test_evaluate_takes_recordings_and_counts_one_with_no_speech(tmp_path):
    (tmp_path / "meeting.ogg").write_bytes(speech.MEETING.read_bytes())
    (tmp_path / "quiet.wav").write_bytes(speech.encoded(np.zeros(RATE)))
    write(tmp_path / "meeting.txt", "\n".join(speech.SAID))
    write(tmp_path / "quiet.txt", "Nothing was heard.")
    terms = write(tmp_path / "terms.lst", "\n".join(TERMS))
    flags = ["--recogniser", published.folder_of(WHISPER), "--phrases", terms, "--json"]
    report = json.loads(cli("evaluate", tmp_path, "--references", tmp_path, *flags).stdout)
    own, ours = (report["systems"][name]["errors"] for name in ("none", "multispan"))
    assert report["reference_length"] == len(" ".join(speech.SAID).split()) + 3
    assert 3 <= ours < own


def test_the_server_transcribes_for_openais_client(tmp_path):
    flags = ["--recogniser", published.folder_of(WHISPER)]
    with Server("english", tmp_path, *flags) as server:
        client = openai.OpenAI(base_url=f"{server.url}/v1", api_key="any", max_retries=0)
        with client:
            found = client.audio.transcriptions.create(
                model="whisper-1",
                file=speech.MEETING,
                response_format="verbose_json",
                timestamp_granularities=["word"],
                extra_body={"keywords": TERMS},
            )
    assert "loratadine" in found.text.lower() and "loratadine" not in found.first_pass.lower()
    assert (found.language, found.words[0].word) == ("en", "Good")
