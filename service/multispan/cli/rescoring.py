"""`repair` and `rescore`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Unpack
from urllib.parse import quote

from typer import Argument, Option

from multispan.cli import options as shared
from multispan.cli.batches import Batch, BatchSettings, OutFolder
from multispan.cli.inputs import InputFormat, InputOptions
from multispan.cli.results import FORMAT_HELP, OutputFormat
from multispan.options import BatchOptions, Options, RepairOptions, takes_options
from multispan.text.files.folders import check_writable, writing

if TYPE_CHECKING:
    from multispan.records import Lattice


class _Asked(BatchOptions, total=False):
    explain: bool
    confusion_network: bool


@takes_options(RepairOptions)
def repair(
    paths: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="Transcripts, subtitles or JSON: files, folders or -."),
    ],
    settings: BatchSettings,
    bundle: shared.ModelOptions,
    second: shared.NeuralOptions,
    out: OutFolder = None,
    output_format: Annotated[OutputFormat, FORMAT_HELP] = "same",
    format: InputFormat = None,
    encoding: shared.Encoding = None,
    **asked: Unpack[RepairOptions],
) -> None:
    """Mend misheard words, and give each file back with nothing else changed."""

    inputs = InputOptions(paths, format, encoding=encoding)
    Batch(inputs, settings, Options(repair=True, **asked), output_format, out).run(bundle, second)


@takes_options(_Asked)
def rescore(
    inputs: InputOptions,
    bundle: shared.ModelOptions,
    second: shared.NeuralOptions,
    settings: BatchSettings,
    output_format: Annotated[OutputFormat, FORMAT_HELP] = "jsonl",
    out: OutFolder = None,
    n_best: Annotated[int, Option(min=1, help="List this many sentences, in JSON Lines.")] = 1,
    lattice_out: Annotated[Path | None, "A folder for the rescored lattices."] = None,
    lattice_format: Annotated[
        Literal["slf", "kaldi"], "The format of the rescored lattices."
    ] = "slf",
    **asked: Unpack[_Asked],
) -> None:
    """Choose each utterance's best sentence, in the context of its document."""

    options = Options(n_best=max(n_best, 10), **asked)
    saver = _LatticeSaver(lattice_out, lattice_format) if lattice_out else None
    Batch(inputs, settings, options, output_format, out, n_best, saver).run(bundle, second)


class _LatticeSaver:
    """Writes rescored lattices into a folder. One whose name is taken gets a number."""

    def __init__(self, folder: Path, kind: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / "lattice")
        self._folder, self._kind, self._written = folder, kind, Counter[str]()

    def __call__(self, name: str, lattice: "Lattice") -> None:
        from multispan.formats.lattices.writers import LATTICE_WRITERS

        self._written[name.casefold()] += 1
        again = f"+{times}" if (times := self._written[name.casefold()]) > 1 else ""
        suffix = "slf" if self._kind == "slf" else "lat"
        file = self._folder / f"{quote(name, safe='')}{again}.{suffix}"
        with writing(file):
            file.write_text(LATTICE_WRITERS[self._kind](name, lattice), "utf-8")
