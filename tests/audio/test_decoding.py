import socket
import tracemalloc
from fractions import Fraction
from io import BytesIO

import av
import numpy as np
import pytest

from multispan import InputError, MultispanWarning
from multispan.audio.decoding import RATE, Recording
from multispan.errors import LimitError
from speech import encoded, tone
from support import write


def pitch(samples):
    return np.abs(np.fft.rfft(samples)).argmax() * RATE / len(samples)


@pytest.mark.parametrize("kind", ["WAV", "FLAC", "MP3", "OGG", "AIFF", "NIST"])
@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44_100, 2)])
def test_any_format_rate_and_channels_give_the_same_sound(kind, rate, channels):
    sound = np.concatenate([tone(1, rate, 440), tone(1, rate, 880)])
    recording = Recording(encoded(np.column_stack([sound] * channels), rate, kind))
    assert pitch(recording.between(1.2, 1.7)) == pytest.approx(880, abs=3)
    assert pitch(recording.between(0.2, 0.7)) == pytest.approx(440, abs=3)
    assert recording.measure() == pytest.approx(2, abs=0.2)


def test_stretches_are_the_files_own_samples_in_any_order(tmp_path):
    sound = np.random.default_rng(0).integers(-9999, 9999, 5 * RATE, np.int16)
    recording = Recording(write(tmp_path / "http:a.wav", encoded(sound)))
    for start, end in [(0, 1), (0.5, 2), (0.6, 0.7), (4, 9), (7, 8), (9, 10), (1, 3)]:
        wanted = sound[round(start * RATE) : round(end * RATE)]
        assert np.array_equal(recording.between(start, end) * 32768, wanted)


@pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")
def test_files_of_two_rates_joined_end_to_end():
    parts = (encoded(tone(2, rate, hz), rate, "MP3") for rate, hz in ((44_100, 440), (32_000, 880)))
    recording = Recording(b"".join(parts))
    assert pitch(recording.between(0.5, 1.5)) == pytest.approx(440, abs=3)
    assert pitch(recording.between(2.5, 3.5)) == pytest.approx(880, abs=3)


def with_times(kind, codec, starts, has_video=False):
    """A file with a second of tone at each time, each an octave above the last."""
    with av.open(file := BytesIO(), "w", kind) as container:
        track = container.add_stream(codec, RATE, layout="mono")
        if has_video:
            film = container.add_stream("mpeg4", 1, width=16, height=16)
            picture = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))
            container.mux([*film.encode(picture), *film.encode()])
        for number, start in enumerate(starts):
            sound = np.float32([tone(1.024, pitch=440 * 2**number)])
            for at in range(0, sound.size, 1024):
                frame = av.AudioFrame.from_ndarray(sound[:, at : at + 1024], "flt", "mono")
                frame.sample_rate, frame.time_base = RATE, Fraction(1, RATE)
                frame.pts = start * RATE + at
                container.mux(track.encode(frame))
        container.mux(track.encode())
    return file.getvalue()


@pytest.mark.parametrize(
    ("kind", "codec", "starts", "has_video", "heard_at"),
    [
        ("mp4", "aac", [3, 5], True, [3, 5]),
        ("matroska", "pcm_s16le", [0, 40], False, [0, 40]),
        ("matroska", "pcm_s16le", [0, 99_000], False, [0, 1]),
        ("mpegts", "aac", [900, 903], False, [0, 3]),
    ],
)
def test_times_are_the_containers(kind, codec, starts, has_video, heard_at):
    recording = Recording(with_times(kind, codec, starts, has_video))
    for number, start in enumerate(heard_at):
        heard = recording.between(start + 0.4, start + 0.9)
        assert pitch(heard) == pytest.approx(440 * 2**number, abs=4)
    assert recording.measure() == pytest.approx(heard_at[-1] + 1.05, abs=0.2)


def test_a_gap_counts_toward_the_limit():
    with pytest.raises(LimitError):
        Recording(with_times("matroska", "pcm_s16le", [0, 3000]), 60).measure()


def test_damage_is_skipped_with_a_warning_and_the_rest_is_read():
    data = bytearray(encoded(np.concatenate([tone(3), tone(3, pitch=880)]), kind="MP3"))
    frame = data.index(data[:2], len(data) // 4)
    data[frame + 4 : frame + 30] = b"\xff" * 26
    with pytest.warns(MultispanWarning, match="damaged frame"):
        samples = Recording(bytes(data)).between(0, 30)
    assert len(samples) / RATE == pytest.approx(6, abs=0.15)
    assert pitch(samples[-RATE:]) == pytest.approx(880, abs=3)


@pytest.mark.parametrize("content", [b"", b"words", b"1\n00:00:01,000 --> 00:00:02,000\nHello\n"])
def test_a_file_that_is_no_audio_is_named(tmp_path, content):
    with pytest.raises(InputError, match=r"a\.wav: this cannot be read as audio"):
        Recording(write(tmp_path / "a.wav", content)).measure()


def test_a_title_in_an_old_code_page_is_no_error():
    plain, tag = encoded(tone(1)), b"LIST\x12\0\0\0INFOINAM\x06\0\0\0Caf\xe9 \0"
    assert Recording(plain.replace(b"data", tag + b"data", 1)).measure() == pytest.approx(1)


def test_a_small_file_of_long_audio_is_refused():
    with pytest.raises(LimitError, match="limit of 60 s"):
        Recording(encoded(np.zeros(100_000), 1), 60).measure()


def test_memory_does_not_grow_with_the_recording(tmp_path):
    recording = Recording(write(tmp_path / "a.wav", encoded(np.zeros(600 * RATE, np.int16))))
    tracemalloc.start()
    total = sum(len(recording.between(start, start + 30)) for start in range(0, 600, 30))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 600 * RATE
    assert peak < total  # In bytes, so half of what the samples take.


def test_a_playlist_opens_no_file_and_no_address(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    private = write(tmp_path / "private.mp3", encoded(tone(1), kind="MP3"))
    with socket.create_server(("127.0.0.1", 0)) as own:
        own.setblocking(False)
        for target in (private.name, private, f"http://127.0.0.1:{own.getsockname()[1]}/a.mp3"):
            for name, text in {
                "a.ffconcat": f"ffconcat version 1.0\nfile {target}\n",
                "a.m3u8": f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{target}\n#EXT-X-ENDLIST",
            }.items():
                for source in (text.encode(), write(tmp_path / name, text)):
                    with pytest.raises(InputError, match="cannot be read as audio"):
                        Recording(source).measure()
        with pytest.raises(BlockingIOError):
            own.accept()
