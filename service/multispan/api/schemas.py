"""Request bodies. Types are strict and unknown fields refused, so a slip is never silent."""

from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, with_config
from pydantic.dataclasses import dataclass
from typing_extensions import TypedDict

from multispan.methods import DEFAULT, METHODS
from multispan.rescoring.search import Pruning
from multispan.rescoring.weights import LARGEST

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
    return ConfigDict(json_schema_extra={"examples": [fields]})


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


@dataclass(slots=True, config=ConfigDict(strict=True))
class HypothesisBody:
    text: str
    score: Annotated[Score, Field(description="The first pass's score, as a natural log.")]
    language: Annotated[Score, Field(description="Its language model's part of `score`.")] = 0.0
    times: ClassVar[None] = None


@with_config(ConfigDict(extra="forbid", strict=True))
class WeightChanges(TypedDict, total=False):
    old_lm: Weight
    ngram: Weight
    semantic: Weight
    words: Weight
    unknown: Weight
    boost: Weight
    scale: Annotated[Weight, Field(gt=0)]


class Favouring(Body):
    phrases: list[str] = Field(default_factory=list, description="Names and phrases to favour.")


class Settings(Body):
    method: str = Field(DEFAULT, json_schema_extra={"enum": list(METHODS)})
    forgetting: float | None = Field(None, gt=0, le=1, description="λ. Default: the method's own.")


class Context(Settings):
    context: str = Field("", description="Text that came before.")


class NewSession(Context, Favouring):
    model_config = _example(context=_CONTEXT)


class Change(Body):
    model_config = _example()
    revision: Count | None = Field(
        None, description="Refuse with 409 unless the session is at this."
    )


class Committing(Change):
    utterance_id: UtteranceId | None = Field(None, description="Makes a repeated commit harmless.")


class CommitBody(Committing):
    model_config = _example(text="We must work for a lasting peace.", utterance_id="utterance-1")
    text: str


class MaybeCommitting(Committing):
    commit: bool = Field(False, description="Also commit the winner.")


class Scoring(Favouring):
    weights: WeightChanges | None = None
    normalize: bool = Field(False, description="Exact probabilities, at far greater cost.")
    explain: bool = Field(False, description="Give each word's n-gram and semantic scores.")
    topics: bool = Field(False, description="Give the context's nearest topics.")


class ListScoring(Scoring):
    hypotheses: list[HypothesisBody] = Field(min_length=1, fail_fast=True)
    confidence: bool = Field(False, description="Give the winner's words, each with a confidence.")
    recombine: bool = Field(False, description="Also try sentences made from parts of several.")


class LatticeScoring(Scoring):
    lattice: str = Field(description="HTK SLF, or one entry of a Kaldi text archive.")
    format: Literal["slf", "htk", "pocketsphinx", "kaldi", "kaldi-lattice"] | None = None
    acoustic_scale: float | None = Field(None, ge=1e-6, le=1e6)
    frame_shift: float = Field(0.01, gt=0, le=1)
    n_best: int = Field(10, ge=1, le=200)
    beam: float = Field(Pruning.beam, gt=0, le=1000)
    confidence: bool = True
    confusion_network: bool = False
    return_lattice: bool = Field(False, description="Give the rescored lattice as SLF.")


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


class LoneRescore(ListScoring, Context):
    model_config = _example(context=_CONTEXT, hypotheses=_PEACE, explain=True)


class LoneLattice(LatticeScoring, Context):
    model_config = _example(context=_CONTEXT, lattice=EXAMPLE_LATTICE)


class LoneNext(Next, Context):
    model_config = _example(context=_CONTEXT, prefix="a lasting", candidates=["peace", "piece"])


class ExportedCommit(Body):
    text: str
    utterance_id: UtteranceId | None = None
    is_context: bool = False


class ExportedSession(Settings, Favouring):
    model_config = _example(format_version=1, revision=1, words=8, commits=[{"text": _CONTEXT}])
    format_version: int = Field(ge=1)
    revision: Count
    words: Count
    commits: list[ExportedCommit] = Field(fail_fast=True)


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
    text: str
    examples: list[Example] | None = Field(
        None, fail_fast=True, description="Default: the server's own."
    )
    top_k: int = Field(3, ge=1, le=10_000)
