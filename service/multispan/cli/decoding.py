"""`decode`."""

from pathlib import Path
from typing import Annotated, Unpack

from typer import Argument, Option

from multispan.cli import options as shared
from multispan.cli.batches import Batch, BatchSettings, OutFolder
from multispan.cli.inputs import Blank, FrameShift, InputOptions
from multispan.cli.results import FORMAT_HELP, OutputFormat
from multispan.options import USUAL_CTC_BEAM, Options, TranscriptOptions, takes_options


@takes_options(TranscriptOptions)
def decode(
    paths: Annotated[
        list[Path], Argument(metavar="FILE...", help="Matrices, as .npy or .npz: files or folders.")
    ],
    tokens: Annotated[Path, "The model's folder, or a file of its tokens."],
    bundle: shared.ModelOptions,
    known: shared.Knowledge,
    blank: Blank = None,
    beam: Annotated[int, Option(min=1, help="Hypotheses that the search keeps.")] = USUAL_CTC_BEAM,
    frame_shift: FrameShift = None,
    method: shared.OneMethod = "multispan",
    profile: shared.Profile = None,
    doc_pattern: Annotated[
        str | None, "A regular expression that finds the document in a file's name."
    ] = None,
    jobs: shared.Jobs = 1,
    output_format: Annotated[OutputFormat, FORMAT_HELP] = "text",
    out: OutFolder = None,
    n_best: Annotated[int, Option(min=1, help="List this many sentences, in JSON Lines.")] = 1,
    encoding: shared.Encoding = None,
    **asked: Unpack[TranscriptOptions],
) -> None:
    """Turn a CTC model's output into text, with the language model in the search."""

    inputs = InputOptions(
        paths,
        doc_pattern=doc_pattern,
        encoding=encoding,
        frame_shift=frame_shift,
        tokens=tokens,
        blank=blank,
    )
    settings = BatchSettings(**vars(known), method=method, profile=profile, jobs=jobs)
    options = Options(n_best=max(n_best, 10), ctc_beam=beam, **asked)
    batch = Batch(inputs, settings, options, output_format, out, n_best)
    batch.run(bundle, shared.NeuralOptions())
