"""The options that say what a command reads, and how."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

from typer import Argument, Option

from multispan.cli.options import Encoding
from multispan.errors import InputError

if TYPE_CHECKING:
    from multispan.records import Utterance

# Written out, because importing their table would make `--help` take a second.
FORMAT_NAMES = (
    "jsonl, nemo-manifest, openai, azure, gladia, soniox, assemblyai, elevenlabs, rev, deepgram, "
    "aws, watson, speechmatics, google, vosk, sherpa-onnx, parakeet, whisper, subtitles, slf, "
    "kaldi-lattice, srilm, nemo, ctm, transcript, text, espnet, kaldi-linear"
)
InputFormat: TypeAlias = Annotated[str | None, f"If it is not recognised: {FORMAT_NAMES}."]
Blank: TypeAlias = Annotated[int | None, "The blank's column in CTC matrices. Default: recognised."]

FrameShift: TypeAlias = Annotated[
    float | None, "Seconds in a frame. Default: 0.02 for a matrix, and 0.01 for Kaldi."
]


@dataclass
class InputOptions:
    paths: Annotated[
        list[Path],
        Argument(
            metavar="INPUT", help="Lists, lattices, transcripts or matrices: files, folders or -."
        ),
    ]
    format: InputFormat = None
    references: Annotated[
        Path | None,
        Option(
            "--references",
            "--ref",
            help="Kaldi `text`, trn, STM, a transcript, or a folder of them.",
        ),
    ] = None
    doc_pattern: Annotated[str | None, "A regular expression that finds the document in an id."] = (
        None
    )
    segments: Annotated[Path | None, "Kaldi's `segments`: recordings and times."] = None
    encoding: Encoding = None
    words: Annotated[Path | None, "Kaldi's words.txt, for integer labels."] = None
    acoustic_scale: Annotated[float | None, "Multiplies separate acoustic scores."] = None
    frame_shift: FrameShift = None
    old_lm: Annotated[Path | None, "The n-gram in Kaldi's graph costs."] = None
    manifest: Annotated[Path | None, "NeMo's manifest: ids and references."] = None
    beam_size: Annotated[int | None, "Rows for each utterance in NeMo's TSV."] = None
    tokens: Annotated[Path | None, "A CTC model's folder, or its tokens."] = None
    blank: Blank = None

    def read(self) -> list["Utterance"]:
        from multispan.formats.inputs import read_utterances

        return read_utterances(**asdict(self), keep_going=True)

    def recordings(self) -> dict[Path, "Utterance"]:
        """Take the inputs for recordings, and pair each with its reference."""
        from multispan.evaluation.recordings import with_references

        if not self.references:
            raise InputError("give the recordings' references with --references")
        return with_references(self.paths, self.references, self.encoding)
