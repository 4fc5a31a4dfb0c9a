"""A bundle with its tuned weights, from which sessions begin."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from multispan.errors import BundleError, InputError
from multispan.lm.bundle.built_in import locate, weights_path
from multispan.lm.bundle.loaded import LoadedBundle
from multispan.lm.methods import DEFAULT, FIRST_PASS
from multispan.lm.neural.model import USUAL_BUDGET, NeuralModel, NeuralSettings
from multispan.ranking.features import Kind
from multispan.ranking.weights_file import (
    DEFAULT_PROFILE,
    FIRST_PASS_ALONE,
    UNTUNED,
    Tuning,
    Tunings,
    read_weights,
)
from multispan.records import Correction
from multispan.session import Session, SessionSettings
from multispan.text.word_keys import FIRST_WORD


class Model(LoadedBundle):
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
        settings = NeuralSettings(Path(neural), neural_budget, neural_threads) if neural else None
        super().__init__(locate(path), engine, NeuralModel(settings) if settings else None)
        self._place, self._engine = self.path.absolute(), engine
        self.tunings: Tunings = {}
        if weights_path(self.path).exists():
            self.tunings |= read_weights(weights_path(self.path))
        if weights is not None:
            self.tunings |= read_weights(Path(weights))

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
        settings = SessionSettings(method, forgetting, phrases, profile, tuple(corrections))
        return Session(self, settings, context)

    def describe(self) -> dict[str, Any]:
        """Return the model's id, sizes, methods and settings, as `/v1/model` does."""
        manifest = self._files.manifest
        return {
            "id": self._files.identity,
            "format_version": manifest["format_version"],
            "language": self.vocabulary.normaliser.language,
            "order": self.engine.order,
            "engine": "index" if self.engine is self.index else "kenlm",
            "exact": self.index is not None,
            "vocabulary": len(self.vocabulary) - FIRST_WORD,
            "rank": len(self.common.arrays["singular_values"]),
            "default_method": DEFAULT,
            "methods": self.methods,
            "tuned": sorted({method for _, method, _ in self.tunings}),
            "profiles": self.profiles,
            "neural": self.neural and self.neural.settings.path.name,
            "corpus": manifest["corpus"],
            "settings": manifest["settings"],
        }

    @property
    def profiles(self) -> list[str]:
        return sorted({profile for profile, _, _ in self.tunings} - {DEFAULT_PROFILE})

    def check_profile(self, profile: str | None) -> None:
        """Raise an error unless there are weights for a profile."""
        if profile not in (None, DEFAULT_PROFILE) and profile not in self.profiles:
            known = ", ".join(self.profiles) or "none"
            message = f"there are no weights for the profile {profile!r} (profiles: {known})"
            raise InputError(f"{message}; fit them with `tune --profile`", field="profile")

    def tuning(self, profile: str | None, method: str, kind: Kind) -> Tuning:
        """Find the weights. What a profile lacks is untuned, and not another decoder's."""
        if found := self.tunings.get((profile or DEFAULT_PROFILE, method, kind)):
            return found
        self.check_profile(profile)
        return FIRST_PASS_ALONE if method == FIRST_PASS else UNTUNED

    def reopened(self, weights: Path | None) -> "Model":
        """Open the same files again, as they are now. The neural model and the cache are shared."""
        fresh = Model(self._place, weights=weights, engine=self._engine)
        fresh.neural, fresh.recent = self.neural, self.recent
        fresh.standing_phrases = self.standing_phrases
        return fresh

    def __reduce__(self) -> tuple[Any, ...]:
        """Send a worker process only the weights. It maps the same files."""
        neural = self.neural.settings if self.neural else None
        given = self._place, self._engine, self._files.identity, neural
        return _in_worker, given, {"tunings": self.tunings}


@lru_cache(1)
def _in_worker(
    path: Path, engine: Literal["auto", "kenlm"], identity: str, neural: NeuralSettings | None
) -> Model:
    """Open a model in a worker process, and check that it is the same one."""
    model = Model(path, engine=engine)
    if model.describe()["id"] != identity:
        raise BundleError(f"{path} has been replaced since it was opened")
    model.neural = NeuralModel(replace(neural, threads=neural.threads or 1)) if neural else None
    return model
