"""`FusionProcessor`, inside transformers' own `generate` and pipeline."""

import numpy as np
import pytest

import published
import speech
from multispan.adapters.transformers import FusionProcessor

RATE = 16_000
TERM = "loratadine"


def generate(sounds, session=None, **options):
    model, processor = published.whisper()
    is_long = len(sounds[0]) > 30 * RATE
    padding = {"truncation": False, "padding": "longest"} if is_long else {}
    inputs = processor(sounds, sampling_rate=RATE, return_tensors="pt", **padding)
    processors = [FusionProcessor(session, processor.tokenizer)] if session else []
    found = model.generate(**inputs, logits_processor=processors, **options)
    return [text.lower() for text in processor.batch_decode(found, skip_special_tokens=True)]


def sentence(number):
    start, end = speech.SPANS[number]
    return speech.samples()[round(start * RATE) : round(end * RATE)]


@pytest.mark.parametrize("beams", [1, 4])
def test_each_row_of_a_batch_is_fused_as_it_is_alone(english, beams):
    session, sounds = english.session(phrases=[TERM]), [sentence(1), sentence(0)]
    together = generate(sounds, session, num_beams=beams)
    assert together == [generate([sound], session, num_beams=beams)[0] for sound in sounds]
    plain = generate(sounds, num_beams=beams)
    assert together[1] == plain[1]
    assert TERM not in plain[0] and (TERM in together[0] or beams == 1)


def test_every_window_of_a_long_recording_is_fused(english):
    sound = np.concatenate([speech.samples()] * 2 + [sentence(3), sentence(0), sentence(1)])
    (text,) = generate(
        [sound], english.session(phrases=[TERM]), num_beams=3, return_timestamps=True
    )
    assert text.count(TERM) == 3


def test_a_pipeline_takes_it(english):
    transformers, (model, processor) = published.library(), published.whisper()
    parts = {"tokenizer": processor.tokenizer, "feature_extractor": processor.feature_extractor}
    pipeline = transformers.pipeline("automatic-speech-recognition", model, **parts)
    session = english.session()
    options = {"logits_processor": [FusionProcessor(session, processor.tokenizer)], "num_beams": 4}
    assert TERM not in pipeline(sentence(1), generate_kwargs=options)["text"].lower()
    session.update(phrases=[TERM])
    assert TERM in pipeline(sentence(1), generate_kwargs=options)["text"].lower()


@pytest.mark.parametrize(("language", "has_say"), [("en", True), ("de", False)])
def test_it_moves_probability_only_among_tokens_that_sound_alike(english, language, has_say):
    tokenizer = published.whisper()[1].tokenizer
    import torch

    def ids(*tokens):
        return tokenizer.convert_tokens_to_ids(list(tokens))

    processor = FusionProcessor(english.session(), tokenizer)
    row = ids("<|startoftranscript|>", f"<|{language}|>", "Ġa", "Ġsore")
    rivals = ids("Ġthrow", "Ġthroat", "Ġyeah", "<|endoftext|>")
    scores = torch.full((1, len(tokenizer)), -torch.inf)
    scores[0, rivals] = torch.tensor([0.4, 0.3, 0.2, 0.1]).log()
    for length in (2, 3, 4):
        chances = processor(torch.tensor([row[:length]]), scores).exp()[0, rivals].tolist()
    assert [chances[0] + chances[1], *chances[2:]] == pytest.approx([0.7, 0.2, 0.1])
    assert chances[1] > 0.4 if has_say else chances[1] == pytest.approx(0.3)
