"""Real recordings with their references, and an encoder whose answers are kept on disk."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
import torch
from rapidfuzz.distance import Levenshtein
from whisper_normalizer.basic import BasicTextNormalizer
from xxhash import xxh64_hexdigest

from corpora import BUILD, DATA, audio_chapters, audio_clips
from modern_data import words_of
from multispan.audio.decoding import Recording

INTERVIEWS = DATA / "interviews"
_UTTERANCES = 22
_SPEAKER = re.compile(r"^\s*[DP][:;]", re.MULTILINE)


class Speech(NamedTuple):
    """One document."""

    samples: Any
    reference: str


@cache
def speech_of(name: str, part: str) -> list[Speech]:
    """Return `books` or `interviews` of `dev` or `test`, or the clips of `earnings` or a language.

    A book is the start of a LibriSpeech chapter, joined into one recording.
    """
    if name == "books":
        return [_joined(chapter[:_UTTERANCES]) for chapter in audio_chapters(part)]
    if name == "interviews":
        return [
            Speech(_samples(file), _SPEAKER.sub("", file.with_suffix(".txt").read_text()))
            for file in sorted((INTERVIEWS / part).glob("*.mp3"))
        ]
    return [Speech(_samples(clip.audio), clip.reference) for clip in audio_clips(name)]


def errors_in(reference: str, text: str, listed: Collection[str] = ()) -> Counter[str]:
    """Count errors and deletions, and the `listed` words that are missed or falsely written."""
    said, written = _words(reference), _words(text)
    counts = Counter(words=len(said))
    for tag, at, written_at in Levenshtein.editops(said, written):
        counts["errors"] += 1
        counts["deletions"] += tag == "delete"
        counts["missed"] += tag != "insert" and said[at] in listed
        counts["false"] += tag != "delete" and written[written_at] in listed
    return counts


def other_language_errors(reference: str, text: str) -> Counter[str]:
    said, written = (BasicTextNormalizer()(own).split() for own in (reference, text))
    return Counter(words=len(said), errors=Levenshtein.distance(said, written))


def kept_on_disk(model: str, encode: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return an encoder that works on each stretch of samples only once, over all runs."""
    folder = BUILD / "encoded" / model
    folder.mkdir(parents=True, exist_ok=True)

    def encoded(samples: Any) -> Any:
        if not (file := folder / f"{xxh64_hexdigest(samples.tobytes())}.pt").exists():
            torch.save(encode(samples).clone(), part := file.with_suffix(".part"))
            part.rename(file)
        return torch.load(file)

    return encoded


def _words(text: str) -> list[str]:
    """Normalise by Whisper's rules, which leave two spellings of the commonest answers."""
    spaced = " ".join(words_of(" ".join(text.split())))
    return re.sub(r"\balright\b", "all right", re.sub(r"\bok\b", "okay", spaced)).split()


def _joined(utterances: list[tuple[Path, str]]) -> Speech:
    sounds = [soundfile.read(file, dtype="float32")[0] for file, _ in utterances]
    return Speech(np.concatenate(sounds), " ".join(text for _, text in utterances))


def _samples(file: Path) -> Any:
    return Recording(file).between(0, 3600)
