"""How the first pass's score and ours are added up."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, fields, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from multispan.arrays import Floats
from multispan.errors import InputError

Kind: TypeAlias = Literal["nbest", "lattice", "graph"]
"""The kind of input. `graph` is a Kaldi lattice whose old language model was not given."""

LARGEST = 1e6


@dataclass(frozen=True)
class Weights:
    """total = score + Σ weight · feature, and posteriors are a softmax of `scale` · total."""

    old_lm: float = 0.0
    ngram: float = 0.0
    semantic: float = 0.0
    words: float = 0.0
    unknown: float = 0.0
    boost: float = 2.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not isinstance(value, int | float) or not abs(value) <= LARGEST:
                raise InputError(f"the weight {name} must be a finite number", field=name)
        if self.scale <= 0:
            raise InputError("the weight scale must be above 0", field="scale")

    @cached_property
    def vector(self) -> Floats:
        return np.array(astuple(self), np.float64)

    def updated(self, changes: Mapping[str, float]) -> "Weights":
        if unknown := changes.keys() - set(NAMES):
            message = f"{min(unknown)!r} is not a weight; choose from {', '.join(NAMES)}"
            raise InputError(message, field="weights")
        return replace(self, **changes)


NAMES = tuple(field.name for field in fields(Weights))
OLD_LM, NGRAM, SEMANTIC, WORDS, UNKNOWN, BOOST, SCALE = range(len(NAMES))


@dataclass(frozen=True)
class Tuning:
    """All that `tune` fits for one method and one kind of input."""

    weights: Weights
    confidence: tuple[float, ...] = (0.0, 0.5, 0.0, 0.0, 0.0, 0.0)
    """Coefficients of `confidence.evidence`."""


UNTUNED: dict[Kind, Tuning] = {
    "nbest": Tuning(Weights(ngram=0.4, semantic=0.6, unknown=-1.5, scale=0.5)),
    "lattice": Tuning(Weights(old_lm=-1.0, ngram=1.0, semantic=1.0, boost=4.0)),
    "graph": Tuning(Weights(old_lm=-0.5, ngram=0.5, semantic=0.5, boost=4.0)),
}
FIRST_PASS_ALONE = Tuning(Weights())
