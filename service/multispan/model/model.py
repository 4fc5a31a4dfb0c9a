"""The public face of a loaded bundle."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from multispan.lm.bundle.built_in import locate
from multispan.lm.bundle.loaded import LoadedBundle
from multispan.lm.methods import DEFAULT
from multispan.lm.neural.model import USUAL_BUDGET, NeuralModel, NeuralSettings
from multispan.model.document import Document, DocumentSettings
from multispan.model.session import Session
from multispan.records import Correction


class Model:
    """A bundle, checked and mapped into memory. Threads may share it.

    Args:
        path: A bundle's folder, an ARPA file or a KenLM binary. Left out, or as `"english"`, it
            is the built-in model.
        weights: A file from `tune`, to use over the bundle's own.
        engine: `"kenlm"` scores the n-gram through KenLM, in place of the bundle's index.
        neural: A causal language model in GGUF, to judge close calls.
        neural_budget: The seconds that an utterance may wait for the neural model.
        neural_threads: The neural model's threads. The default is half the cores.

    Example:
        >>> from multispan import Hypothesis, Model
        >>> heard = [Hypothesis("I have a saw throat"), Hypothesis("I have a sore throat")]
        >>> Model().session().rescore(heard).best.text
        'I have a sore throat'
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        weights: str | os.PathLike[str] | None = None,
        engine: Literal["auto", "kenlm"] = "auto",
        neural: str | os.PathLike[str] | None = None,
        neural_budget: float = USUAL_BUDGET,
        neural_threads: int | None = None,
    ) -> None:
        self.path = locate(path)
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
        """Begin a document.

        Args:
            method: How the document so far is used. See `methods`.
            forgetting: λ, by which each word fades the memory. The default is the method's.
            context: Text that came before, or slides or notes. Repair looks for its rare words.
            phrases: Terms to favour and to look for, and any `heard -> written` rules.
            profile: The name of the tuned weights to use.
            corrections: What another session has learned.
        """
        settings = DocumentSettings(method, forgetting, phrases, profile, tuple(corrections))
        return Session(Document(self._bundle, settings, context))

    def describe(self) -> dict[str, Any]:
        """Return the model's id, sizes, methods and settings, as `/v1/model` does."""
        return self._bundle.describe()


def bundle_of(model: Model) -> LoadedBundle:
    """Return the loaded bundle behind a public `Model`, for the rest of the package."""
    return model._bundle
