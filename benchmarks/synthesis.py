"""Synthetic speech: LibriSpeech chapters spoken by flite and decoded by pocketsphinx.

The references reach the synthesiser and the scorer only. The decoder hears the audio.
"""

import gzip
import json
import subprocess
import tempfile
import wave
from pathlib import Path

from pocketsphinx import Decoder

from corpora import BUILD, nbest_file

FOLDER = BUILD / "synthetic"
VOICES = ("slt", "rms", "awb")


def chapters() -> list[list[dict[str, str]]]:
    """Every fourth chapter of dev_clean, whole."""
    by_chapter: dict[str, list[dict[str, str]]] = {}
    with gzip.open(nbest_file("dev_clean"), "rt") as lines:
        for record in map(json.loads, lines):
            by_chapter.setdefault(record["doc"], []).append(record)
    return list(by_chapter.values())[::4]


def speak(text: str, voice: str) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        script, audio = Path(scratch, "text"), Path(scratch, "speech.wav")
        script.write_text(text.lower())
        subprocess.run(["flite", "-voice", voice, "-f", script, "-o", audio], check=True)
        with wave.open(str(audio)) as recording:
            return recording.readframes(recording.getnframes())


def decode_chapter(chapter: list[dict[str, str]], voice: str, folder: Path) -> None:
    summary = folder / f"{chapter[0]['doc']}.json"
    if summary.exists():
        return
    decoder = Decoder(samprate=16000, loglevel="FATAL")
    rows = []
    for record in chapter:
        samples = speak(record["ref"], voice)
        decoder.start_utt()
        decoder.process_raw(samples, full_utt=True)
        decoder.end_utt()
        best = decoder.hyp()
        decoder.get_lattice().write_htk(str(folder / f"{record['id']}.slf"))
        rows.append(
            {
                "id": record["id"],
                "ref": record["ref"],
                "first_pass": best.hypstr if best else "",
                "seconds": len(samples) / 32000,
            }
        )
    summary.write_text(json.dumps(rows))


def prepare() -> None:
    """Fill the `tune` and `report` folders with alternate chapters. Finished ones are kept."""
    for number, chapter in enumerate(chapters()):
        folder = FOLDER / ("report" if number % 2 else "tune")
        folder.mkdir(parents=True, exist_ok=True)
        decode_chapter(chapter, VOICES[number % len(VOICES)], folder)
