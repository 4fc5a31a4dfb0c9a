"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from typer import Argument, Option

if TYPE_CHECKING:
    from multispan.model import Model
    from multispan.rescoring.utterance import Utterance


class EngineName(StrEnum):
    auto = "auto"
    kenlm = "kenlm"


Encoding: TypeAlias = Annotated[str | None, Option(help="Code page of files that are not Unicode.")]
TextColumn: TypeAlias = Annotated[
    str, Option(help="The text's column in CSV, or field in JSON Lines.")
]
OneMethod: TypeAlias = Annotated[str, Option(help="How to join the n-gram and the document.")]
Forgetting: TypeAlias = Annotated[
    float | None, Option(help="λ in (0, 1]. Default: the method's own.")
]
Recombine: TypeAlias = Annotated[
    bool, Option("--recombine", help="Also try sentences made from parts of several hypotheses.")
]
WholeRecording: TypeAlias = Annotated[
    bool, Option("--whole-recording", help="Let later utterances inform earlier ones.")
]
PhraseFile: TypeAlias = Annotated[
    Path | None, Option(help="Names and phrases to favour, one a line.")
]
Beam: TypeAlias = Annotated[float | None, Option(help="The lattice search's beam, in nats.")]
AsJson: TypeAlias = Annotated[bool, Option("--json", help="Print JSON.")]
WeightsFile: TypeAlias = Annotated[Path | None, Option(help="Weights from `tune --out`.")]
Engine: TypeAlias = Annotated[EngineName, Option(help="What answers n-gram look-ups.")]


def _reading(text: str, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel="Reading")


@dataclass
class ModelOptions:
    model: Annotated[Path, Option(help="A bundle from `train`.", envvar="MULTISPAN_MODEL")]
    weights: WeightsFile = None
    engine: Engine = EngineName.auto

    def open(self) -> "Model":
        from multispan.model import Model

        return Model(self.model, weights=self.weights, engine=self.engine.value)


@dataclass
class InputOptions:
    paths: Annotated[
        list[Path], Argument(metavar="INPUT...", help="N-best lists or lattices: files or folders.")
    ]
    format: Annotated[str | None, _reading("The input's format, if it is not recognised.")] = None
    references: Annotated[
        Path | None, _reading("Kaldi `text` or trn.", "--references", "--ref")
    ] = None
    doc_pattern: Annotated[
        str | None, _reading("A regular expression that finds the document in an id.")
    ] = None
    segments: Annotated[Path | None, _reading("Kaldi's `segments`: recordings and times.")] = None
    encoding: Encoding = None
    words: Annotated[Path | None, _reading("Kaldi's words.txt, for integer labels.")] = None
    acoustic_scale: Annotated[float | None, _reading("Multiplies separate acoustic scores.")] = None
    frame_shift: Annotated[float, _reading("Seconds in a frame of a Kaldi lattice.")] = 0.01
    old_lm: Annotated[Path | None, _reading("The n-gram in Kaldi's graph costs.")] = None
    manifest: Annotated[Path | None, _reading("NeMo's manifest: ids and references.")] = None
    beam_size: Annotated[int | None, _reading("Rows for each utterance in NeMo's TSV.")] = None

    def read(self, keep_going: bool = True) -> list["Utterance"]:
        from multispan.formats.inputs import read_utterances

        return read_utterances(**asdict(self), keep_going=keep_going)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each parameter that is a group of options."""
    parameters = inspect.signature(command).parameters
    groups = {
        n: p.annotation
        for n, p in parameters.items()
        if p.annotation in (ModelOptions, InputOptions)
    }

    @functools.wraps(command)
    def flat(**given: Any) -> None:
        built = {
            name: group(**{field: given.pop(field) for field in group.__dataclass_fields__})
            for name, group in groups.items()
        }
        command(**built, **given)

    shown = [
        field.replace(kind=field.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for field in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [parameter]
        )
    ]
    flat.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    flat.__annotations__ = {field.name: field.annotation for field in shown}
    return flat
