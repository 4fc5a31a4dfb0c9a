"""LibriSpeech's recordings joined into whole chapters, with a list of terms for each."""

import random
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from wordfreq import zipf_frequency

import multispan
from corpora import audio_chapters, nbest_file, whisper_file
from modern_data import RARE_IF_LISTED
from multispan.text.frequency import ORDINARY
from multispan.text.language import ENGLISH

RATE = 16_000


class Chapter(NamedTuple):
    name: str
    audio: Path
    references: list[str]
    espnet: list[str]
    whisper: list[str]
    """Those two are a recogniser's first hypothesis of each utterance, decoded on its own."""
    spans: list[tuple[float, float]]

    @property
    def reference(self) -> str:
        return " ".join(self.references)

    def cues(self, texts: list[str]) -> list[multispan.Utterance]:
        """Return a text for each utterance as a transcript with times, as subtitles are."""
        return [
            multispan.Utterance(str(n), [multispan.Hypothesis(text)], start=start, end=end)
            for n, (text, (start, end)) in enumerate(zip(texts, self.spans, strict=True))
        ]


def chapters(part: str, folder: Path) -> list[Chapter]:
    """Return the chapters of `dev` or `test`, whose audio is kept in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    espnet, whisper = (
        {u.id: u.hypotheses[0].text for u in multispan.read_utterances(file)}
        for file in (nbest_file("test_clean"), whisper_file(part))
    )
    found = []
    for rows in audio_chapters(part):
        files, references = map(list, zip(*rows, strict=True))
        name = files[0].stem.rpartition("-")[0]
        if not (path := folder / f"{name}.wav").exists():
            samples = [soundfile.read(file, dtype="int16")[0] for file in files]
            soundfile.write(path, np.concatenate(samples), RATE)
        ends = np.cumsum([soundfile.info(file).duration for file in files]).tolist()
        spans = list(zip([0.0, *ends], ends, strict=False))
        texts = ([first[file.stem] for file in files] for first in (espnet, whisper))
        found.append(Chapter(name, path, references, *texts, spans))
    return found


def listed_terms(chapter: Chapter, model: multispan.Model, distractors: int = 1000) -> list[str]:
    """Return a chapter's rare words, and then rare words of other books that it lacks."""
    own = rare_words(chapter.reference)
    others = random.Random(chapter.name).sample(sorted(distractor_pool() - own), distractors)
    known = model.frequencies
    return [
        word if known.of(word, ENGLISH).dictionary == ORDINARY else word.capitalize()
        for word in [*sorted(own), *others]
    ]


def rare_words(text: str) -> set[str]:
    words = {word.removesuffix("'s") for word in text.lower().split()}
    return {
        word for word in words if word.isalpha() and zipf_frequency(word, "en") < RARE_IF_LISTED
    }


@cache
def distractor_pool() -> set[str]:
    parts = (multispan.read_utterances(nbest_file(name)) for name in ("dev_clean", "dev_other"))
    return rare_words(" ".join(u.reference for part in parts for u in part))
