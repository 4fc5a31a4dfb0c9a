"""pyctcdecode's scoring, on Multispan's CTC search."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from multispan.adapters.pyctcdecode.language_model import (
    AbstractLanguageModel,
    LanguageModel,
    MultiLanguageModel,
    opened,
)
from multispan.lm.methods import NGRAM as NGRAM_ALONE
from multispan.lm.ngram.prefix_tree import NGRAM, UNKNOWNS, WORDS, PrefixTree
from multispan.lm.phrases import Phrases, letters_of
from multispan.model import Model
from multispan.options import Options
from multispan.ranking.weights import Weights
from multispan.ranking.weights_file import Tuning
from multispan.records import Hypothesis, Matrix
from multispan.search import ctc
from multispan.search.context import Context
from multispan.search.searcher import Searcher
from multispan.search.stream import each_window
from multispan.text.kernels.arrays import LN_10
from multispan.text.letters import is_unspaced, pieces
from multispan.text.normaliser import UNKNOWN_WORD
from multispan.text.phrase_syntax import Term
from multispan.text.verbatim import VerbatimVocabulary
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import END, FIRST_WORD

_MOST_A_LETTER, _MOST_A_WORD = 3.0, 10.0
"""In nats. With more of both, a hotword's beginnings would crowd what was said out of the beam."""
_ENDINGS = 16
"""Texts whose last word is scored, when only the best is wanted."""
_LEAST_ALPHA = 1e-4


class Beam(NamedTuple):
    text: str
    frames: list[tuple[str, tuple[int, int]]]
    logit_score: float
    lm_score: float


class Search:
    """The search of one matrix, with a language model from its state `start`, or with none."""

    def __init__(self, matrix: Matrix, model: AbstractLanguageModel | None, start: Any) -> None:
        self._matrix, self._model, self._start = matrix, model, start
        members = model.members if isinstance(model, MultiLanguageModel) else [model]
        guide = members[0] if isinstance(members[0], LanguageModel) else None
        is_spaced = b" " in matrix.alphabet.joined[0]
        self._context = _context(guide and guide.model, is_spaced)
        self._scorer = scorer = self._context.scorer
        alpha, beta = (guide.alpha, guide.beta) if guide else (0, 0)
        unknown = alpha * LN_10 * guide.unk_score_offset / len(members) if guide else 0
        is_one = guide is not None and type(model) is LanguageModel
        is_usual = guide and is_one and guide.score_boundary and not guide.left_out
        if model and not (is_usual and start is None and scorer.is_compiled):
            alpha, start = alpha or _LEAST_ALPHA, self._first_state()
            engine = _Asking(model, start, scorer.vocabulary, alpha, beta, model.order, not is_one)
            self._scorer = replace(scorer, engine=engine)
        self._weights = Weights({"ngram": alpha, "words": beta, "unknown": unknown, "boost": 1})

    def beams(
        self, limits: ctc.Limits, hotwords: tuple[str, ...], weight: float, is_whole: bool
    ) -> list[Beam]:
        """Return the best beams. A long matrix's differ only in its last window."""
        phrases = _terms(self._context, hotwords, float(weight)) if hotwords else None
        scorer, weights = replace(self._scorer, phrases=phrases), self._weights
        count = 2 * limits.leaders if is_whole else _ENDINGS
        limits = limits._replace(endings=count)
        options = Options(n_best=count if is_whole else 1, confidence=is_whole)
        searcher, beams = Searcher(self._context, scorer, Tuning(weights)), [Beam("", [], 0, 0)]
        for table, gap in each_window(self._matrix, searcher, options, limits):
            before, totals = beams[0], table.weighed(weights).totals.tolist()
            beams = [
                Beam(
                    f"{before.text}{gap}{own.text}".strip(),
                    [*before.frames, *_word_frames(own)],
                    before.logit_score + (own.score or 0),
                    before.lm_score + total,
                )
                for own, total in zip(table.hypotheses, totals, strict=True)
            ]
        return [beam for beam in beams if beam.lm_score >= beams[0].lm_score - limits.width]

    def state_after(self, text: str) -> Any:
        """Return the language model's state after a text, or None if there is no model."""
        if not self._model:
            return None
        vocabulary, state = self._scorer.vocabulary, self._first_state()
        last = vocabulary.sentence(" ".join(text.split()[-self._model.order :]))
        for key, word in zip(last.keys.tolist(), last.words, strict=False):
            state = self._model.score(state, vocabulary.spelling(key) if key > 0 else word)[1]
        return state

    def _first_state(self) -> Any:
        assert self._model
        return self._model.get_start_state() if self._start is None else self._start


@dataclass
class _Asking:
    """An `Engine` that asks a language model about each word, where our index cannot stand for it.

    It takes `alpha` and `beta` back out of each score, since the search applies them.
    """

    model: AbstractLanguageModel
    start: Any
    vocabulary: Vocabulary
    alpha: float
    beta: float
    order: int
    may_know_more: bool

    def extend(self, tree: PrefixTree, first: int, stop: int) -> None:
        if first == 1:
            tree.history = {0: (self.start, self.start, "")}, {}, 0
        steps, spelled, texts_read = tree.history
        if self.may_know_more and texts_read < len(tree.texts):
            spelled |= self.vocabulary.unknown_words(tree.texts[texts_read:])
            tree.history = steps, spelled, len(tree.texts)
        parents, keys = tree.parent[first:stop].tolist(), tree.word[first:stop].tolist()
        score, gains = self.model.score, []
        for node, (parent, key) in enumerate(zip(parents, keys, strict=True), first):
            state, earlier, last = steps[parent]
            if key == END:
                gain, steps[node] = (
                    score(earlier, last, True)[0] - score(earlier, last)[0],
                    steps[0],
                )
                gains.append(gain / self.alpha)
                continue
            if (word := spelled.get(key)) is None:
                word = spelled[key] = self.vocabulary.spelling(key) if key > 0 else UNKNOWN_WORD
            gain, following = score(state, word)
            steps[node] = following, state, word
            gains.append((gain - self.beta) / self.alpha)
        scores = tree.scores[:, first:stop]
        scores[NGRAM], scores[WORDS], scores[UNKNOWNS] = gains, np.not_equal(keys, END), 0


@lru_cache(4)
def _context(ngram: Model | None, is_spaced: bool) -> Context:
    """Return an empty document of an n-gram, which reads words as KenLM does.

    Text with no spaces, or for an n-gram of characters, must be cut into words by our own rules.
    """
    model = ngram or opened(None)
    own = model.vocabulary
    is_of_characters = (own.lengths <= 1).mean() > 0.9 and is_unspaced(own.spelling(FIRST_WORD))
    if is_spaced and not is_of_characters:
        model = model.read_by(VerbatimVocabulary.like(own, has_words=ngram is not None))
    return model.session(method=NGRAM_ALONE).context


@lru_cache(4)
def _terms(context: Context, words: tuple[str, ...], weight: float) -> Phrases:
    """Make terms that each earn `weight` in boost, as far as their letters can support it."""
    vocabulary = context.scorer.vocabulary
    plain = Phrases([*map(Term, words)], vocabulary)
    units = (plain.units_in(word.keys.tolist()) for word in vocabulary.read(words))
    earned = (min(weight, max(_MOST_A_WORD, _MOST_A_LETTER * letters_of(word))) for word in words)
    rows = zip(words, earned, units, strict=True)
    terms = [Term(word, weight=nats / (own or 1)) for word, nats, own in rows]
    return Phrases(terms, vocabulary, pays_repeats=True)


def _word_frames(hypothesis: Hypothesis) -> Iterator[tuple[str, tuple[int, int]]]:
    """Yield the frames of each space-separated word, which may be of several characters."""
    spans, first = hypothesis.times or (), 0
    for word in hypothesis.text.split() if spans else ():
        own = spans[first : (first := first + len(pieces(word)))]
        yield word, (int(own[0][0]), int(own[-1][1]))
