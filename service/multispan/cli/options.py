"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Literal,
    TypeAlias,
    get_args,
    get_origin,
)

from typer import Option

import multispan
from multispan.options import DECLARED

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


EngineName: TypeAlias = Literal["auto", "kenlm"]
Profile: TypeAlias = Annotated[str | None, "A name for one decoder's weights."]
Encoding: TypeAlias = Annotated[
    str | None, "The code page of files that are not Unicode, such as cp1252."
]
TextColumn: TypeAlias = Annotated[str, "The text's column in CSV, or field in JSON Lines."]
Language: TypeAlias = Annotated[
    str | None, "A code such as de, for its numbers and case. Default: guessed."
]
OneMethod: TypeAlias = Annotated[str, f"One of {METHOD_NAMES}."]
Forgetting: TypeAlias = Annotated[float | None, "λ in (0, 1]. Default: the method's own."]
WholeRecording: TypeAlias = Annotated[bool, "Let later utterances inform earlier ones."]
PhraseFile: TypeAlias = Annotated[Path | None, "Terms to look for: lines, commas, CSV or JSON."]
ContextFiles: TypeAlias = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        help="Slides, notes or earlier transcripts, whose terms are looked for. May be repeated.",
    ),
]
AsJson: TypeAlias = Annotated[bool, Option("--json", help="Print JSON.")]
WeightsFile: TypeAlias = Annotated[Path | None, "Weights from `tune --out`."]
Engine: TypeAlias = Annotated[EngineName, "What answers n-gram look-ups."]
Jobs: TypeAlias = Annotated[int, Option(min=1, help="Processes, which each take whole documents.")]
NeuralFile: TypeAlias = Annotated[
    Path | None, "A causal language model in GGUF, to judge close calls."
]
NeuralBudget: TypeAlias = Annotated[
    float | None,
    "Seconds that an utterance may wait for the neural model. Default: 2.",
]
NeuralThreads: TypeAlias = Annotated[
    int | None, "The neural model's threads. Default: half the cores."
]
AudioPath: TypeAlias = Annotated[
    Path | None,
    Option(metavar="FILE", help="The recording, or a folder of them, to check repairs against."),
]
WhisperName: TypeAlias = Annotated[str | None, Option(metavar="MODEL", help=WHISPER_HELP)]
Device: TypeAlias = Annotated[str, DEVICE_HELP]
RecogniserName: TypeAlias = Annotated[
    str | None,
    Option(
        metavar="MODEL",
        help="Parakeet, a CTC model or Whisper, for transformers: hf://OWNER/NAME or a folder.",
    ),
]
ComputeType: TypeAlias = Annotated[
    str | None,
    "Its number format. Default: int8 for faster-whisper, and otherwise float32.",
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
    engine: Engine = "auto"

    def open(self, neural: "NeuralOptions | None" = None) -> "Model":
        """Load the model that the options name."""
        more = {name: v for name, v in asdict(neural or NeuralOptions()).items() if v is not None}
        return multispan.Model(self.model, weights=self.weights, engine=self.engine, **more)


@dataclass
class Knowledge:
    """The files that tell a session what may be said."""

    phrases: PhraseFile = None
    context: ContextFiles = None

    def read(self, encoding: str | None) -> tuple[list[str], str]:
        """Return the terms and the context. Their readers are slow to import."""
        from multispan.formats.phrases import read_phrases

        terms = read_phrases(self.phrases, encoding) if self.phrases else []
        if not self.context:
            return terms, ""
        from multispan.formats.context import read_context

        return terms, read_context(self.context, encoding)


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


@dataclass
class CountingOptions:
    """The options that say how errors are counted."""

    cer: Annotated[bool, "Count errors by character."] = False
    mer: Annotated[bool, "Count Chinese by character, and English by word."] = False
    normalisation: Annotated[
        Literal["basic", "whisper"] | None,
        "How text is made comparable. Default: whisper for written English.",
    ] = None
    language: Annotated[str | None, "A code such as de. Default: guessed."] = None

    def arguments(self) -> dict[str, Any]:
        """Return them as the library's keyword arguments."""
        return {
            "unit": "mixed" if self.mer else "character" if self.cer else None,
            "normalisation": self.normalisation,
            "language": self.language,
        }


def as_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer a command's flags, with one for each field of a parameter that is a dataclass.

    A field or an option is left out if the command has a flag of its name, as `--neural FILE` is.
    """
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)
    }
    fields: dict[str, list[str]] = {name: [] for name in groups}
    flags: dict[str, inspect.Parameter] = {}
    for name, parameter in parameters.items():
        if name not in groups:
            flags.setdefault(name, _flag(parameter))
            continue
        for member in inspect.signature(groups[name]).parameters.values():
            if member.name not in parameters or member.name in DECLARED:
                fields[name].append(member.name)
                flags[member.name] = _flag(member)

    @functools.wraps(command)
    def flat(**given: Any) -> None:
        built = {
            name: groups[name](**{f: given.pop(f) for f in own}) for name, own in fields.items()
        }
        command(**built, **given)

    vars(flat)["__signature__"] = inspect.Signature(list(flags.values()))
    flat.__annotations__ = {name: flag.annotation for name, flag in flags.items()}
    flat.__doc__ = (command.__doc__ or "").partition("\n\nKeyword Args:")[0]
    return flat


def _flag(parameter: inspect.Parameter) -> inspect.Parameter:
    """Make a parameter's plain help into Typer's. A switch that is off gets no `--no-` twin."""
    kind, meaning = parameter.annotation, None
    if get_origin(kind) is Annotated:
        kind, meaning = get_args(kind)
    elif parameter.name in DECLARED:
        meaning = DECLARED[parameter.name].meaning
    if isinstance(meaning, str):
        names = [f"--{parameter.name.replace('_', '-')}"] if parameter.default is False else []
        meaning = Option(*names, help=meaning)
    annotation = Annotated[kind, meaning] if meaning else kind
    return parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=annotation)
