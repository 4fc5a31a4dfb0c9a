"""`transcribe`, and `repair --audio`."""

import os
import pty
import shutil
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import speech
from multispan import Hypothesis, InputError, Ranking, Utterance
from multispan.audio.decoding import Recording
from multispan.audio.locating import Track
from multispan.audio.segments import Segment
from multispan.audio.transcription import Chooser, ranked
from multispan.audio.whisper import Whisper
from multispan.cli import app
from multispan.repair.listening import TextChange
from multispan.text.heard_words import HeardWord
from support import DATA, json_lines, program, write

MISHEARD = [line.replace("loratadine", "Laura Todd Dean") for line in speech.SAID]
TERMS = "loratadine\nKubernetes\nWeakley\nWynd\nlorazepam\n"


def run(*arguments, status=0):
    given = [*map(str, arguments), "--whisper", speech.weights()]
    done = CliRunner().invoke(app, given, catch_exceptions=False)
    assert done.exit_code == status, done.stderr
    return done


def subtitles(lines, shift=0):
    return "".join(
        f"{n}\n00:00:{start + shift:06.3f} --> 00:00:{end + shift:06.3f}\n{line}\n\n"
        for n, (line, (start, end)) in enumerate(zip(lines, speech.SPANS, strict=True), 1)
    )


@pytest.fixture
def terms(tmp_path):
    return write(tmp_path / "terms.txt", TERMS)


@pytest.mark.parametrize(
    ("name", "layout"),
    [("a.srt", subtitles), ("late.srt", lambda lines: subtitles(lines, 40)), ("a.txt", " ".join)],
)
def test_the_audio_mends_a_term_and_all_else_stays(tmp_path, terms, name, layout):
    file = write(tmp_path / name, layout(MISHEARD))
    done = run("repair", file, "--audio", speech.MEETING, "--phrases", terms)
    assert done.stdout == layout(speech.SAID)


def test_the_audio_chooses_between_terms_that_the_text_cannot(tmp_path):
    lines = [line.replace("loratadine", "loratapam") for line in speech.SAID]
    terms = write(tmp_path / "terms.txt", "loratadine\nlorazepam\n")
    command = ["repair", str(write(tmp_path / "a.srt", subtitles(lines))), "--phrases", str(terms)]
    assert "loratadine" not in CliRunner().invoke(app, command).stdout
    assert run(*command, "--audio", speech.MEETING).stdout == subtitles(speech.SAID)


def test_audio_of_another_transcript_is_refused(tmp_path):
    lines = ["Rates rose again in March.", "Nobody had expected it.", "Shares fell.", "So did oil."]
    with pytest.raises(InputError, match="is not the audio of this transcript"):
        run("repair", write(tmp_path / "a.srt", subtitles(lines)), "--audio", speech.MEETING)


def test_a_folder_is_paired_by_name_and_a_missing_recording_loses_no_other(tmp_path, terms):
    for name in ("monday.en.srt", "tuesday.srt"):
        write(tmp_path / "in" / name, subtitles(MISHEARD))
    audio = write(tmp_path / "audio" / "monday.ogg", speech.MEETING.read_bytes()).parent
    flags = ["--audio", audio, "--phrases", terms, "--out", tmp_path / "out"]
    assert "no recording named tuesday" in run("repair", tmp_path / "in", *flags, status=1).stderr
    assert (tmp_path / "out" / "monday.en.srt").read_text() == subtitles(speech.SAID)


def test_stretches_with_no_doubt_are_not_encoded(monkeypatch):
    starts, encode = [], Whisper.encode
    monkeypatch.setattr(Whisper, "encode", lambda *a: (starts.append(a[2]), encode(*a))[1])
    minute = np.pad(speech.samples(), (0, 60 * 16_000 - len(speech.samples())))
    start, end = speech.SPANS[3]
    cues = [
        Utterance("", [Hypothesis(speech.SAID[3])], start=start + 60 * n, end=end + 60 * n)
        for n in range(9)
    ]
    track = Track(Recording(speech.encoded(np.tile(minute, 9))), speech.whisper())
    passages = track.passages(cues)
    assert passages[7].gains(speech.SAID[3], [TextChange(4, 8, "shop")])[0] < -2
    assert np.isnan(passages[7].gains(speech.SAID[1], [TextChange(0, 3, "A")])).all()
    assert [at // 60 for at in starts] == [0, 3, 6, 7]  # Three probes, and the one asked about.


def test_transcribing_with_thousands_of_terms_and_past_a_bad_file(tmp_path):
    terms = write(tmp_path / "terms.txt", TERMS + "".join(f"Part {n}\n" for n in range(2000)))
    bad = write(tmp_path / "audio" / "a.wav", "words")
    shutil.copy(speech.MEETING, bad.with_name("b.ogg"))
    write(bad.with_name("c.wav"), speech.encoded(np.zeros(48_000)))
    done = run("transcribe", bad.parent, "--phrases", terms, status=1)
    assert "a.wav: this cannot be read as audio" in done.stderr
    found = json_lines(done.stdout)
    text = " ".join(line["text"] for line in found if line["doc"] == "b")
    assert "takes loratadine every" in text
    assert "weekly meeting" in text
    assert not any(line["text"] for line in found if line["doc"] == "c")
    assert all(word["start"] <= word["end"] for line in found for word in line["words"])


def test_transcribing_in_process_and_through_a_server_agree(model, server):
    here, there = (
        json_lines(run("transcribe", speech.MEETING, "--no-repair", *flags).stdout)
        for flags in (["--model", model.path], ["--server", server.url])
    )
    assert here == there
    assert "welcome to the weekly meeting" in here[0]["text"]


def test_a_folder_gets_a_file_for_each_recording_and_its_language_is_said(tmp_path):
    start = speech.encoded(speech.samples()[:52_000])
    for name in ("monday.wav", "old/monday.wav", "old/monday.mp3"):
        write(tmp_path / "in" / name, start)
    write(tmp_path / "in" / "notes.txt", "Not a recording.")
    flags = ["--out", tmp_path / "out", "--output-format", "srt", "--beam-size", 1]
    done = run("transcribe", tmp_path / "in", *flags, status=1)
    for name in ("monday.srt", "old/monday.srt"):
        assert "Good morning" in (tmp_path / "out" / name).read_text()
    assert not done.stdout
    for message in ("passed over 1 file ", "monday.wav: the language is en", "already the result"):
        assert message in done.stderr


def test_a_terminal_gets_plain_text(tmp_path):
    file = write(tmp_path / "a.wav", speech.encoded(speech.samples()[:52_000]))
    terminal, own = pty.openpty()
    command = ["-m", "multispan", "transcribe", file, "--whisper", speech.weights()]
    subprocess.run([sys.executable, *command], stdout=own, stderr=subprocess.DEVNULL, check=True)
    assert os.read(terminal, 9999).decode().strip().endswith("the weekly meeting.")
    os.close(own), os.close(terminal)


@pytest.mark.parametrize(("name", "code"), [("German", "de"), ("Español", "es"), ("englsh", "en")])
def test_a_languages_name_gets_its_code_suggested(name, code):
    with pytest.raises(InputError, match=f"no language '{name}'.*did you mean '{code}'"):
        speech.whisper().known_languages([name])


def test_confidence_is_lower_for_a_word_that_whisper_doubted():
    lines = json_lines(
        run("transcribe", speech.MEETING, "--no-repair", "--compute-type", "float32").stdout
    )
    words = {
        w["word"].strip(".,").lower(): w["confidence"] for line in lines for w in line["words"]
    }
    said = " ".join(speech.SAID).lower()
    wrong = [sure for word, sure in words.items() if word not in said]
    assert wrong and min(wrong) < 0.6
    assert min(words[word] for word in ("morning", "welcome", "meeting")) > max(0.9, *wrong)


def test_rivals_in_another_language_than_the_models_are_not_judged():
    listed = [Hypothesis("Wir fahren heim.", 0), Hypothesis("We are far in time.", -0.1)]
    segment = Segment(
        words=[HeardWord("Wir", 0, 1, 0.9)],
        first_pass=listed[0].text,
        hypotheses=listed,
        tokens=[],
        language="de",
        window_start=0,
        mean_logprob=-0.3,
    )
    for language, count in (("en", 1), ("de", 2), ("und", 2)):
        chooser = Chooser(lambda *_: Ranking([], False, 0, 0), language)
        (found,) = ranked([segment], "a", chooser)
        assert len(found.utterance.hypotheses) == count


def test_dictated_commands_are_heard_and_noise_is_still_no_speech(tmp_path):
    said = "Kind regards comma new line Susan"
    subprocess.run(
        [program("espeak-ng"), "-v", "en-us", "-s", "145", "-w", tmp_path / "a.wav", said]
    )
    noise = np.random.default_rng(0).normal(0, 0.05, 24_000) * np.hanning(24_000)
    write(tmp_path / "b.wav", speech.encoded(noise))
    found = json_lines(run("transcribe", tmp_path, "--spoken-punctuation").stdout)
    assert {line["doc"] for line in found} == {"a"}
    assert "regards,\nSusan" in "".join(line["text"] for line in found)


def test_babble_gives_nothing():
    if not (babble := DATA.parent / "cases" / "audio" / "babble.wav").exists():
        pytest.skip("the public data is not here")
    assert run("transcribe", babble, "--output-format", "plain").stdout.strip() == ""
