"""The decoder that a program written for pyctcdecode calls."""

import math
from collections.abc import Callable, Collection, Iterable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from multispan.adapters.pyctcdecode.alphabet import Alphabet
from multispan.adapters.pyctcdecode.constants import (
    DEFAULT_ALPHA,
    DEFAULT_BEAM_WIDTH,
    DEFAULT_BETA,
    DEFAULT_HOTWORD_WEIGHT,
    DEFAULT_MIN_TOKEN_LOGP,
    DEFAULT_PRUNE_LOGP,
    DEFAULT_UNK_LOGP_OFFSET,
)
from multispan.adapters.pyctcdecode.language_model import (
    AbstractLanguageModel,
    AnyPath,
    LanguageModel,
)
from multispan.adapters.pyctcdecode.search import Beam, Search
from multispan.errors import FormatError, InputError, MissingExtraError
from multispan.search import ctc
from multispan.text.files.encodings import read_lines

WordFrames: TypeAlias = tuple[str, tuple[int, int]]
OutputBeam: TypeAlias = tuple[str, Any, list[WordFrames], float, float]
"""The text, the language model's state, each word's frames, `logit_score` and `lm_score`."""
_ALPHABET, _LANGUAGE_MODEL = "alphabet.json", "language_model"


class BeamSearchDecoderCTC:
    """A decoder for a model's `alphabet`, with a `language_model` or none. It can be pickled."""

    def __init__(
        self, alphabet: Alphabet, language_model: AbstractLanguageModel | None = None
    ) -> None:
        self.alphabet, self.language_model = alphabet, language_model

    def reset_params(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        unk_score_offset: float | None = None,
        lm_score_boundary: bool | None = None,
    ) -> None:
        """Change any of `alpha`, `beta`, `unk_score_offset` and `lm_score_boundary`."""
        given = {
            "alpha": alpha,
            "beta": beta,
            "unk_score_offset": unk_score_offset,
            "score_boundary": lm_score_boundary,
        }
        if self.language_model:
            self.language_model.reset_params(**{k: v for k, v in given.items() if v is not None})

    def decode(
        self,
        logits: Any,
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
        lm_start_state: Any = None,
    ) -> str:
        """Return the best text of a matrix. The arguments are those of `decode_beams`."""
        limits = _limits(beam_width, beam_prune_logp, token_min_logp, True)
        search = self._search(logits, lm_start_state)
        return search.beams(limits, _words_of(hotwords), hotword_weight, False)[0].text

    def decode_beams(
        self,
        logits: Any,
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
        lm_start_state: Any = None,
    ) -> list[OutputBeam]:
        """Return the final beam, best first.

        Args:
            logits: Logits, log probabilities or probabilities, with a row for each frame.
            beam_width: The most hypotheses that are kept.
            beam_prune_logp: How far behind the best a hypothesis may fall.
            token_min_logp: A less likely token is tried only if it is its frame's best.
            prune_history: Keep only the best of the hypotheses that end in the same words.
            hotwords: Words to favour. The n-gram need not know them.
            hotword_weight: What each of them earns.
            lm_start_state: The state to go on from, such as that of an earlier beam.
        """
        limits = _limits(beam_width, beam_prune_logp, token_min_logp, prune_history)
        search = self._search(logits, lm_start_state)
        beams = search.beams(limits, _words_of(hotwords), hotword_weight, True)[:beam_width]
        return [(text, search.state_after(text), *rest) for text, *rest in beams]

    def decode_batch(
        self,
        pool: Any,
        logits_list: Iterable[Any],
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
    ) -> list[str]:
        """Do as `decode` for each of `logits_list`. A `pool` of processes shares the work."""
        limits = _limits(beam_width, beam_prune_logp, token_min_logp, True)
        work = partial(self._beams, limits, _words_of(hotwords), hotword_weight, False)
        return [beams[0][0] for beams in _each(work, logits_list, pool)]

    def decode_beams_batch(
        self,
        pool: Any,
        logits_list: Iterable[Any],
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
    ) -> list[list[Beam]]:
        """Do as `decode_beams` for each of `logits_list`, and leave out each beam's state."""
        limits = _limits(beam_width, beam_prune_logp, token_min_logp, prune_history)
        work = partial(self._beams, limits, _words_of(hotwords), hotword_weight, True)
        return [beams[:beam_width] for beams in _each(work, logits_list, pool)]

    def cleanup(self) -> None:
        """Do nothing. A process keeps the four n-grams that it last used."""

    @classmethod
    def clear_class_models(cls) -> None:
        """Do nothing, like `cleanup`."""

    def save_to_dir(self, filepath: AnyPath) -> None:
        """Write `alphabet.json` and `language_model/` into the folder `filepath`."""
        Path(filepath).mkdir(parents=True, exist_ok=True)
        Path(filepath, _ALPHABET).write_text(self.alphabet.dumps())
        if self.language_model:
            (folder := Path(filepath, _LANGUAGE_MODEL)).mkdir()
            self.language_model.save_to_dir(folder)

    @classmethod
    def load_from_dir(
        cls, filepath: AnyPath, unigram_encoding: str | None = None
    ) -> "BeamSearchDecoderCTC":
        """Load the folder `filepath`. `unigram_encoding` is that of its `unigrams.txt`."""
        text = "\n".join(read_lines(file := Path(filepath, _ALPHABET)))
        try:
            alphabet = Alphabet.loads(text)
        except ValueError as error:
            raise FormatError(file, None, str(error)) from None
        if not (folder := Path(filepath, _LANGUAGE_MODEL)).is_dir():
            return cls(alphabet)
        return cls(alphabet, LanguageModel.load_from_dir(folder, unigram_encoding))

    @classmethod
    def load_from_hf_hub(
        cls, model_id: str, cache_dir: AnyPath | None = None, **kwargs: Any
    ) -> "BeamSearchDecoderCTC":
        """Load the decoder of `model_id` on Hugging Face, by way of `cache_dir`.

        `kwargs` go to `huggingface_hub.snapshot_download`. The acoustic model is not fetched.
        """
        try:
            from huggingface_hub import snapshot_download
        except ImportError:
            raise MissingExtraError("load_from_hf_hub", "transformers") from None
        kwargs.setdefault("allow_patterns", [_ALPHABET, f"{_LANGUAGE_MODEL}/*"])
        return cls.load_from_dir(snapshot_download(model_id, cache_dir=cache_dir, **kwargs))

    def _search(self, logits: Any, start: Any = None) -> Search:
        return Search(self.alphabet.matrix(logits), self.language_model, start)

    def _beams(
        self,
        limits: ctc.Limits,
        hotwords: tuple[str, ...],
        weight: float,
        is_whole: bool,
        logits: Any,
    ) -> list[Beam]:
        return self._search(logits).beams(limits, hotwords, weight, is_whole)


def build_ctcdecoder(
    labels: Iterable[str],
    kenlm_model_path: AnyPath | None = None,
    unigrams: Collection[str] | None = None,
    alpha: float = DEFAULT_ALPHA,
    beta: float = DEFAULT_BETA,
    unk_score_offset: float = DEFAULT_UNK_LOGP_OFFSET,
    lm_score_boundary: bool = True,
) -> BeamSearchDecoderCTC:
    """Make a decoder.

    Args:
        labels: The model's tokens. If the blank is not among them, it is the last column.
        kenlm_model_path: An ARPA file or a KenLM binary. Without one, no language model is used.
        unigrams: The words that count as known. Default: all of the n-gram's.
        alpha: The weight of the n-gram.
        beta: What each word earns.
        unk_score_offset: Added to the base-10 log probability of a word that the n-gram lacks.
        lm_score_boundary: Whether a text begins after `<s>` and ends with `</s>`.
    """
    alphabet, parameters = (
        Alphabet.build_alphabet(labels),
        (alpha, beta, unk_score_offset, lm_score_boundary),
    )
    model = LanguageModel(kenlm_model_path, unigrams, *parameters) if kenlm_model_path else None
    decoder = BeamSearchDecoderCTC(alphabet, model)
    decoder.decode(np.eye(1, len(alphabet.labels)))  # So that a pool's workers are forked ready.
    return decoder


def _limits(beam_width: int, prune: float, least_token: float, prune_history: bool) -> ctc.Limits:
    leaders = ctc.check_beam(beam_width)
    if not prune <= 0:
        raise InputError("beam_prune_logp must be at most 0", field="beam_prune_logp")
    # A tuned α counts on the blank being ruled out too, to keep words in.
    runners_up, least = 0 if prune_history else leaders, math.exp(min(least_token, 0))
    return ctc.Limits(leaders, runners_up, -float(prune), float(least_token), 0, least)


def _words_of(hotwords: Iterable[str] | None) -> tuple[str, ...]:
    """Return each word of the hotwords. A phrase's words are favoured one by one."""
    if isinstance(hotwords, str):
        raise InputError("hotwords must be a list of strings", field="hotwords")
    return tuple(" ".join(hotwords or ()).split())


def _each(
    work: Callable[[Any], list[Beam]], matrices: Iterable[Any], pool: Any
) -> list[list[Beam]]:
    return list(map(work, matrices) if pool is None else pool.map(work, matrices))
