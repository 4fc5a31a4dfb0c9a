"""`combine`."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from typer import Option

from multispan.cli import options as shared
from multispan.cli.console import progress_bars
from multispan.cli.inputs import InputOptions
from multispan.cli.results import OutputFormat, write_results
from multispan.options import WritingOptions


@shared.with_groups
def combine(
    inputs: InputOptions,
    bundle: shared.ModelOptions,
    asked: WritingOptions,
    method: shared.OneMethod = "multispan",
    phrases: shared.PhraseFile = None,
    output_format: Annotated[OutputFormat, Option(help="`text` is Kaldi's.")] = OutputFormat.jsonl,
) -> None:
    """Make one transcript from several recognisers'. Each INPUT is one recogniser's output."""
    from multispan.formats.phrases import read_phrases
    from multispan.formats.recordings import rescoring as library
    from multispan.formats.references import attach_references
    from multispan.formats.source import ReadOptions

    favoured = read_phrases(phrases, inputs.encoding) if phrases else ()
    outputs = [replace(inputs, paths=[path], references=None).read() for path in inputs.paths]
    model, names = bundle.open(), list(map(str, inputs.paths))
    with progress_bars() as bars:
        progress = partial(bars, "combining")
        results = library.combine(
            model,
            outputs,
            method=method,
            phrases=favoured,
            names=names,
            progress=progress,
            **asked,
        )
    if inputs.references:
        recordings = [recording for recording, _ in results]
        attach_references(recordings, inputs.references, ReadOptions(inputs.encoding))
    write_results(results, output_format)
