"""A trained model, ready to score."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from multispan import bundle
from multispan.errors import InputError
from multispan.methods import DEFAULT, FIRST_PASS, METHODS
from multispan.methods.base import Method, Part, required_index
from multispan.model.session import Session, Toolkit
from multispan.ngram.index import NgramIndex
from multispan.ngram.kenlm_engine import Engine, KenlmEngine
from multispan.rescoring.weights import FIRST_PASS_ALONE, UNTUNED
from multispan.vocabulary import FIRST_WORD, Vocabulary
from multispan.weights_file import Tunings, read_weights


class Model:
    """A bundle, checked and mapped into memory. Threads may share it.

    `weights` names a file from `tune` to use over the bundle's own. `engine="kenlm"` scores the
    n-gram through KenLM in place of the bundle's index.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        weights: str | os.PathLike[str] | None = None,
        engine: Literal["auto", "kenlm"] = "auto",
    ) -> None:
        if engine not in ("auto", "kenlm"):
            raise InputError("the engine must be auto or kenlm", field="engine")
        self.path = Path(path)
        self._bundle = bundle.Bundle(self.path)
        parts = self._bundle.parts
        self._vocabulary = Vocabulary(**parts[bundle.VOCABULARY].arrays)
        self._index = NgramIndex(**parts[bundle.INDEX].arrays) if bundle.INDEX in parts else None
        self._engine: Engine = (
            self._index
            if self._index and engine == "auto"
            else KenlmEngine(self._bundle.ngram_file, self._vocabulary)
        )
        self._tunings: Tunings = {}
        if (self.path / bundle.WEIGHTS).exists():
            self._tunings |= read_weights(self.path / bundle.WEIGHTS)
        if weights is not None:
            self._tunings |= read_weights(Path(weights))
        self._toolkits: dict[str, Toolkit] = {}

    @property
    def methods(self) -> list[str]:
        """The methods that this bundle has."""
        trained = self._bundle.parts
        return [name for name, kind in METHODS.items() if kind is Method or name in trained]

    def session(
        self,
        *,
        method: str = DEFAULT,
        forgetting: float | None = None,
        context: str = "",
        phrases: Sequence[str] = (),
    ) -> Session:
        """Begin a document. `forgetting` is λ; `context` is text to start from."""
        toolkit = self._toolkit(method)
        if forgetting is None:
            forgetting = toolkit.method.forgetting
        if not 0 < forgetting <= 1:
            raise InputError("forgetting (λ) must be above 0 and at most 1", field="forgetting")
        boosted = toolkit.compile(phrases) if phrases else None
        return Session(toolkit, float(forgetting), boosted, context)

    def describe(self) -> dict[str, Any]:
        """What `/v1/model` reports."""
        manifest = self._bundle.manifest
        return {
            "id": self._bundle.identity,
            "format_version": manifest["format_version"],
            "order": self._engine.order,
            "engine": "index" if self._engine is self._index else "kenlm",
            "exact": self._index is not None,
            "vocabulary": len(self._vocabulary) - FIRST_WORD,
            "rank": len(self._bundle.parts[bundle.COMMON].arrays["singular_values"]),
            "default_method": DEFAULT,
            "methods": self.methods,
            "tuned": sorted({method for method, _ in self._tunings}),
            "corpus": manifest["corpus"],
            "settings": manifest["settings"],
        }

    def _toolkit(self, name: str) -> Toolkit:
        if name not in self._toolkits:
            parts = self._bundle.parts
            self._check_method(name)
            method = METHODS[name](parts.get(name, Part()), parts[bundle.COMMON], self._index)
            tunings = {
                kind: self._tunings.get((name, kind), FIRST_PASS_ALONE if name == FIRST_PASS else t)
                for kind, t in UNTUNED.items()
            }
            self._toolkits[name] = Toolkit(
                name,
                self._vocabulary,
                self._engine,
                self._index,
                method,
                parts[bundle.COMMON],
                tunings,
            )
        return self._toolkits[name]

    def _check_method(self, name: str) -> None:
        if name not in METHODS:
            message = f"{name!r} is not a method; choose from {', '.join(METHODS)}"
            raise InputError(message, field="method")
        if name not in self.methods:
            required_index(self._index, name)
            raise InputError(
                f"this bundle was trained without {name}; add it with "
                f"`multispan extend CORPUS --model DIR --method {name}`",
                field="method",
            )

    def _adopt(self, tunings: Tunings) -> None:
        self._tunings |= tunings
        self._toolkits.clear()
