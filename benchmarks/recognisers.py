"""Errors and time with Parakeet and Whisper as they are published, untuned, beside the targets.

Arguments: any of the `PARTS` below, or `table` to measure nothing. Each part keeps its counts in
`build/recognisers`, and the table is of all that is there. A recording is a session. A book's list
is simulated: its own rare words, and 1,000 others.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import torch
import transformers
from ctranslate2.converters import TransformersConverter
from faster_whisper import WhisperModel

import multispan
from acoustic import list_for_text
from chapters import rare_words
from corpora import BUILD
from multispan.adapters.transformers import FusionProcessor
from multispan.audio.decoding import RATE, Samples
from multispan.audio.stretches import stretches_of
from ordinary_search import OrdinarySearch
from recogniser_targets import print_tables
from speech_sets import (
    INTERVIEWS,
    Speech,
    errors_in,
    kept_on_disk,
    other_language_errors,
    speech_of,
)

NAMES = {
    "tdt": "nvidia/parakeet-tdt-0.6b-v3",
    "ctc": "nvidia/parakeet-ctc-0.6b",
    "whisper": "openai/whisper-base.en",
}
KEPT = BUILD / "recognisers"
SAMPLE = {"books": 1, "interviews": 4}
"""`generate` is slow, so it gets only so many stretches from the start of each recording."""

Counts = defaultdict[str, Counter[str]]


@cache
def model(name: str = "english") -> multispan.Model:
    if name == "english":
        return multispan.Model()
    if not (folder := BUILD / "interviews-bundle").exists():
        multispan.train([INTERVIEWS / "corpus.tar.xz"], folder, mix="english")
    return multispan.Model(folder)


def sessions_for(name: str, speech: Speech) -> dict[str, Any]:
    """Return the sessions that a recording of the set `name` is transcribed in."""
    sessions = {"no list": model().session()}
    if name == "books":
        sessions["list"] = model().session(phrases=list_for_text(speech.reference))
        sessions["1,000 terms"] = model().session(phrases=list_for_text(speech.reference, False))
    if name == "interviews":
        names = (INTERVIEWS / "short-names.txt").read_text().split()
        sessions["short names"] = model().session(phrases=names)
        sessions["own bundle"] = model("interviews").session()
    return sessions


def remembering(kind: str) -> tuple[multispan.Recogniser, dict[Any, Any]]:
    """Load a recogniser that repeats no network's work, until the dictionary is cleared."""
    recogniser, memory = multispan.Recogniser(f"hf://{NAMES[kind]}"), dict[Any, Any]()
    family = recogniser._family
    family.encode = kept_on_disk(NAMES[kind], family.encode)

    def once(work: Callable[..., Any], first: Any, *rest: Any) -> Any:
        if (key := getattr(first, "start", first)) not in memory:
            memory[key] = work(first, *rest)
        return memory[key]

    for name in ("begun", "_timed"):
        if hasattr(family, name):
            setattr(family, name, partial(once, getattr(family, name)))
    return recogniser, memory


def transcribed(kind: str, *sets: str) -> Counts:
    """Count the errors of `session.transcribe`, and of the recogniser's own text."""
    (recogniser, memory), counts = remembering(kind), Counts(Counter)
    for name in sets:
        for speech in speech_of(name, "test"):
            memory.clear()
            listed = set(list_for_text(speech.reference)) if name == "books" else ()
            count = other_language_errors if len(name) == 2 else partial(errors_in, listed=listed)
            for system, session in sessions_for(name, speech).items():
                found = session.transcribe(speech.samples, recogniser)
                text = " ".join(ranking.best.text for ranking in found)
                counts[f"{kind}/{name}/{system}"].update(count(speech.reference, text))
            own = " ".join(ranking.first_pass for ranking in found)
            counts[f"{kind}/{name}/alone"].update(count(speech.reference, own))
    return counts


def ordinary() -> Counts:
    """Fuse a plain TDT search by the manual's three lines."""
    family, counts = remembering("tdt")[0]._family, Counts(Counter)
    tokenizer = transformers.AutoTokenizer.from_pretrained(NAMES["tdt"])
    for name in SAMPLE:
        for speech in speech_of(name, "test"):
            session, alone = model().session(), []
            for stretch in stretches_of(Samples(speech.samples), family.longest):
                search = OrdinarySearch(family.model, family.encode(stretch.samples))
                decode = partial(tokenizer.decode, skip_special_tokens=True, group_tokens=False)
                alone.append(decode(search.best()))
                session.commit(decode(search.best(session.fusion(tokenizer.get_vocab()))))
            fused = [utterance.text for utterance in session.utterances()]
            for system, texts in (("alone", alone), ("fused", fused)):
                counts[f"ordinary/{name}/{system}"] += errors_in(speech.reference, " ".join(texts))
    return counts


def openings(name: str, longest: float = 30) -> Iterator[tuple[Speech, list[Any]]]:
    """Yield each recording of a set, with the samples of its first stretches."""
    for speech in speech_of(name, "test"):
        stretches = islice(stretches_of(Samples(speech.samples), longest), SAMPLE[name])
        yield speech, [stretch.samples for stretch in stretches]


def errors_in_opening(speech: Speech, texts: dict[str, str]) -> dict[str, Counter[str]]:
    """Count against as much of the reference as suits the first text best."""
    words, first = speech.reference.split(), next(iter(texts.values()))
    lengths = range(int(0.8 * len(first.split())), int(1.3 * len(first.split())) + 5)
    parts = (" ".join(words[:length]) for length in reversed(lengths))
    reference = min(parts, key=lambda part: errors_in(part, first)["errors"])
    listed = set(list_for_text(speech.reference))
    return {system: errors_in(reference, text, listed) for system, text in texts.items()}


def generator(kind: str) -> tuple[multispan.Recogniser, Any, Callable[..., str]]:
    """Return a recogniser, its tokeniser, and transformers' own search on the same weights."""
    recogniser = multispan.Recogniser(f"hf://{NAMES[kind]}")
    processor = transformers.AutoProcessor.from_pretrained(NAMES[kind])

    def generate(samples: Any, **options: Any) -> str:
        inputs = processor(samples, sampling_rate=RATE, return_tensors="pt")
        found = recogniser._family.model.generate(**inputs, **options)
        tokens = getattr(found, "sequences", found)
        return processor.batch_decode(tokens, skip_special_tokens=True)[0].strip()

    return recogniser, processor.tokenizer, generate


def in_generate() -> Counts:
    (_, tokenizer, generate), counts = generator("whisper"), Counts(Counter)
    for name in SAMPLE:
        for speech, stretches in openings(name):
            session = model().session()
            alone = " ".join(generate(samples, num_beams=4) for samples in stretches)
            processors = [FusionProcessor(session, tokenizer)]
            for samples in stretches:
                session.commit(generate(samples, num_beams=4, logits_processor=processors))
            texts = {"alone": alone, "fused": " ".join(u.text for u in session.utterances())}
            for system, own in errors_in_opening(speech, texts).items():
                counts[f"generate/{name}/{system}"] += own
    return counts


def hotwords() -> Counts:
    """Give faster-whisper the terms. It takes 223 tokens, so it also gets the said ones alone."""
    if not (folder := BUILD / "whisper-base.en").exists():
        TransformersConverter(NAMES["whisper"], copy_files=["tokenizer.json"]).convert(folder)
    peer, counts = WhisperModel(str(folder), "cpu", compute_type="int8"), Counts(Counter)
    recogniser, memory = remembering("whisper")
    for speech, (samples,) in openings("books"):
        terms, texts = sorted(list_for_text(speech.reference)), {}
        lists = {"alone": [], "the list": terms, "said terms": sorted(rare_words(speech.reference))}
        for system, own in lists.items():
            found, _ = peer.transcribe(samples, beam_size=4, hotwords=" ".join(own) or None)
            texts[system] = " ".join(segment.text for segment in found)
        memory.clear()
        ours = model().session(phrases=terms).transcribe(samples, recogniser)
        texts["ours"] = " ".join(ranking.best.text for ranking in ours)
        for system, own in errors_in_opening(speech, texts).items():
            counts[f"hotwords/books/{system}"] += own
    return counts


def processor_time() -> Counts:
    """Time both from samples to text, in turn, after one round that is not counted."""
    counts = Counts(Counter)
    for kind, options in (("tdt", {}), ("whisper", {"num_beams": 4})):
        recogniser, _, generate = generator(kind)
        sample = islice(openings("books", recogniser._family.longest), 6)
        for number, (speech, (samples,)) in enumerate(sample):
            session = model().session(phrases=list_for_text(speech.reference))
            session.transcribe(samples[:RATE], recogniser)  # A list is compiled once a session.
            works = {
                "ours": partial(session.transcribe, samples, recogniser),
                "theirs": partial(generate, samples, **options),
            }
            for system, work in works.items():
                began = time.process_time()
                work()
                counts[f"time/{kind}"][system] += (time.process_time() - began) * (number > 0)
    return counts


def peak_memory() -> Counts:
    """Run the command with Whisper tiny, on a recording that has 12 seconds of speech a minute."""
    counts, speech = (
        Counts(Counter),
        np.concatenate([s.samples for s in speech_of("books", "test")]),
    )
    script = "import resource, sys; from multispan.cli import main\ntry: main()\nfinally: print("
    script += "resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10)"
    for minutes in (10, 120):
        with tempfile.TemporaryDirectory() as folder:
            with soundfile.SoundFile(path := Path(folder, "talk.flac"), "w", RATE, 1) as file:
                for part in speech[: minutes * 12 * RATE].reshape(minutes, -1):
                    file.write(np.pad(part, (0, 48 * RATE)))
            arguments = ["transcribe", path, "--recogniser", "hf://openai/whisper-tiny"]
            command = [sys.executable, "-c", script, *arguments]
            output = subprocess.run(command, capture_output=True, check=True).stdout
        counts["memory"][f"{minutes} minutes"] = int(output.split()[-1])
    return counts


PARTS: dict[str, Callable[[], Counts]] = {
    f"{kind}-{name}": partial(transcribed, kind, name)
    for kind in NAMES
    for name in ("books", "interviews", "earnings")
} | {
    "languages": partial(transcribed, "tdt", "de", "es", "fr"),
    "ordinary": ordinary,
    "generate": in_generate,
    "hotwords": hotwords,
    "time": processor_time,
    "memory": peak_memory,
}

if __name__ == "__main__":
    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()
    KEPT.mkdir(parents=True, exist_ok=True)
    for part in [name for name in sys.argv[1:] or PARTS if name != "table"]:
        (KEPT / f"{part}.json").write_text(json.dumps(PARTS[part]()))
        print(f"measured {part}", file=sys.stderr, flush=True)
    measured = Counts(Counter)
    for kept in KEPT.glob("*.json"):
        measured |= {name: Counter(own) for name, own in json.loads(kept.read_text()).items()}
    print_tables(measured)
