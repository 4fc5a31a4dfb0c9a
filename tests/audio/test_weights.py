"""Folders of weights whose files do not fit. None may crash the process, or reach the hub."""

import json
from pathlib import Path

import pytest

import speech
from multispan import InputError
from multispan.audio import whisper
from multispan.audio.decoding import Recording
from multispan.audio.segments import Decoding
from multispan.audio.whisper import Whisper
from multispan.audio.windows import segments_of


@pytest.fixture(autouse=True)
def no_hub(monkeypatch):
    def snapshot_download(name, local_files_only=False, **_):
        assert local_files_only
        raise FileNotFoundError(name)

    monkeypatch.setattr("huggingface_hub.snapshot_download", snapshot_download)
    monkeypatch.setattr("tokenizers.Tokenizer.from_pretrained", None)


def altered(folder, changes):
    """The weights with some files replaced by bytes, or left out."""
    for file in Path(speech.weights()).resolve().iterdir():
        if file.name not in changes:
            (folder / file.name).symlink_to(file)
    for name, content in changes.items():
        if content is not None:
            (folder / name).write_bytes(content)
    return folder


def original(name):
    return Path(speech.weights(), name).read_bytes()


@pytest.mark.parametrize("heads", [[[23, 4]], [[3, 19]], [], None])
def test_heads_and_mel_bands_of_another_model_still_give_timed_text(tmp_path, heads):
    config = json.loads(original("config.json")) | {"alignment_heads": heads}
    changes = {
        "config.json": json.dumps(config).encode(),
        "preprocessor_config.json": b'{"feature_size": 128}',
    }
    recording = Recording(speech.encoded(speech.samples()[:52_000]))
    (segment, *_) = segments_of(
        recording, Whisper(altered(tmp_path, changes), threads=1), Decoding(1)
    )
    assert segment.first_pass.startswith("Good morning")
    assert 0.2 < segment.words[1].end < 1.5


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("tokenizer.json", None, "no tokenizer.json.*--copy_files tokenizer.json"),
        ("tokenizer.json", lambda own: own[:999], "tokenizer.json is not JSON"),
        ("tokenizer.json", lambda own: own.replace(b"50362", b"50363"), "of another model"),
        ("tokenizer.json", lambda own: own.replace(b'"model"', b'"x"'), "cannot be loaded"),
        ("config.json", lambda _: b'{"d_model": 384}', "config.json is not CTranslate2's"),
        ("vocabulary.txt", lambda own: own[:999], "of another model"),
        ("vocabulary.txt", None, "no vocabulary"),
        ("model.bin", None, "no model.bin"),
        ("model.bin", lambda own: own[:-9999], "cut short"),
        ("model.bin", lambda own: own[:999].replace(b"WhisperSpec", b"EncoderSpec"), "not Whisper"),
    ],
)
def test_files_that_do_not_fit_are_named(tmp_path, name, change, message):
    with pytest.raises(InputError, match=message):
        Whisper(altered(tmp_path, {name: change and change(original(name))}))


@pytest.mark.parametrize("path", ["models/tny", "./small.en", "/no/such/folder", "smal.en"])
def test_a_mistyped_path_is_not_sent_to_a_hub(path):
    with pytest.raises(InputError, match=f"there is no folder {path}"):
        Whisper(path)


def test_the_default_threads_keep_to_the_cores_that_may_be_used(monkeypatch):
    def load(*_, cpu_threads, **__):
        raise ValueError(f"threads: {cpu_threads}")

    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # It is read where a container's quota is.
    monkeypatch.setattr(whisper, "WhisperModel", load)
    with pytest.raises(InputError, match="threads: 1"):
        Whisper(speech.weights())
