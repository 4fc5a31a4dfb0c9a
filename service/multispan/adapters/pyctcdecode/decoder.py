"""pyctcdecode's interface on Multispan's CTC search, for programs that were written for it.

Arguments and results mean what they do there. A text's `lm_score` is its `logit_score`, plus α
times the n-gram's natural log probability, β for each word, and `hotword_weight` for each hotword.
A word that the n-gram lacks has `unk_score_offset` added to its base-10 log probability.

Example:
    >>> import numpy as np
    >>> from multispan.adapters.pyctcdecode import build_ctcdecoder
    >>> build_ctcdecoder(["", " ", "a", "b"]).decode(np.eye(4)[[2, 0, 3, 1, 3]])
    'ab b'
"""

import json
import math
import os
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

from multispan.errors import FormatError, InputError
from multispan.lm.bundle.built_in import indexed
from multispan.lm.methods import NGRAM
from multispan.lm.ngram.kenlm_engine import is_kenlm_binary
from multispan.lm.phrases import Phrases, letters_of
from multispan.model import Model
from multispan.options import Options
from multispan.ranking.weights import Weights
from multispan.ranking.weights_file import Tuning
from multispan.records import Hypothesis
from multispan.search import ctc
from multispan.search.matrices import checked_matrix, sentences_in
from multispan.search.searcher import Searcher
from multispan.text.alphabet import read_tokens
from multispan.text.files.encodings import read_lines
from multispan.text.kernels.arrays import LN_10
from multispan.text.letters import pieces
from multispan.text.phrase_syntax import Term
from multispan.text.word_keys import FIRST_WORD

__all__ = ["BeamSearchDecoderCTC", "build_ctcdecoder", "load_from_dir"]

WordFrames: TypeAlias = list[tuple[str, tuple[int, int]]]
OutputBeam: TypeAlias = tuple[str, None, WordFrames, float, float]
"""The text, None in place of KenLM's state, each word's frames, `logit_score` and `lm_score`."""
BatchBeam: TypeAlias = tuple[str, WordFrames, float, float]
AnyPath: TypeAlias = str | os.PathLike[str]

_BEAM, _PRUNE, _LEAST_TOKEN, _HOTWORD = 100, -10.0, -5.0, 10.0
_MOST_A_LETTER = 3.0
"""In nats. With more, the beginnings of a hotword would crowd what was said out of the beam."""
_LOOK_AHEAD = 5.0
"""Our search charges an unfinished word in advance, so its beam is wider by so many nats."""
_ENDINGS = 16
"""Texts whose last word `decode` scores."""


class BeamSearchDecoderCTC:
    """A decoder for one model's labels. `build_ctcdecoder` and `load_from_dir` make one."""

    def __init__(self, labels: Sequence[str], model: Model | None) -> None:
        self._labels, self._has_ngram = tuple(labels), model is not None
        self._session = (model or Model()).session(method=NGRAM)
        self._hotwords = lru_cache(4)(self._compiled)
        self._alpha = self._beta = self._unknown = 0.0

    def reset_params(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        unk_score_offset: float | None = None,
        lm_score_boundary: bool | None = None,
    ) -> None:
        """Change `alpha`, `beta` or `unk_score_offset`. `lm_score_boundary` must stay true."""
        if lm_score_boundary is not None and not lm_score_boundary and self._has_ngram:
            message = "sentence boundaries are always scored; leave lm_score_boundary true"
            raise InputError(message, field="lm_score_boundary")
        if self._has_ngram:
            self._alpha = self._alpha if alpha is None else float(alpha)
            self._beta = self._beta if beta is None else float(beta)
            self._unknown = self._unknown if unk_score_offset is None else float(unk_score_offset)

    def decode(
        self,
        logits: Any,
        beam_width: int = _BEAM,
        beam_prune_logp: float = _PRUNE,
        token_min_logp: float = _LEAST_TOKEN,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = _HOTWORD,
        lm_start_state: None = None,
    ) -> str:
        """Return the best text of a matrix. The arguments are those of `decode_beams`."""
        _refuse_state(lm_start_state)
        limits = _limits(beam_width, beam_prune_logp, token_min_logp, True)
        return self._beams(logits, limits, _words_of(hotwords), hotword_weight, False)[0][0]

    def decode_beams(
        self,
        logits: Any,
        beam_width: int = _BEAM,
        beam_prune_logp: float = _PRUNE,
        token_min_logp: float = _LEAST_TOKEN,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = _HOTWORD,
        lm_start_state: None = None,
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
            lm_start_state: Must be None. For context, use `Session.decode`.
        """
        _refuse_state(lm_start_state)
        limits = _limits(beam_width, beam_prune_logp, token_min_logp, prune_history)
        return self._beams(logits, limits, _words_of(hotwords), hotword_weight, True)[:beam_width]

    def decode_batch(
        self,
        pool: Any,
        logits_list: Iterable[Any],
        beam_width: int = _BEAM,
        beam_prune_logp: float = _PRUNE,
        token_min_logp: float = _LEAST_TOKEN,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = _HOTWORD,
    ) -> list[str]:
        """Do as `decode` for each of `logits_list`. With a `pool`, threads work in its place."""
        options = beam_width, beam_prune_logp, token_min_logp, _words_of(hotwords), hotword_weight
        return _each(lambda logits: self.decode(logits, *options), logits_list, pool)

    def decode_beams_batch(
        self,
        pool: Any,
        logits_list: Iterable[Any],
        beam_width: int = _BEAM,
        beam_prune_logp: float = _PRUNE,
        token_min_logp: float = _LEAST_TOKEN,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = _HOTWORD,
    ) -> list[list[BatchBeam]]:
        """Do as `decode_beams` for each of `logits_list`, and leave out each beam's state."""
        pruning = beam_width, beam_prune_logp, token_min_logp, prune_history
        words = _words_of(hotwords)
        found = _each(
            lambda x: self.decode_beams(x, *pruning, words, hotword_weight), logits_list, pool
        )
        return [[(beam[0], *beam[2:]) for beam in beams] for beams in found]

    def cleanup(self) -> None:
        """Do nothing. A decoder's memory is freed with it."""

    @staticmethod
    def load_from_dir(
        filepath: AnyPath, unigram_encoding: str | None = None
    ) -> "BeamSearchDecoderCTC":
        """Load the folder `filepath`, with `alphabet.json` and `language_model/` as published.

        `unigram_encoding` is that of its `unigrams.txt`.
        """
        labels, folder = (
            read_tokens(Path(filepath, "alphabet.json")),
            Path(filepath, "language_model"),
        )
        if not folder.is_dir():
            return build_ctcdecoder(labels)
        models = [f for f in folder.iterdir() if f.suffix in (".arpa", ".bin", ".binary")]
        if len(models) != 1:
            raise FormatError(folder, None, "expected one .arpa, .bin or .binary file here")
        try:
            saved = json.loads("\n".join(read_lines(attributes := folder / "attrs.json")))
            parameters = [
                saved[name] for name in ("alpha", "beta", "unk_score_offset", "score_boundary")
            ]
        except (json.JSONDecodeError, KeyError, TypeError) as error:
            cause = f"expected alpha, beta, unk_score_offset and score_boundary ({error!r})"
            raise FormatError(attributes, None, cause) from None
        listed = folder / "unigrams.txt"
        unigrams = list(read_lines(listed, unigram_encoding)) if listed.is_file() else None
        return build_ctcdecoder(labels, models[0], unigrams or None, *parameters)

    def _beams(
        self,
        logits: Any,
        limits: ctc.Limits,
        hotwords: tuple[str, ...],
        weight: float,
        is_whole: bool,
    ) -> list[OutputBeam]:
        """Search a matrix. In a long one, the rivals differ from the best in its last sentence."""
        offset = self._alpha * LN_10 * self._unknown
        weights = Weights(
            {"ngram": self._alpha, "words": self._beta, "unknown": offset, "boost": 1}
        )
        phrases = self._hotwords(hotwords, float(weight)) if hotwords else None
        context, count = self._session.context, 2 * limits.leaders if is_whole else _ENDINGS
        searcher = Searcher(context, replace(context.scorer, phrases=phrases), Tuning(weights))
        wider = limits._replace(width=limits.width + _LOOK_AHEAD, endings=count)
        beams: list[OutputBeam] = [("", None, [], 0.0, 0.0)]
        for part in sentences_in(checked_matrix(logits, self._labels)):
            before, _, frames, logit, total = beams[0]
            options = Options(n_best=count if is_whole else 1, confidence=is_whole)
            table = searcher.decode(part, options, wider, times_all=True).table
            beams = [
                (
                    f"{before} {own.text}".strip(),
                    None,
                    [*frames, *_word_frames(own)],
                    logit + (own.score or 0),
                    total + more,
                )
                for own, more in zip(
                    table.hypotheses, table.weighed(weights).totals.tolist(), strict=True
                )
            ]
        return [beam for beam in beams if beam[4] >= beams[0][4] - limits.width]

    def _compiled(self, words: tuple[str, ...], weight: float) -> Phrases:
        """Make terms that each earn `weight` in boost, as far as their letters can support it."""
        vocabulary = self._session.model.vocabulary
        units = map(Phrases([*map(Term, words)], vocabulary).units_in, vocabulary.read(words))
        earned = (min(weight, max(_HOTWORD, _MOST_A_LETTER * letters_of(word))) for word in words)
        rows = zip(words, earned, units, strict=True)
        terms = [Term(word, weight=nats / (own or 1)) for word, nats, own in rows]
        return Phrases(terms, vocabulary)


load_from_dir = BeamSearchDecoderCTC.load_from_dir


def build_ctcdecoder(
    labels: Sequence[str],
    kenlm_model_path: AnyPath | None = None,
    unigrams: Collection[str] | None = None,
    alpha: float = 0.5,
    beta: float = 1.5,
    unk_score_offset: float = -10.0,
    lm_score_boundary: bool = True,
) -> BeamSearchDecoderCTC:
    """Make a decoder.

    Args:
        labels: The model's tokens. If the blank is not among them, it is the last column.
        kenlm_model_path: An ARPA file or a KenLM binary. Without one, no language model is used.
        unigrams: A binary's words. An ARPA file has its own, and these must then be all of them.
        alpha: The weight of the n-gram.
        beta: What each word earns.
        unk_score_offset: Added to the base-10 log probability of a word that the n-gram lacks.
        lm_score_boundary: Must be true.
    """
    path = None if kenlm_model_path is None else Path(kenlm_model_path)
    model = Model(indexed(path, None if unigrams is None else sorted(unigrams))) if path else None
    if path and model and unigrams is not None and not is_kenlm_binary(path):
        _check_unigrams(model, unigrams)
    decoder = BeamSearchDecoderCTC(labels, model)
    decoder.reset_params(alpha, beta, unk_score_offset, lm_score_boundary)
    return decoder


def _word_frames(hypothesis: Hypothesis) -> WordFrames:
    """Return the frames of each space-separated word, which may be of several characters."""
    found, spans, first = [], hypothesis.times, 0
    for word in hypothesis.text.split() if spans else ():
        own = (spans or ())[first : (first := first + len(pieces(word)))]
        found.append((word, (int(own[0][0]), int(own[-1][1]))))
    return found


def _check_unigrams(model: Model, unigrams: Collection[str]) -> None:
    """Refuse a list that would narrow an ARPA file's words by more than its odd entries."""
    vocabulary = model.vocabulary
    listed = len({key for key in vocabulary.keys([list(unigrams)]).tolist() if key >= FIRST_WORD})
    if listed < 0.9 * (words := len(vocabulary) - FIRST_WORD):
        message = f"unigrams has {listed} of the ARPA file's {words} words, and all are used"
        raise InputError(f"{message}; leave it out, or give a KenLM binary", field="unigrams")


def _limits(beam_width: int, prune: float, least_token: float, prune_history: bool) -> ctc.Limits:
    leaders = ctc.Limits.of(beam_width, 1).leaders
    if not prune <= 0:
        raise InputError("beam_prune_logp must be at most 0", field="beam_prune_logp")
    # A tuned α counts on the blank being ruled out too, to keep words in.
    runners_up, least_blank = 0 if prune_history else leaders, math.exp(min(least_token, 0))
    return ctc.Limits(leaders, runners_up, -float(prune), float(least_token), 0, least_blank)


def _words_of(hotwords: Iterable[str] | None) -> tuple[str, ...]:
    """Return each word of the hotwords. A phrase's words are favoured one by one."""
    if isinstance(hotwords, str):
        raise InputError("hotwords must be a list of strings", field="hotwords")
    return tuple(" ".join(hotwords or ()).split())


def _refuse_state(state: object) -> None:
    if state is not None:
        message = "lm_start_state is not supported; for earlier text, use a session's `decode`"
        raise InputError(message, field="lm_start_state")


def _each(work: Any, matrices: Iterable[Any], pool: Any) -> list[Any]:
    """Do some work on each matrix. The search releases the GIL, so threads need no copies."""
    if pool is None:
        return list(map(work, matrices))
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        return list(threads.map(work, matrices))
