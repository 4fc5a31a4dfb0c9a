"""`repair`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from multispan.cli import options as shared
from multispan.cli.batches import Batch, BatchSettings, OutFolder
from multispan.cli.inputs import InputFormat, InputOptions
from multispan.cli.results import FORMAT_HELP, OutputFormat
from multispan.options import RepairOptions


@shared.with_groups
def repair(
    paths: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="Transcripts, subtitles or JSON: files, folders or -."),
    ],
    settings: BatchSettings,
    asked: RepairOptions,
    bundle: shared.ModelOptions,
    second: shared.NeuralOptions,
    out: OutFolder = None,
    output_format: Annotated[OutputFormat, Option(help=FORMAT_HELP)] = OutputFormat.same,
    format: InputFormat = None,
    encoding: shared.Encoding = None,
) -> None:
    """Mend misheard words, and give each file back with nothing else changed."""
    from multispan.model.options import Options

    inputs = InputOptions(paths, format, encoding=encoding)
    Batch(inputs, settings, Options(repair=True, **asked), output_format, out).run(bundle, second)
