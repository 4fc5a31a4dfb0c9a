"""How the first pass's score and the features are added up."""

from collections.abc import Mapping

import numpy as np

from multispan.errors import InputError
from multispan.ranking.features import CLIENT, NAMES, NEURAL, usual_proportions
from multispan.text.kernels.arrays import Floats

LARGEST = 1e6
CLEAR_LEAD = 2.5
SETTINGS = {
    "scale": "Posteriors are a softmax of the totals times this.",
    "clear_lead": "The lead, in nats, past which no drastic change overturns the decoder's answer.",
}
_DEFAULTS = dict.fromkeys(NAMES, 0.0) | {"boost": 2.0, "scale": 1.0, "clear_lead": CLEAR_LEAD}
_NEURAL_OVER_NGRAM = usual_proportions("nbest")[NEURAL]
"""For weights that were fitted, or set, with no neural model."""


class Weights:
    """A weight for each feature, ours and then the client's, and the `SETTINGS`."""

    __slots__ = ("clear_lead", "client_features", "names", "scale", "vector")

    def __init__(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            if name not in _DEFAULTS and not name.startswith(CLIENT):
                message = f"{name!r} is not a weight; choose from {', '.join(_DEFAULTS)}"
                raise InputError(f"{message}, or {CLIENT}NAME", field="weights")
            if not isinstance(value, int | float) or not abs(value) <= LARGEST:
                raise InputError(f"the weight {name} must be a finite number", field=name)
        values = _DEFAULTS | {NEURAL: _NEURAL_OVER_NGRAM * values.get("ngram", 0)} | dict(values)
        self.scale, self.clear_lead = float(values["scale"]), float(values["clear_lead"])
        if self.scale <= 0:
            raise InputError("the weight scale must be above 0", field="scale")
        self.names = [name for name in values if name not in SETTINGS]
        self.client_features = [name.removeprefix(CLIENT) for name in self.names[len(NAMES) :]]
        self.vector: Floats = np.array([values[name] for name in self.names], np.float64)

    def __getitem__(self, name: str) -> float:
        return float(self.vector[self.names.index(name)])

    @property
    def values(self) -> dict[str, float]:
        settings = {"scale": self.scale, "clear_lead": self.clear_lead}
        return dict(zip(self.names, self.vector.tolist(), strict=True)) | settings

    def updated(self, changes: Mapping[str, float] | None) -> "Weights":
        """Return these weights with any `changes`, which are checked."""
        return Weights({**self.values, **changes}) if changes else self

    def with_vector(self, vector: Floats) -> "Weights":
        """Return these names and settings with other weights, which are not checked."""
        twin = object.__new__(Weights)
        twin.scale, twin.clear_lead, twin.vector = self.scale, self.clear_lead, vector
        twin.names, twin.client_features = self.names, self.client_features
        return twin
