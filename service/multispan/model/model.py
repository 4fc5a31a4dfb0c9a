"""The public face of a loaded bundle."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from multispan.methods import DEFAULT
from multispan.model.document import Document, DocumentSettings
from multispan.model.loaded import LoadedBundle
from multispan.model.session import Session
from multispan.neural.model import USUAL_BUDGET, NeuralModel, NeuralSettings
from multispan.records import Correction


class Model:
    """A bundle, checked and mapped into memory. Threads may share it.

    `weights` names a file from `tune` to use over the bundle's own. `engine="kenlm"` scores the
    n-gram through KenLM in place of the bundle's index. `neural` names a causal model in GGUF, to
    judge close calls, for at most `neural_budget` seconds an utterance.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        weights: str | os.PathLike[str] | None = None,
        engine: Literal["auto", "kenlm"] = "auto",
        neural: str | os.PathLike[str] | None = None,
        neural_budget: float = USUAL_BUDGET,
        neural_threads: int | None = None,
    ) -> None:
        self.path = Path(path)
        settings = NeuralSettings(Path(neural), neural_budget, neural_threads) if neural else None
        second = NeuralModel(settings) if settings else None
        self._bundle = LoadedBundle(
            self.path, None if weights is None else Path(weights), engine, second
        )

    @property
    def methods(self) -> list[str]:
        """The methods that this bundle has."""
        return self._bundle.method_names

    def session(
        self,
        *,
        method: str = DEFAULT,
        forgetting: float | None = None,
        context: str = "",
        phrases: Sequence[str] = (),
        profile: str | None = None,
        corrections: Sequence[Correction] = (),
    ) -> Session:
        """Begin a document, from the text of `context`. `forgetting` is λ."""
        settings = DocumentSettings(method, forgetting, phrases, profile, tuple(corrections))
        return Session(Document(self._bundle, settings, context))

    def describe(self) -> dict[str, Any]:
        """What `/v1/model` reports."""
        return self._bundle.describe()


def bundle_of(model: Model) -> LoadedBundle:
    """The way from the public class to the interface that the rest of the package uses."""
    return model._bundle
