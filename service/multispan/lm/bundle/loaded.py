"""A bundle in memory, with its weights: what every document of a model shares."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Literal

from multispan.errors import BundleError, InputError
from multispan.lm import look_ahead
from multispan.lm.bundle import folder
from multispan.lm.bundle.built_in import is_built_in, is_own_ngram, weights_path
from multispan.lm.lexicon import Lexicon, index_of
from multispan.lm.methods import DEFAULT, FIRST_PASS, METHODS
from multispan.lm.methods.protocol import Method, Parameters
from multispan.lm.neural.model import NeuralModel, NeuralSettings
from multispan.lm.ngram.kenlm_engine import Engine, KenlmEngine
from multispan.lm.phrases import Phrases
from multispan.lm.semantic.topic_words import telling_words
from multispan.options import check_phrases
from multispan.ranking.features import Kind
from multispan.ranking.weights_file import (
    DEFAULT_PROFILE,
    FIRST_PASS_ALONE,
    UNTUNED,
    Tuning,
    Tunings,
    read_weights,
)
from multispan.repair.terms import TermList
from multispan.text.characters import Characters
from multispan.text.frequency import Frequencies
from multispan.text.kernels.arrays import LN_10
from multispan.text.phrase_syntax import parse_terms
from multispan.text.word_keys import FIRST_WORD


class LoadedBundle:
    """The opened files of a bundle, and what is built from them on first use."""

    def __init__(
        self,
        path: Path,
        weights: Path | None = None,
        engine: Literal["auto", "kenlm"] = "auto",
        neural: NeuralModel | None = None,
    ) -> None:
        self.neural, self._opened_as = neural, (path.absolute(), engine)
        if engine not in ("auto", "kenlm"):
            raise InputError("the engine must be auto or kenlm", field="engine")
        self._files = folder.Bundle(path)
        self.parts = parts = self._files.parts
        self.common = parts[folder.COMMON]
        self.log_unigram = self.common.arrays["log_unigram"]
        self.vocabulary = self._files.vocabulary
        self.index = self._files.index
        self.engine: Engine = (
            self.index
            if self.index and engine == "auto"
            else KenlmEngine(self._files.ngram_file, self.vocabulary, is_own_ngram(path))
        )
        self.tunings: Tunings = {}
        if weights_path(path).exists():
            self.tunings |= read_weights(weights_path(path))
        if weights is not None:
            self.tunings |= read_weights(weights)
        self._methods: dict[str, Method] = {}
        # Clients send the same list with every request.
        self._phrases = lru_cache(16)(lambda texts: Phrases(parse_terms(texts), self.vocabulary))
        self.frequencies = Frequencies(self._zipf_in_corpus)
        self.terms = lru_cache(16)(lambda texts: TermList(texts, self.vocabulary, self.frequencies))
        self._topic_words: dict[int, list[str]] = {}
        self._lexicon: Lexicon | None = None
        self._building = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Send a worker process only the weights. It maps the same files."""
        neural = self.neural and replace(
            self.neural.settings, threads=self.neural.settings.threads or 1
        )
        return (
            _reopened,
            (*self._opened_as, self._files.identity, neural),
            {"tunings": self.tunings},
        )

    @property
    def lexicon(self) -> Lexicon:
        """Repair's index of the vocabulary. For a bundle of format 1 it is built on first use."""
        with self._building:
            if self._lexicon is None:
                kept = self.parts.get(folder.LEXICON)
                self._lexicon = Lexicon(
                    kept.arrays if kept else index_of(self.vocabulary),
                    self.vocabulary,
                    self.log_unigram,
                )
            return self._lexicon

    @cached_property
    def beginnings(self) -> look_ahead.Beginnings:
        """A search's index of the vocabulary."""
        return look_ahead.of_model(self.vocabulary, self.log_unigram)

    @cached_property
    def characters(self) -> Characters:
        return Characters(self.vocabulary)

    @property
    def method_names(self) -> list[str]:
        return [name for name, kind in METHODS.items() if kind is Method or name in self.parts]

    def method(self, name: str) -> Method:
        """Return a method by name, building it on first use."""
        if name not in self._methods:
            self._check_method(name)
            own = self.parts.get(name, Parameters())
            self._methods[name] = METHODS[name](own, self.common, self.index)
        return self._methods[name]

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

    def neural_for(self, is_wanted: bool | None) -> NeuralModel | None:
        """Return the neural model if it is wanted. None wants it if there is one."""
        if is_wanted and not self.neural:
            raise InputError(
                "there is no neural model; give one with --neural FILE", field="neural"
            )
        return None if is_wanted is False else self.neural

    def phrases(self, texts: Sequence[str]) -> Phrases | None:
        """Compile a list of phrases for boosting, or return None if it is empty."""
        check_phrases(texts)
        return self._phrases(tuple(texts)) if texts else None

    def topic_words(self, topic: int) -> list[str]:
        """Return the words that say what one of the training topics is about."""
        if topic not in self._topic_words:
            arrays, vocabulary = self.common.arrays, self.vocabulary
            kept = [vocabulary.spelling(word) for word in arrays["topic_words"][topic] if word]
            weights = arrays["increments"][:, 1:] @ arrays["topic_centroids"][topic]
            self._topic_words[topic] = telling_words(kept, weights, vocabulary, self.frequencies)
        return list(self._topic_words[topic])

    def describe(self) -> dict[str, Any]:
        """Return what `/v1/model` reports."""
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
            "methods": self.method_names,
            "tuned": sorted({method for _, method, _ in self.tunings}),
            "profiles": self.profiles,
            "neural": self.neural and self.neural.settings.path.name,
            "corpus": manifest["corpus"],
            "settings": manifest["settings"],
        }

    def _zipf_in_corpus(self, word: str) -> float:
        """Return a word's Zipf frequency by the bundle's own unigram."""
        key = self.vocabulary.keys([[word]]).item(0)
        return 9 + float(self.log_unigram[key]) / LN_10 if key >= FIRST_WORD else 0

    def _check_method(self, name: str) -> None:
        """Raise an error, with a remedy, unless the bundle has this method."""
        if name not in METHODS:
            message = f"{name!r} is not a method; choose from {', '.join(METHODS)}"
            raise InputError(message, field="method")
        if name not in self.method_names and is_built_in(self._files.path):
            message = f"the built-in model has only {', '.join(self.method_names)}"
            raise InputError(f"{message}; for {name}, train a bundle of your own", field="method")
        if name not in self.method_names and is_own_ngram(self._files.path):
            message = f"an n-gram alone has only {', '.join(self.method_names)}"
            raise InputError(f"{message}; for {name}, train a bundle with --ngram", field="method")
        if name not in self.method_names:
            raise InputError(
                f"this bundle was trained without {name}; add it with "
                f"`multispan extend CORPUS --model DIR --method {name}`",
                field="method",
            )


@lru_cache(1)
def _reopened(
    path: Path, engine: Literal["auto", "kenlm"], identity: str, neural: NeuralSettings | None
) -> LoadedBundle:
    """Open a bundle in a worker process, and check that it is the same one."""
    bundle = LoadedBundle(path, None, engine, NeuralModel(neural) if neural else None)
    if bundle.describe()["id"] != identity:
        raise BundleError(f"{path} has been replaced since it was opened")
    return bundle
