"""Request bodies. Types are strict and unknown fields refused, so a slip is never silent."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, TypeAlias, cast

from pydantic import BaseModel, ConfigDict, Field, RootModel, with_config
from pydantic.dataclasses import dataclass
from typing_extensions import TypedDict

from multispan import options
from multispan.lm.methods import DEFAULT, METHODS
from multispan.options import Options, takes_options
from multispan.ranking.features import CLIENT, FEATURES
from multispan.ranking.weights import LARGEST, SETTINGS
from multispan.records import Correction, Decoder

Score: TypeAlias = Annotated[float, Field(allow_inf_nan=False, ge=-1e18, le=1e18)]
Weight: TypeAlias = Annotated[float, Field(allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
Count: TypeAlias = Annotated[int, Field(ge=0, le=2**50)]
UtteranceId: TypeAlias = Annotated[str, Field(max_length=256)]

_PEACE = [
    {"text": "we must work for a lasting piece", "score": -4.1},
    {"text": "we must work for a lasting peace", "score": -4.4},
]
EXAMPLE_LATTICE = (
    "VERSION=1.0\nN=3 L=3\nI=0 t=0.0\nI=1 t=0.4\nI=2 t=0.9\nJ=0 S=0 E=1 W=lasting a=-20\n"
    "J=1 S=1 E=2 W=piece a=-30\nJ=2 S=1 E=2 W=peace a=-31\n"
)
_CONTEXT = "The war is over, and the treaty is signed."


def _example(**fields: Any) -> ConfigDict:
    """Return the configuration that shows these fields as a schema's example."""
    return ConfigDict(json_schema_extra={"examples": [fields]})


def left_empty(form: dict[str, Any]) -> dict[str, Any]:
    """Make a form's schema show its optional fields empty. `/docs` would invent their values."""
    for name, field in form["properties"].items():
        if name not in form["required"] and field.get("default") in (None, "", []):
            field["example"] = [] if field.get("type") == "array" else ""
    return form


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Asking(BaseModel):
    """A request with options of ranking among its fields. `takes_options` adds them."""

    option_names: ClassVar[tuple[str, ...]] = ()

    def options(self, **changes: Any) -> Options:
        """Return the options that the request asks for, with `changes`."""
        given = vars(self)
        return Options(**{name: given[name] for name in self.option_names} | changes)


@dataclass(config=ConfigDict(strict=True, extra="allow"))
class HypothesisBody:
    """Any other field is ignored, with a warning."""

    text: str
    score: Annotated[Score | None, Field(description="The first pass's. See `scores`.")] = None
    language: Annotated[Score, Field(description="Its language model's part of `score`.")] = 0.0
    tokens: Annotated[
        int | None, Field(ge=0, le=10**6, description="If ranked by score per token.")
    ] = None
    features: Annotated[dict[str, Score] | None, Field(description="Your own, for `tune`.")] = None
    times: Annotated[
        tuple[tuple[Score, Score], ...] | None,
        Field(description="The start and end of each space-separated word, in seconds."),
    ] = None
    confidences: Annotated[
        tuple[Score, ...] | None,
        Field(description="The decoder's own for each space-separated word, from 0 to 1."),
    ] = None


def _weight_changes() -> Any:
    """Build the type of a request's `weights`, with a field for each feature."""
    fields = {f.name: Annotated[Weight, Field(description=f.meaning)] for f in FEATURES}
    fields |= {n: Annotated[Weight, Field(gt=0, description=m)] for n, m in SETTINGS.items()}
    fields["features"] = Annotated[dict[str, Weight], Field(description="Of your own features.")]
    typed = cast(Any, TypedDict)("WeightChanges", fields, total=False)
    return with_config(ConfigDict(extra="forbid", strict=True))(typed)


if TYPE_CHECKING:
    WeightChanges: TypeAlias = dict[str, Any]
else:
    WeightChanges = _weight_changes()


class Favouring(Body):
    phrases: list[str] = Field(
        default_factory=list, fail_fast=True, description="Names and phrases to favour."
    )


class Profiled(Body):
    profile: str | None = Field(None, max_length=256, description="Weights from `tune --profile`.")


class Settings(Profiled):
    method: str = Field(DEFAULT, json_schema_extra={"enum": list(METHODS)})
    forgetting: float | None = Field(None, gt=0, le=1, description="λ. Default: the method's own.")


class Context(Settings):
    context: str = Field("", description="Text that came before, or slides or notes about it.")


@dataclass(slots=True, config=ConfigDict(strict=True, extra="forbid"))
class CorrectionBody:
    old: str
    new: str
    before: str = ""
    after: str = ""


class Taught(Body):
    listed: ClassVar[tuple[str, str]] = ("corrections", "max_utterances")
    corrections: list[CorrectionBody] = Field(
        default_factory=list, fail_fast=True, description="From another session's `/corrections`."
    )

    def learned(self) -> tuple[Correction, ...]:
        """Return the request's corrections as records."""
        return tuple(Correction(c.old, c.new, c.before, c.after) for c in self.corrections)


class NewSession(Context, Favouring, Taught):
    model_config = _example(context=_CONTEXT)


class Change(Body):
    model_config = _example()
    revision: Count | None = Field(
        None, description="Refuse with 409 unless the session is at this."
    )


class Update(Change):
    model_config = _example(phrases=["Ada Lovelace"])
    phrases: list[str] | None = Field(None, fail_fast=True, description="To replace the session's.")
    forgetting: float | None = Field(None, gt=0, le=1, description="null: the method's own.")


class CorrectedText(Change):
    model_config = _example(text="We must work for a lasting peace.")
    text: str


class Committing(Change):
    utterance_id: UtteranceId | None = Field(None, description="Makes a repeated commit harmless.")


class CommitBody(Committing):
    model_config = _example(text="We must work for a lasting peace.", utterance_id="utterance-1")
    text: str


class MaybeCommitting(Committing):
    commit: bool = Field(False, description="Also commit the winner.")


class Weighing(Favouring):
    weights: WeightChanges | None = None

    @property
    def flat_weights(self) -> dict[str, float] | None:
        """The weights, with those of the client's own features under flat names."""
        if not self.weights:
            return None
        weights = dict(self.weights)
        own = {CLIENT + name: value for name, value in weights.pop("features", {}).items()}
        return weights | own


class Scoring(Weighing, Asking):
    topics: bool = Field(False, description="Give the context's nearest topics.")
    neural: bool = Field(False, description="Let the server's neural model judge close calls.")

    @cached_property
    def asked(self) -> Options:
        """The request's options, which are worked out once."""
        return self.options(weights=self.flat_weights)


@takes_options(options.ListOptions)
class ListScoring(Scoring):
    listed: ClassVar[tuple[str, str]] = ("hypotheses", "max_hypotheses")
    hypotheses: list[HypothesisBody] = Field(min_length=1, fail_fast=True)


@takes_options(options.LatticeOptions, confidence=True)
class LatticeScoring(Scoring):
    lattice: str = Field(description="HTK SLF, or one entry of a Kaldi text archive.")
    format: Literal["slf", "htk", "pocketsphinx", "kaldi", "kaldi-lattice"] | None = None
    acoustic_scale: float | None = Field(None, ge=1e-6, le=1e6)
    frame_shift: float = Field(0.01, gt=0, le=1)
    return_lattice: bool = Field(False, description="Give the rescored lattice as SLF.")


@takes_options(options.MatrixOptions, confidence=True)
class MatrixScoring(Scoring):
    is_form: ClassVar[bool] = True
    file: bytes = Field(
        description="Attach a .npy file, with a row for each frame.",
        json_schema_extra={"format": "binary"},
    )
    tokens: str = Field(
        description="Attach the model's vocab.json or tokens.txt, or send a JSON list.",
        json_schema_extra={"format": "binary"},
    )
    blank: int | None = Field(None, description="The blank's column. Default: recognised.")
    beam: int = Field(options.USUAL_CTC_BEAM, ge=1, le=256, description="In hypotheses.")


class Prefixes(Weighing):
    model_config = _example(prefixes=["results for the fis", "results for the phys"])
    prefixes: list[str] = Field(
        min_length=1,
        fail_fast=True,
        description="Each one's last word is unfinished, unless a space follows it.",
    )
    decoder: Decoder = Field("transducer", description="Its kind, which sets the untuned weights.")
    finished: bool = Field(False, description="Score each as a whole sentence, with its end.")


class Next(Body):
    model_config = _example(prefix="we must work for a lasting", top_k=5)
    prefix: str = Field("", description="The sentence so far.")
    candidates: list[str] | None = Field(None, min_length=1, fail_fast=True)
    top_k: int | None = Field(
        None, ge=1, le=1_000_000, description="Default: 10, or all candidates."
    )
    starts_with: str = Field("", max_length=256)
    normalize: bool = False


class SessionRescore(ListScoring, MaybeCommitting):
    model_config = _example(hypotheses=_PEACE)


class SessionLattice(LatticeScoring, MaybeCommitting):
    model_config = _example(lattice=EXAMPLE_LATTICE)


class SessionMatrix(MatrixScoring, MaybeCommitting):
    """A CTC matrix to decode in a session."""


class LoneMatrix(MatrixScoring, Context):
    """A CTC matrix, and the context to decode it in."""


class LonePrefixes(Prefixes, Context):
    model_config = _example(context=_CONTEXT, prefixes=["a lasting pea", "a lasting pie"])


class LoneRescore(ListScoring, Context):
    model_config = _example(context=_CONTEXT, hypotheses=_PEACE, explain=True)


class LoneLattice(LatticeScoring, Context):
    model_config = _example(context=_CONTEXT, lattice=EXAMPLE_LATTICE)


class LoneNext(Next, Context):
    model_config = _example(context=_CONTEXT, prefix="a lasting", candidates=["peace", "piece"])


@dataclass(slots=True, config=ConfigDict(strict=True, extra="forbid"))
class ExportedCommit:
    text: str
    utterance_id: UtteranceId | None = None
    is_context: bool = False
    heard: Annotated[str | None, Field(description="The text before any correction.")] = None


@dataclass(slots=True, config=ConfigDict(strict=True, extra="forbid"))
class RemovedCommit:
    """What keeps a retry from bringing removed text back."""

    place: Count
    utterance_id: UtteranceId | None
    digest: Annotated[str, Field(min_length=1, max_length=64)]


class ExportedSession(Settings, Favouring, Taught):
    model_config = _example(format_version=2, revision=1, words=8, commits=[{"text": _CONTEXT}])
    listed: ClassVar[tuple[str, str]] = ("commits", "max_utterances")
    format_version: int = Field(ge=1)
    revision: Count
    words: Count
    commits: list[ExportedCommit] = Field(fail_fast=True)
    removed: list[RemovedCommit] = Field(default_factory=list, fail_fast=True)


class VendorResponse(RootModel[dict[str, Any] | list[dict[str, Any]]]):
    """As Whisper or a speech service gave it. A stream's messages go in an array."""

    model_config = _example(results=[{"alternatives": [{"transcript": "a lasting piece"}]}])


@takes_options(options.TranscriptOptions)
class TranscriptQuery(Asking):
    model_config = ConfigDict(extra="forbid")
    repeated: ClassVar[set[str]] = {"phrases"}
    session: str = Field("", description="Whose context and phrases to use. It is not changed.")
    phrases: list[str] = Field(default_factory=list, description="May be repeated.")
    neural: bool = False


class AtRevision(BaseModel):
    repeated: ClassVar[set[str]] = set()
    revision: int | None = Field(
        None, ge=0, description="Refuse with 409 unless the session is at this."
    )


class Example(Body):
    action: str
    text: str


class Classify(Body):
    model_config = _example(
        text="please close this window",
        examples=[
            {"action": "open", "text": "open a new window"},
            {"action": "close", "text": "close the window"},
        ],
    )
    listed: ClassVar[tuple[str, str]] = ("examples", "max_exact_words")
    text: str
    examples: list[Example] | None = Field(
        None, fail_fast=True, description="Default: the server's own."
    )
    top_k: int = Field(3, ge=1, le=10_000)
