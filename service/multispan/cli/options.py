"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from enum import StrEnum
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Literal,
    TypeAlias,
    get_args,
    get_origin,
    is_typeddict,
)

from typer import Option

from multispan.options import Declared, declared

if TYPE_CHECKING:
    from multispan.audio.segments import SpeechModel
    from multispan.model import Model


# Written out, because importing their table would make `--help` take a second.
METHOD_NAMES = (
    "none, ngram, multispan, cache, direct, word, document, joint, joint-chain, geometric, "
    "arithmetic, topic-linear, topic-ratio, topic-maxent, topic-tree"
)
WHISPER_HELP = "A folder of weights for faster-whisper, or a size's name such as small.en."
DEVICE_HELP = "Where the speech model runs: cpu, cuda or auto."
MODEL_HELP = (
    "A bundle's folder, an ARPA file or a KenLM binary. Default: english, which is built in."
)


class EngineName(StrEnum):
    auto = "auto"
    kenlm = "kenlm"


Profile: TypeAlias = Annotated[str | None, Option(help="A name for one decoder's weights.")]
Encoding: TypeAlias = Annotated[
    str | None, Option(help="The code page of files that are not Unicode, such as cp1252.")
]
TextColumn: TypeAlias = Annotated[
    str, Option(help="The text's column in CSV, or field in JSON Lines.")
]
Language: TypeAlias = Annotated[
    str | None, Option(help="A code such as de, for its numbers and case. Default: guessed.")
]
OneMethod: TypeAlias = Annotated[str, Option(help=f"One of {METHOD_NAMES}.")]
Forgetting: TypeAlias = Annotated[
    float | None, Option(help="λ in (0, 1]. Default: the method's own.")
]
WholeRecording: TypeAlias = Annotated[
    bool, Option("--whole-recording", help="Let later utterances inform earlier ones.")
]
PhraseFile: TypeAlias = Annotated[
    Path | None, Option(help="Terms to look for: lines, commas, CSV or JSON.")
]
ContextFiles: TypeAlias = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        help="Slides, notes or earlier transcripts, whose terms are looked for. May be repeated.",
    ),
]
AsJson: TypeAlias = Annotated[bool, Option("--json", help="Print JSON.")]
WeightsFile: TypeAlias = Annotated[Path | None, Option(help="Weights from `tune --out`.")]
Engine: TypeAlias = Annotated[EngineName, Option(help="What answers n-gram look-ups.")]
Jobs: TypeAlias = Annotated[int, Option(min=1, help="Processes, which each take whole documents.")]
NeuralFile: TypeAlias = Annotated[
    Path | None, Option(help="A causal language model in GGUF, to judge close calls.")
]
NeuralBudget: TypeAlias = Annotated[
    float | None,
    Option(help="Seconds that an utterance may wait for the neural model. Default: 2."),
]
NeuralThreads: TypeAlias = Annotated[
    int | None, Option(help="The neural model's threads. Default: half the cores.")
]
AudioPath: TypeAlias = Annotated[
    Path | None,
    Option(metavar="FILE", help="The recording, or a folder of them, to check repairs against."),
]
WhisperName: TypeAlias = Annotated[str | None, Option(metavar="MODEL", help=WHISPER_HELP)]
Device: TypeAlias = Annotated[str, Option(help=DEVICE_HELP)]
RecogniserName: TypeAlias = Annotated[
    str | None,
    Option(
        metavar="MODEL",
        help="Parakeet, a CTC model or Whisper, for transformers: hf://OWNER/NAME or a folder.",
    ),
]
ComputeType: TypeAlias = Annotated[
    str | None,
    Option(help="Its number format. Default: int8 for faster-whisper, and otherwise float32."),
]


@dataclass
class NeuralOptions:
    """The options that add a neural model."""

    neural: NeuralFile = None
    neural_budget: NeuralBudget = None
    neural_threads: NeuralThreads = None


@dataclass
class ModelOptions:
    """The options that choose a bundle and its weights."""

    model: Annotated[str | None, Option(help=MODEL_HELP, envvar="MULTISPAN_MODEL")] = None
    weights: WeightsFile = None
    engine: Engine = EngineName.auto

    def open(self, neural: "NeuralOptions | None" = None) -> "Model":
        """Load the model that the options name."""
        from multispan.model import Model

        more = {name: v for name, v in asdict(neural or NeuralOptions()).items() if v is not None}
        return Model(self.model, weights=self.weights, engine=self.engine.value, **more)


@dataclass
class SpeechOptions:
    """The options that choose what transcribes."""

    recogniser: RecogniserName = None
    whisper: WhisperName = None
    device: Device = "cpu"
    compute_type: ComputeType = None

    def open(self) -> "SpeechModel":
        """Load the speech model that the options name."""
        from multispan.audio.transcription import open_speech_model

        return open_speech_model(**asdict(self))


class NormalisationName(StrEnum):
    basic = "basic"
    whisper = "whisper"


@dataclass
class CountingOptions:
    """The options that say how errors are counted."""

    cer: Annotated[bool, Option("--cer", help="Count errors by character.")] = False
    mer: Annotated[
        bool, Option("--mer", help="Count Chinese by character, and English by word.")
    ] = False
    normalisation: Annotated[
        NormalisationName | None,
        Option(help="How text is made comparable. Default: whisper for written English."),
    ] = None
    language: Annotated[str | None, Option(help="A code such as de. Default: guessed.")] = None

    def arguments(self) -> dict[str, Any]:
        """Return them as the library's keyword arguments."""
        return {
            "unit": "mixed" if self.mer else "character" if self.cer else None,
            "normalisation": self.normalisation and self.normalisation.value,
            "language": self.language,
        }


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer a flag for each member of a parameter that is a group.

    A group is a dataclass of flags, or one of the groups in `multispan.options`. Of those, an
    option is left out if the command has a flag of that name already, as `--neural FILE` is.
    `Annotated[Group, {"repair": True}]` changes a default.
    """
    flags: dict[str, inspect.Parameter] = {}
    groups: dict[str, tuple[Callable[..., Any], list[str]]] = {}
    parameters = inspect.signature(command).parameters
    members = {name: _members(parameter) for name, parameter in parameters.items()}
    taken = {member.name for own in members.values() for member in own}
    for name, parameter in parameters.items():
        group, defaults = (get_args(parameter.annotation) or (parameter.annotation, {}))[:2]
        if is_typeddict(group):
            members[name] = [_flag(o) for o in declared(group, **defaults) if o.name not in taken]
        if is_typeddict(group) or is_dataclass(group):
            build: Any = _plain_values if is_typeddict(group) else group
            groups[name] = build, [member.name for member in members[name]]
        flags |= {m.name: m.replace(kind=m.KEYWORD_ONLY) for m in members[name]}

    @functools.wraps(command)
    def flat(**given: Any) -> None:
        built = {
            name: build(**{field: given.pop(field) for field in fields})
            for name, (build, fields) in groups.items()
        }
        command(**built, **given)

    vars(flat)["__signature__"] = inspect.Signature(list(flags.values()))
    flat.__annotations__ = {name: flag.annotation for name, flag in flags.items()}
    return flat


def _members(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    """Return the fields of a parameter that is a dataclass, and any other parameter as it is."""
    if not is_dataclass(parameter.annotation):
        return [parameter]
    group: Any = parameter.annotation
    return list(inspect.signature(group).parameters.values())


def _flag(option: Declared) -> inspect.Parameter:
    """Return an option as Typer wants it. A switch that is off by default gets no `--no-` twin."""
    kind, names = option.kind, [f"--{option.name.replace('_', '-')}"] * (option.default is False)
    for inner in get_args(kind):
        if get_origin(inner) is Literal:
            choices: Any = StrEnum(option.name, {value: value for value in get_args(inner)})  # type: ignore[misc]
            kind = choices | None
    annotation = Annotated[kind, Option(*names, help=option.meaning)]  # type: ignore[valid-type]
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(option.name, keyword, default=option.default, annotation=annotation)


def _plain_values(**given: Any) -> dict[str, Any]:
    """Return flags' values, with each choice as a string."""
    return {name: v.value if isinstance(v, StrEnum) else v for name, v in given.items()}
