"""A bundle in memory: what every document of a model shares."""

import threading
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Literal, Self, TypeVar

import numpy as np

from multispan.errors import InputError
from multispan.lm import look_ahead
from multispan.lm.bundle import folder
from multispan.lm.bundle.built_in import is_built_in, is_own_ngram
from multispan.lm.lexicon import Lexicon, index_of
from multispan.lm.methods import METHODS
from multispan.lm.methods.protocol import Method, Parameters
from multispan.lm.neural.model import NeuralModel
from multispan.lm.ngram.kenlm_engine import Engine, KenlmEngine
from multispan.lm.phrases import Phrases
from multispan.lm.scorer import Scorer
from multispan.lm.semantic import pseudodocument
from multispan.lm.semantic.space import unit_rows
from multispan.lm.semantic.topic_words import telling_words
from multispan.options import check_phrases
from multispan.records import Topic
from multispan.text.characters import Characters
from multispan.text.frequency import Frequencies
from multispan.text.kernels.arrays import LN_10
from multispan.text.phrase_syntax import parse_terms
from multispan.text.recent import Recent
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import FIRST_WORD

Compiled = TypeVar("Compiled")
_RECENT_BYTES = 128 << 20


class LoadedBundle:
    """The opened files of a bundle, and what is built from them on first use."""

    def __init__(
        self, path: Path, engine: Literal["auto", "kenlm"], neural: NeuralModel | None
    ) -> None:
        self.path, self.neural = path, neural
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

        self._methods: dict[str, Method] = {}
        self.frequencies = Frequencies(self._zipf_in_corpus)
        self.recent, self._own_key = Recent(_RECENT_BYTES), object()
        """Keeps compiled lists of terms. A server keeps its sessions and alphabets in it too."""
        self.standing_phrases: tuple[str, ...] = ()
        """Terms that every document has, before its own."""
        self._topic_words = cache(self._telling_words)
        self._lexicon: Lexicon | None = None
        self._building = threading.Lock()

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
    def methods(self) -> list[str]:
        """The names of the methods that this bundle has."""
        return [name for name, kind in METHODS.items() if kind is Method or name in self.parts]

    def method(self, name: str) -> Method:
        """Return a method by name, building it on first use."""
        if name not in self._methods:
            self._check_method(name)
            own = self.parts.get(name, Parameters())
            self._methods[name] = METHODS[name](own, self.common, self.index)
        return self._methods[name]

    def scorer(self, method: str, forgetting: float | None) -> Scorer:
        """Return a scorer whose document is empty."""
        own = self.method(method)
        rate = own.forgetting if forgetting is None else forgetting
        if not 0 < rate <= 1:
            raise InputError("forgetting (λ) must be above 0 and at most 1", field="forgetting")
        memory = own.start(float(rate))
        return Scorer(self.vocabulary, self.engine, self.index, self.log_unigram, own, memory)

    def compiled(self, kind: Callable[..., Compiled], texts: tuple[str, ...]) -> Compiled:
        """Return what `kind` makes of a list of terms, which is kept for its next use."""
        made: Compiled = self.recent.made(
            (kind, self._own_key, texts), lambda: kind(texts, self.vocabulary, self.frequencies)
        )
        return made

    def read_by(self, vocabulary: Vocabulary) -> Self:
        """Return a copy that reads text by another vocabulary of the same words."""
        twin = object.__new__(type(self))
        kept = {k: v for k, v in vars(self).items() if k not in ("beginnings", "characters")}
        vars(twin).update(kept, vocabulary=vocabulary)
        return twin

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
        return self.compiled(_phrases, tuple(texts)) if texts else None

    def nearest_topics(self, texts: list[str], forgetting: float, count: int) -> list[Topic]:
        """Return the training topics nearest to the pseudodocument of some texts."""
        arrays = self.common.arrays
        vector = np.zeros(arrays["increments"].shape[1], np.float32)
        pseudodocument.absorb(
            vector, arrays["increments"], forgetting, self.vocabulary.encode(texts)
        )
        closeness = arrays["topic_centroids"] @ unit_rows(vector[1:])
        return [
            Topic(list(self._topic_words(int(topic))), float(value))
            for topic in np.argsort(-closeness, kind="stable")[:count]
            if (value := min(closeness[topic], 1)) > 0
        ]

    def _telling_words(self, topic: int) -> list[str]:
        """Return the words that say what one of the training topics is about."""
        arrays, vocabulary = self.common.arrays, self.vocabulary
        kept = [vocabulary.spelling(word) for word in arrays["topic_words"][topic] if word]
        weights = arrays["increments"][:, 1:] @ arrays["topic_centroids"][topic]
        return telling_words(kept, weights, vocabulary, self.frequencies)

    def _zipf_in_corpus(self, word: str) -> float:
        """Return a word's Zipf frequency by the bundle's own unigram."""
        key = self.vocabulary.keys([[word]]).item(0)
        return 9 + float(self.log_unigram[key]) / LN_10 if key >= FIRST_WORD else 0

    def _check_method(self, name: str) -> None:
        """Raise an error, with a remedy, unless the bundle has this method."""
        if name not in METHODS:
            message = f"{name!r} is not a method; choose from {', '.join(METHODS)}"
            raise InputError(message, field="method")
        if name not in self.methods and is_built_in(self.path):
            message = f"the built-in model has only {', '.join(self.methods)}"
            raise InputError(f"{message}; for {name}, train a bundle of your own", field="method")
        if name not in self.methods and is_own_ngram(self.path):
            message = f"an n-gram alone has only {', '.join(self.methods)}"
            raise InputError(f"{message}; for {name}, train a bundle with --ngram", field="method")
        if name not in self.methods:
            raise InputError(
                f"this bundle was trained without {name}; add it with "
                f"`multispan extend CORPUS --model DIR --method {name}`",
                field="method",
            )


def _phrases(texts: Sequence[str], vocabulary: Vocabulary, _: Frequencies) -> Phrases:
    return Phrases(parse_terms(texts), vocabulary)
