"""An n-gram with its weights, and the folder in which pyctcdecode saves them."""

import json
import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from statistics import fmean
from typing import Any, TypeAlias

from multispan.adapters.pyctcdecode import constants
from multispan.errors import FormatError, InputError
from multispan.lm.bundle.built_in import indexed
from multispan.lm.ngram.kenlm_engine import Kenlm
from multispan.model import Model
from multispan.text.files.encodings import read_lines
from multispan.text.kernels.arrays import LN_10
from multispan.text.normaliser import SENTENCE_END
from multispan.text.word_keys import FIRST_WORD

AnyPath: TypeAlias = str | os.PathLike[str]
_PARAMETERS = ("alpha", "beta", "unk_score_offset", "score_boundary")
_USUAL_LETTERS = 6
"""A longer beginning of an unknown word costs more."""


class AbstractLanguageModel(ABC):
    """What a decoder asks of a language model. A state is whatever the model makes it."""

    @property
    @abstractmethod
    def order(self) -> int:
        """One more than the number of earlier words that matter."""

    @abstractmethod
    def get_start_state(self) -> Any:
        """Return the state before the first word."""

    @abstractmethod
    def score(self, prev_state: Any, word: str, is_last_word: bool = False) -> tuple[float, Any]:
        """Return what a word adds to `lm_score`, and the state after it."""

    def reset_params(self, **params: Any) -> None:  # noqa: B027
        """Change whichever of these parameters the model has."""

    def save_to_dir(self, filepath: AnyPath) -> None:
        raise InputError(f"a {type(self).__name__} cannot be saved")


class LanguageModel(AbstractLanguageModel):
    """An n-gram and its weights.

    Args:
        kenlm_model: A `kenlm.Model`, or the path of an ARPA file or KenLM binary.
        unigrams: The words that count as known. Default: all of the n-gram's.
        alpha: The weight of the n-gram.
        beta: What each word earns.
        unk_score_offset: Added to the base-10 log probability of a word that is not known.
        score_boundary: Whether a text begins after `<s>` and ends with `</s>`.
    """

    def __init__(
        self,
        kenlm_model: Any,
        unigrams: Collection[str] | None = None,
        alpha: float = constants.DEFAULT_ALPHA,
        beta: float = constants.DEFAULT_BETA,
        unk_score_offset: float = constants.DEFAULT_UNK_LOGP_OFFSET,
        score_boundary: bool = constants.DEFAULT_SCORE_LM_BOUNDARY,
    ) -> None:
        if is_loaded := hasattr(kenlm_model, "BaseScore"):
            self._kenlm = kenlm_model
        self.path = Path(os.fsdecode(kenlm_model.path if is_loaded else kenlm_model)).absolute()
        self.alpha, self.beta, self.unk_score_offset = alpha, beta, unk_score_offset
        self.score_boundary = score_boundary
        self._bundle = indexed(self.path, sorted(unigrams or ()))
        listed, own = {*(unigrams or ())}, self._words()
        self.left_out = frozenset(own - listed if listed & own else ())
        """The n-gram's words that do not count as known."""

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the models, which another process opens once."""
        return {
            name: value for name, value in vars(self).items() if name not in ("_kenlm", "model")
        }

    @cached_property
    def model(self) -> Model:
        """The n-gram as our search takes it."""
        return opened(self._bundle)

    @property
    def order(self) -> int:
        return self.model.engine.order

    @property
    def serializable_attrs(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _PARAMETERS}

    def reset_params(self, **params: Any) -> None:
        for name in _PARAMETERS:
            if (value := params.get(name)) is not None:
                if not isinstance(value, int | float) and not hasattr(value, "dtype"):
                    raise InputError(f"{name} cannot be {value!r}", field=name)
                setattr(self, name, bool(value) if name == "score_boundary" else float(value))

    def get_start_state(self) -> Any:
        model, state = self._kenlm, _state_type()()
        (model.BeginSentenceWrite if self.score_boundary else model.NullContextWrite)(state)
        return state

    def score(self, prev_state: Any, word: str, is_last_word: bool = False) -> tuple[float, Any]:
        model, state = self._kenlm, _state_type()()
        log10 = model.BaseScore(prev_state, word, state)
        if word not in model or word in self.left_out:
            log10 += self.unk_score_offset
        if is_last_word and self.score_boundary:
            log10 += model.BaseScore(state, SENTENCE_END, _state_type()())
        return self.alpha * LN_10 * log10 + self.beta, state

    def score_partial_token(self, partial_token: str) -> float:
        """Return what pyctcdecode charges the beginning of a word. Our search has its own way."""
        vocabulary = self.model.vocabulary
        begun = map(
            vocabulary.spelling, vocabulary.starting_with(partial_token).nonzero()[0].tolist()
        )
        is_known = any(w.startswith(partial_token) and w not in self.left_out for w in begun)
        return (
            0 if is_known else self.unk_score_offset * max(len(partial_token) / _USUAL_LETTERS, 1)
        )

    def save_to_dir(self, filepath: AnyPath, unigram_encoding: str | None = None) -> None:
        """Write the n-gram, `attrs.json` and `unigrams.txt` into the folder `filepath`."""
        Path(filepath, "attrs.json").write_text(json.dumps(self.serializable_attrs))
        lines = "".join(f"{word}\n" for word in sorted(self._words() - self.left_out))
        Path(filepath, "unigrams.txt").write_text(lines, unigram_encoding or "utf-8")
        with suppress(shutil.SameFileError):
            shutil.copy2(self.path, filepath)

    @classmethod
    def load_from_dir(
        cls, filepath: AnyPath, unigram_encoding: str | None = None
    ) -> "LanguageModel":
        """Load the folder `filepath`. `unigram_encoding` is that of its `unigrams.txt`."""
        folder, suffixes = Path(filepath), {".arpa", ".bin", ".binary"}
        models = [file for file in folder.glob("[!.]*") if suffixes.intersection(file.suffixes)]
        if len(models) != 1:
            raise FormatError(folder, None, "expected one .arpa, .bin or .binary file here")
        try:
            saved = json.loads("\n".join(read_lines(attributes := folder / "attrs.json")))
            parameters = [saved[name] for name in _PARAMETERS]
        except (json.JSONDecodeError, KeyError, TypeError) as error:
            cause = f"expected alpha, beta, unk_score_offset and score_boundary ({error!r})"
            raise FormatError(attributes, None, cause) from None
        listed = folder / "unigrams.txt"
        unigrams = list(read_lines(listed, unigram_encoding)) if listed.is_file() else None
        return cls(models[0], unigrams, *parameters)

    @cached_property
    def _kenlm(self) -> Any:
        return _loaded(self.path, self._bundle)

    def _words(self) -> set[str]:
        return {*self.model.vocabulary.letters.tobytes().decode().split("\n")[FIRST_WORD:-1]}


class MultiLanguageModel(AbstractLanguageModel):
    """The mean of the scores of two or more `language_models`. A state is a list of theirs."""

    def __init__(self, language_models: Sequence[LanguageModel]) -> None:
        if len(language_models) < 2:
            raise InputError("give at least two language models", field="language_models")
        self.members = list(language_models)

    @property
    def order(self) -> int:
        return max(member.order for member in self.members)

    def get_start_state(self) -> Any:
        return [member.get_start_state() for member in self.members]

    def score(self, prev_state: Any, word: str, is_last_word: bool = False) -> tuple[float, Any]:
        pairs = zip(self.members, prev_state, strict=True)
        steps = [member.score(state, word, is_last_word) for member, state in pairs]
        return fmean(score for score, _ in steps), [state for _, state in steps]


def load_unigram_set_from_arpa(arpa_path: AnyPath) -> set[str]:
    """Return the entries of the ARPA file at `arpa_path`, with its markers."""
    return {*opened(indexed(Path(arpa_path))).vocabulary.letters.tobytes().decode().split()}


@lru_cache(4)
def opened(bundle: Path | None) -> Model:
    """Open an n-gram's bundle once in a process, which a pool sends its decoder to many times."""
    return Model(bundle)


@lru_cache(4)
def _loaded(path: Path, _bundle: Path) -> Any:
    """Load an n-gram into KenLM. The bundle's name changes with the file's contents."""
    try:
        return Kenlm(path).model
    except FormatError:  # KenLM reads fewer ARPA files than we do.
        return Kenlm.from_any(path).model


@lru_cache(1)
def _state_type() -> Any:
    import kenlm

    return kenlm.State
