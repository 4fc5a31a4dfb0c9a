"""Where the benchmarks find their data and keep their models."""

import os
import subprocess
import tarfile
import tempfile
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import multispan
from multispan.training.corpus.reading import Corpus, CorpusReader
from multispan.training.corpus.shards import files_of
from multispan.training.machine.workers import Workers
from multispan.training.settings import Reading

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("MULTISPAN_DATA", ROOT.parent / "shared" / "data"))
BOOKS = DATA / "books"
SHARDS = sorted(BOOKS.glob("*.jsonl.xz"))
EARNINGS = DATA / "earnings"
BUILD = ROOT / "build"
BOOKS_BUNDLE = ROOT / "models" / "books"
SHARD_BUNDLE = ROOT / "models" / "shard"
EARNINGS_BUNDLE = ROOT / "models" / "earnings"


def release_source(commit: str, folder: Path) -> Path:
    """Extract an earlier release's source into `folder`, and return what goes on the path."""
    archive = folder / "release.tar"
    subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, commit, "service"], check=True)
    with tarfile.open(archive) as release:
        release.extractall(folder, filter="data")
    return folder / "service"


def source_of(version: str, folder: Path) -> Path:
    """Return what goes on the path for another checkout's folder, or for a commit."""
    source = Path(version, "service")
    return source.resolve() if source.is_dir() else release_source(version, folder)


def read_corpus(files: list[Path], scratch: Path) -> Corpus:
    return CorpusReader(scratch, Reading(), Workers()).read(files_of(files))


def untuned(bundle: Path, **options: object) -> multispan.Model:
    """The bundle, whatever weights have been saved in it."""
    model = multispan.Model(bundle, **options)
    model.tunings.clear()
    return model


def earnings_calls(part: str, recogniser: str) -> list[multispan.Utterance]:
    folder = EARNINGS / part
    return multispan.read_utterances(folder / recogniser, references=folder / "references.txt")


def tuned(
    bundle: Path, utterances: list[multispan.Utterance], **options: object
) -> multispan.Model:
    model = untuned(bundle)
    with tempfile.TemporaryDirectory() as scratch:
        options = {"methods": ["multispan"], **options}
        multispan.tune(model, utterances, out=Path(scratch, "weights"), **options)
    return model


def whisper_file(name: str) -> Path:
    return DATA / "librispeech-whisper" / f"{name}.jsonl.gz"


def nbest_file(name: str) -> Path:
    return DATA / "librispeech-10best" / f"{name}.jsonl.gz"


def utterances_of(name: str) -> list[list[multispan.Utterance]]:
    """A LibriSpeech set, chapter by chapter."""
    utterances = multispan.read_utterances(nbest_file(name))
    return [list(chapter) for _, chapter in groupby(utterances, lambda utterance: utterance.doc)]


def chapters_of(name: str) -> list[list[list[multispan.Hypothesis]]]:
    return [[list(u.hypotheses) for u in chapter] for chapter in utterances_of(name)]


def audio_chapters(part: str) -> list[list[tuple[Path, str]]]:
    """LibriSpeech's recordings with their references, chapter by chapter."""
    folder = DATA / "librispeech-audio"
    rows = sorted(
        line.split(maxsplit=1) for line in (folder / f"{part}.txt").read_text().splitlines()
    )
    chapters = groupby(rows, lambda row: row[0].rpartition("-")[0])
    return [[(folder / part / f"{name}.opus", text) for name, text in own] for _, own in chapters]


class Clip(NamedTuple):
    audio: Path
    reference: str


def audio_clips(name: str) -> list[Clip]:
    """The clips of `earnings`, or Common Voice's in the language `name`."""
    is_english = name == "earnings"
    folder = DATA / "earnings-audio" / "dev" if is_english else DATA / "commonvoice-audio" / name
    rows = (line.split(maxsplit=1) for line in folder.with_suffix(".txt").read_text().splitlines())
    return [Clip(next(folder.glob(f"{stem}.*")), text) for stem, text in rows]
