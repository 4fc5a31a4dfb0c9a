"""The options of ranking, each declared once.

`Options` has every option's type, meaning and default. The groups below it say which go together,
in the form that type checkers read. `takes_options` puts a group's options into a signature: a
function's, a command's or that of a request's schema.
"""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar, get_args

from multispan.errors import InputError
from multispan.records import ScoreKind

Taker = TypeVar("Taker", bound=Callable[..., Any])
USUAL_CTC_BEAM = 24
"""In hypotheses. A lattice's `beam` is another thing, in nats."""


@dataclass(slots=True)
class Options:
    """What a user may ask of a ranking. After a meaning come any limits on a request's field."""

    weights: Annotated[Mapping[str, float] | None, "Changes to the tuned weights, by name."] = None
    phrases: Annotated[Sequence[str], "Terms to favour, beside the session's own."] = ()
    profile: Annotated[str | None, "Which decoder's tuned weights to use.", {"max_length": 256}] = (
        None
    )
    normalize: Annotated[bool, "Give exact probabilities, at far greater cost."] = False
    explain: Annotated[bool, "Give each word's scores, and the weights."] = False
    confidence: Annotated[bool, "Give the winner's words, with confidences and times."] = False
    recombine: Annotated[bool, "Also try sentences made from parts of several hypotheses."] = False
    scores: Annotated[ScoreKind | None, "What the lists' scores are. Default: recognised."] = None
    partial: Annotated[bool, "The sentences are unfinished, and get no `</s>`."] = False
    n_best: Annotated[int, "How many distinct sentences to give.", {"ge": 1, "le": 200}] = 10
    beam: Annotated[float, "The lattice search's beam, in nats.", {"gt": 0, "le": 1000}] = 14.0
    confusion_network: Annotated[bool, "Give a lattice's confusion network and consensus."] = False
    neural: Annotated[
        bool | None, "Let the neural model judge close calls. Default: if there is one."
    ] = None
    neural_budget: Annotated[
        float | None, "Seconds to wait for the neural model. Default: its own limit.", {"gt": 0}
    ] = None
    repair: Annotated[bool, "Also propose words that the decoder did not offer."] = False
    repair_threshold: Annotated[
        float | None,
        "The least probability of a repair, 0 to 1. Higher makes fewer. Default: the judge's own.",
        {"ge": 0, "le": 1},
    ] = None
    drop_fillers: Annotated[bool, "Take out hesitations and stutters."] = False
    spoken_punctuation: Annotated[bool, "Write the marks that are dictated, such as `comma`."] = (
        False
    )

    ctc_beam: Annotated[int, "How many hypotheses the CTC search keeps."] = USUAL_CTC_BEAM
    ctc_states: Annotated[
        float, "Past so many in a window, it begins again with a narrower beam."
    ] = math.inf

    def __post_init__(self) -> None:
        if self.repair_threshold is not None and not 0 <= self.repair_threshold <= 1:
            raise InputError("the repair threshold must be from 0 to 1", field="repair_threshold")
        check_phrases(self.phrases)
        if self.n_best < 1:
            raise InputError("n_best must be at least 1", field="n_best")

    @property
    def rewrites(self) -> bool:
        """Whether the winner's text may be changed, by repair or by any of `WritingOptions`."""
        return self.repair or any(_writing_options(self))


def check_phrases(phrases: Sequence[str]) -> None:
    """Refuse one string in place of a list, which would be taken letter by letter."""
    if isinstance(phrases, str) and phrases:
        raise InputError("phrases must be a list of strings", field="phrases")


class WritingOptions(TypedDict, total=False):
    """Switches for how the winner is written. Whatever gives text takes them."""

    drop_fillers: bool
    spoken_punctuation: bool


_writing_options = attrgetter(*WritingOptions.__annotations__)


class RepairOptions(WritingOptions, total=False):
    """For work that always repairs."""

    repair_threshold: float | None


class TranscriptOptions(RepairOptions, total=False):
    """For a recording, or a service's transcript of one."""

    repair: bool


class RankingOptions(TranscriptOptions, total=False):
    """For one utterance, in whatever form the decoder gave it."""

    weights: Mapping[str, float] | None
    phrases: Sequence[str]
    profile: str | None
    normalize: bool
    explain: bool
    confidence: bool
    neural: bool | None
    neural_budget: float | None


class ListOptions(RankingOptions, total=False):
    """For one N-best list."""

    recombine: bool
    scores: ScoreKind | None
    partial: bool


class LatticeOptions(RankingOptions, total=False):
    """For one lattice."""

    n_best: int
    beam: float
    confusion_network: bool


class MatrixOptions(RankingOptions, total=False):
    """For one CTC matrix."""

    n_best: int
    partial: bool


class TuningOptions(TypedDict, total=False):
    """For fitting weights on many lists or lattices."""

    recombine: bool
    scores: ScoreKind | None
    beam: float
    repair: bool
    neural: bool | None


class EvaluationOptions(TuningOptions, total=False):
    """For counting the errors of many lists or lattices."""

    repair_threshold: float | None


class BatchOptions(EvaluationOptions, WritingOptions, total=False):
    """For rescoring many lists or lattices."""


class Declared(NamedTuple):
    """One option, as `Options` declares it."""

    name: str
    default: Any
    kind: Any
    meaning: str
    limits: Mapping[str, Any] = {}


DECLARED = {f.name: Declared(f.name, f.default, *get_args(f.type)) for f in fields(Options)}


def takes_options(group: Any, **defaults: Any) -> Callable[[Taker], Taker]:
    """Give a function or a schema a group's options, but for those that it has already.

    A function's `**options` then behaves as if each had been written out: they are in its signature
    and docstring, and other keywords are refused. `defaults` take the place of their own.
    """
    declared = (DECLARED[name] for name in group.__annotations__)
    options = [own._replace(default=defaults.get(own.name, own.default)) for own in declared]

    def extended(taker: Any) -> Any:
        if isinstance(taker, type):
            return _with_fields(taker, options)
        return _with_keywords(taker, options, defaults)

    return extended


def _with_fields(schema: Any, options: list[Declared]) -> Any:
    """Return a subclass of a pydantic model, with a field for each option that it lacks."""
    new = [own for own in options if own.name not in schema.model_fields]
    members: dict[str, Any] = {
        own.name: field(default=own.default, metadata={"description": own.meaning, **own.limits})
        for own in new
    }
    members["__annotations__"] = {own.name: own.kind for own in new}
    members["option_names"] = tuple(own.name for own in options)
    return type(schema)(schema.__name__, (schema,), members | {"__doc__": schema.__doc__})


def _with_keywords(function: Any, options: list[Declared], defaults: dict[str, Any]) -> Any:
    """Wrap a function so that its last parameter, `**options`, stands for some options."""
    signature = inspect.signature(function)
    *parameters, rest = signature.parameters.values()
    parameters += [
        inspect.Parameter(own.name, rest.KEYWORD_ONLY, default=own.default, annotation=own.kind)
        for own in options
    ]
    known = {parameter.name for parameter in parameters}

    @functools.wraps(function)
    def checked(*arguments: Any, **given: Any) -> Any:
        if not known.issuperset(given):
            name, unknown = function.__qualname__, min(given.keys() - known)
            raise TypeError(f"{name}() got an unexpected keyword argument {unknown!r}")
        return function(*arguments, **defaults | given)

    vars(checked)["__signature__"] = signature.replace(parameters=parameters)
    meanings = "".join(f"\n    {own.name}: {own.meaning}" for own in options)
    checked.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:{meanings}"
    return checked
