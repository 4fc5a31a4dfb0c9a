"""Decode recordings with a streaming transducer, with Multispan inside its beam search.

pip install onnxruntime kaldi-native-fbank soundfile
python examples/transducer.py FOLDER first.wav second.wav [--url http://127.0.0.1:8000]

FOLDER has a sherpa-onnx Zipformer: encoder*.onnx, decoder*.onnx, joiner*.onnx and tokens.txt.
The recordings are 16 kHz and mono, and make one document.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import kaldi_native_fbank
import numpy as np
import onnxruntime
import soundfile

import multispan
from multispan.client import Client

RATE, BLANK, BEAM = 16_000, 0, 8
PROPOSED = 4 * BEAM
"""The language model chooses among more extensions than the beam keeps."""


class Beam(NamedTuple):
    tokens: list[tuple[int, ...]]
    scores: Any
    states: Any
    """The fusion's state of each hypothesis."""


class Transducer:
    def __init__(self, folder: Path) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self.encoder, self.decoder, self.joiner = (
            onnxruntime.InferenceSession(min(folder.glob(f"{part}*.onnx")), options)
            for part in ("encoder", "decoder", "joiner")
        )
        lines = (folder / "tokens.txt").read_text("utf-8").splitlines()
        self.tokens = [line.rpartition(" ")[0] for line in lines]

    def encode(self, samples: Any) -> Iterator[Any]:
        """Yield the encoder's vectors, a chunk of sound at a time."""
        options = kaldi_native_fbank.FbankOptions()
        options.frame_opts.dither, options.frame_opts.snip_edges = 0, False
        options.mel_opts.num_bins, options.mel_opts.high_freq = 80, -400
        bank = kaldi_native_fbank.OnlineFbank(options)
        bank.accept_waveform(RATE, np.pad(samples, (0, int(0.8 * RATE))))
        bank.input_finished()
        facts, inputs = self.encoder.get_modelmeta().custom_metadata_map, self.encoder.get_inputs()
        length, shift = int(facts["T"]), int(facts["decode_chunk_len"])
        state = [
            np.zeros(
                [n if isinstance(n, int) else 1 for n in x.shape], "i8" if "int" in x.type else "f4"
            )
            for x in inputs[1:]
        ]
        for start in range(0, bank.num_frames_ready - length + 1, shift):
            chunk = np.array([[bank.get_frame(start + at) for at in range(length)]])
            given = {x.name: value for x, value in zip(inputs, [chunk, *state], strict=True)}
            vectors, *state = self.encoder.run(None, given)
            yield from vectors[0]

    def search(self, vectors: Iterable[Any], fusion: Any = None) -> list[multispan.Hypothesis]:
        """Return the final beam, best first. With no `fusion`, it is the transducer's own."""
        beam = Beam([(-1, BLANK)], np.zeros(1), np.zeros(1, int))
        for vector in vectors:
            beam = self.step(beam, vector, fusion)
        scores = beam.scores + fusion.finish(beam.states) if fusion else beam.scores
        texts = [
            "".join(self.tokens[t] for t in own[2:] if self.tokens[t][0] != "<")
            for own in beam.tokens
        ]
        return [
            multispan.Hypothesis(texts[at].replace("▁", " ").strip(), float(scores[at]))
            for at in np.argsort(-scores)
        ]

    def step(self, beam: Beam, vector: Any, fusion: Any) -> Beam:
        """Extend the beam by one frame, in which each hypothesis writes one token or a blank."""
        (contexts,) = self.decoder.run(None, {"y": np.array([own[-2:] for own in beam.tokens])})
        frame = np.tile(vector, (len(contexts), 1))
        (logits,) = self.joiner.run(None, {"encoder_out": frame, "decoder_out": contexts})
        logits -= logits.max(1, keepdims=True)
        totals = (logits + (beam.scores - np.log(np.exp(logits).sum(1)))[:, None]).ravel()
        best = np.argpartition(totals, -PROPOSED)[-PROPOSED:]
        (parents, tokens), scores = np.divmod(best, logits.shape[1]), totals[best]
        states = beam.states[parents]
        if fusion:  # The blank writes nothing, so it keeps its state and gains 0.
            states, gains = fusion.extend(states, tokens)
            scores += gains
        kept: dict[tuple[int, ...], int] = {}
        for at in np.argsort(-scores).tolist():
            own = beam.tokens[parents[at]] + ((int(tokens[at]),) if tokens[at] != BLANK else ())
            if (first := kept.setdefault(own, at)) != at:
                scores[first] = np.logaddexp(scores[first], scores[at])
            elif len(kept) == BEAM:
                break
        return Beam(list(kept), scores[[*kept.values()]], states[[*kept.values()]])


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("recordings", type=Path, nargs="+")
    parser.add_argument("--url", help="a Multispan server; without one, all runs in this process")
    parser.add_argument("--term", action="append", default=[], help="a name or term to favour")
    arguments = parser.parse_args()
    transducer = Transducer(arguments.folder)
    source: Any = Client(arguments.url) if arguments.url else multispan.Model()
    session = source.session(phrases=arguments.term)
    for recording in arguments.recordings:
        samples, rate = soundfile.read(recording, dtype="float32")
        if rate != RATE or samples.ndim > 1:
            sys.exit(f"{recording} must be 16 kHz and mono")
        fusion = session.fusion(transducer.tokens, decoder="transducer")
        text = transducer.search(transducer.encode(samples), fusion)[0].text
        session.commit(text)
        print(recording.stem, text, flush=True)


if __name__ == "__main__":
    main()
