from io import BytesIO
from itertools import pairwise

import numpy as np
import pytest
from faster_whisper import WhisperModel, decode_audio

import speech
from multispan.audio.decoding import Recording
from multispan.audio.rivals import rival_text
from multispan.audio.segments import Decoding
from multispan.audio.timing import times_of
from multispan.audio.whisper import Whisper
from multispan.audio.windows import Spectrogram, segments_of
from multispan.text.heard_words import HeardWord


def test_the_first_pass_is_faster_whispers_over_windows_of_unequal_loudness():
    sound = speech.samples()
    file = speech.encoded(np.concatenate([sound, np.zeros(10 * 16_000), 0.05 * sound]))
    # On some processors the spectrograms differ in the last bit, which int8 would magnify.
    whisper = Whisper(speech.weights(), compute_type="float32", threads=1)
    ours = list(segments_of(Recording(file), whisper, Decoding(5)))
    peer = WhisperModel(speech.weights(), "cpu", compute_type="float32", cpu_threads=1)
    theirs = list(peer.transcribe(BytesIO(file))[0])
    assert len({segment.seek for segment in theirs}) > 1
    assert [(s.first_pass, s.tokens, s.mean_logprob) for s in ours] == [
        (s.text.strip(), s.tokens, pytest.approx(s.avg_logprob, abs=1e-4)) for s in theirs
    ]
    heard = [word for segment in ours for word in segment.words]
    assert all(one.start <= one.end <= other.start for one, other in pairwise(heard))
    words = {word.text.strip(".,"): word for word in heard if word.end < 14}
    for word, (start, end) in zip(["welcome", "takes", "move", "wind"], speech.SPANS, strict=True):
        assert start < words[word].start < words[word].end < end


def test_a_windows_other_beams_give_its_segments_rivals():
    """Beams differ mostly near a window's end, so this one ends with a drug's name."""
    file = speech.encoded(speech.samples()[: int(7.2 * 16_000)])
    found = segments_of(Recording(file), speech.whisper(), Decoding(5))
    assert any(len(segment.hypotheses) > 1 for segment in found)


@pytest.mark.parametrize("length", [170, 80_033, 480_000, 480_100, 480_700, 1_200_091])
def test_the_spectrogram_is_that_of_the_whole_recording(length):
    file = speech.encoded(np.resize(speech.samples(), length) * np.linspace(0.01, 1, length))
    extractor = speech.whisper().model.feature_extractor
    ours, whole = (
        Spectrogram(Recording(file), extractor, BytesIO()),
        extractor(decode_audio(BytesIO(file))),
    )
    assert ours.shape == whole.shape
    assert np.allclose(ours[:, :], whole[:, :-1], rtol=0, atol=1e-6)


def test_times_count_from_the_start_of_a_recording_of_several_windows():
    sound = np.concatenate([np.zeros(33 * 16_000), speech.samples()[: 3 * 16_000]])
    last = list(segments_of(Recording(speech.encoded(sound)), speech.whisper(), Decoding(1)))[-1]
    assert "weekly meeting" in last.first_pass
    assert last.span == pytest.approx((33, 33 + speech.SPANS[0][1]), abs=0.7)


@pytest.mark.parametrize(
    ("other", "rival"),
    [
        ("They set sale, at dawn", "they set sale at dawn,"),
        ("So they set sail at", "they set sail at dawn,"),
        ("We set sail at noon.", "we set sail at noon,"),
        ("they set a sail at dawn", "they set a sail at dawn,"),
    ],
)
def test_a_rival_keeps_the_answers_ends_and_punctuation(other, rival):
    assert rival_text("they set sail at dawn,", other) == rival


def test_new_words_share_the_time_of_those_that_they_replace():
    heard = [HeardWord(word, n, n + 1, 1) for n, word in enumerate(["Ask", "she", "von", "now."])]
    assert times_of(["ask", "Siobhan", "now"], heard) == [(0, 1), (1, 3), (3, 4)]
    assert times_of(["ask", "she", "von", "it", "now"], heard)[3:] == [(3, 3), (3, 4)]
