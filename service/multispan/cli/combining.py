"""`combine`."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Unpack

import multispan
from multispan.cli import options as shared
from multispan.cli.console import progress_bars
from multispan.cli.inputs import InputOptions
from multispan.cli.results import OutputFormat, write_results
from multispan.options import WritingOptions, takes_options


@takes_options(WritingOptions)
def combine(
    inputs: InputOptions,
    bundle: shared.ModelOptions,
    method: shared.OneMethod = "multispan",
    phrases: shared.PhraseFile = None,
    output_format: Annotated[OutputFormat, "`text` is Kaldi's."] = "jsonl",
    **asked: Unpack[WritingOptions],
) -> None:
    """Make one transcript from several recognisers'. Each INPUT is one recogniser's output."""
    from multispan.formats.references import attach_references
    from multispan.formats.source import ReadOptions

    terms, _ = shared.Knowledge(phrases).read(inputs.encoding)
    outputs = [replace(inputs, paths=[path], references=None).read() for path in inputs.paths]
    model, names = bundle.open(), list(map(str, inputs.paths))
    with progress_bars() as bars:
        progress = partial(bars, "combining")
        results = multispan.combine(
            model, outputs, method=method, phrases=terms, names=names, progress=progress, **asked
        )
    if inputs.references:
        recordings = [recording for recording, _ in results]
        attach_references(recordings, inputs.references, ReadOptions(inputs.encoding))
    write_results(results, output_format)
