"""Dictate WAV files (16 kHz, 16-bit, mono) with pocketsphinx, as one document.

pip install ".[pocketsphinx]"
python examples/dictate.py --url http://127.0.0.1:8000 first.wav second.wav
"""

import argparse
import os
import sys
import tempfile
import wave
from pathlib import Path

from multispan.client import Client, ServerError

try:
    from pocketsphinx import Decoder
except ImportError:
    sys.exit('this example needs pocketsphinx: pip install ".[pocketsphinx]"')


def decode(decoder: Decoder, recording: Path) -> str | None:
    """The recording's lattice as SLF, or None if nothing was heard."""
    with wave.open(str(recording)) as audio:
        if (audio.getframerate(), audio.getsampwidth(), audio.getnchannels()) != (16000, 2, 1):
            raise wave.Error("it must be 16 kHz, 16-bit and mono")
        samples = audio.readframes(audio.getnframes())
    if not samples:
        return None
    decoder.start_utt()
    decoder.process_raw(samples, full_utt=True)
    decoder.end_utt()
    if decoder.hyp() is None or (lattice := decoder.get_lattice()) is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        lattice.write_htk(f"{folder}/lattice.slf")
        return Path(folder, "lattice.slf").read_text()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("recordings", type=Path, nargs="+")
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    arguments = parser.parse_args()
    decoder = Decoder(samprate=16000, loglevel="FATAL")
    client = Client(arguments.url, api_key=os.environ.get("MULTISPAN_API_KEY"))
    with client, client.session() as session:
        for recording in arguments.recordings:
            try:
                lattice = decode(decoder, recording)
            except (OSError, EOFError, wave.Error) as error:
                sys.exit(f"{recording} cannot be read: {error}")
            text = session.rescore_lattice(lattice, commit=True).best.text if lattice else ""
            print(recording.stem, text, flush=True)


if __name__ == "__main__":
    try:
        main()
    except ServerError as refusal:
        sys.exit(str(refusal))
