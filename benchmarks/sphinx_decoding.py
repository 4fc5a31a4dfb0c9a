"""Lattices of LibriSpeech's recordings, from pocketsphinx with its own English models."""

import json
from pathlib import Path

import soundfile
from pocketsphinx import Decoder

from corpora import BUILD, audio_chapters

FOLDER = BUILD / "pocketsphinx"


def decode_chapter(chapter: list[tuple[Path, str]], folder: Path) -> None:
    summary = folder / f"{chapter[0][0].stem.rpartition('-')[0]}.json"
    if summary.exists():
        return
    decoder, rows = Decoder(samprate=16000, loglevel="FATAL"), []
    for recording, reference in chapter:
        samples, rate = soundfile.read(recording, dtype="int16")
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        best = decoder.hyp()
        decoder.get_lattice().write_htk(str(folder / f"{recording.stem}.slf"))
        rows.append(
            {
                "id": recording.stem,
                "ref": reference,
                "first_pass": best.hypstr if best else "",
                "seconds": len(samples) / rate,
            }
        )
    summary.write_text(json.dumps(rows))


def prepare(utterances: int | None = None) -> None:
    """Decode every third chapter of `dev` and all of `test`, or each one's first `utterances`.

    Finished chapters are kept, so delete the folder to change that number.
    """
    for part, step in (("dev", 3), ("test", 1)):
        (FOLDER / part).mkdir(parents=True, exist_ok=True)
        for chapter in audio_chapters(part)[::step]:
            decode_chapter(chapter[:utterances], FOLDER / part)
