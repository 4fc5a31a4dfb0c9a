"""Scores as decoders give them, made into log probabilities of whole sentences."""

import math
import re
from collections.abc import Sequence
from operator import truediv
from typing import Literal, NamedTuple, get_args

import numpy as np

from multispan.errors import InputError
from multispan.ranking.features import OF_SENTENCES
from multispan.records import Hypothesis, ScoreKind
from multispan.text import letters
from multispan.text.kernels.arrays import Floats
from multispan.text.sentence import Sentence, Sentences
from multispan.text.vocabulary import Vocabulary

LARGEST_SCORE = 1e30
LEAST_CONFIDENCE = 1e-4
"""A confidence of 0 counts as this, so that its log is finite."""
SCORE_KINDS: tuple[ScoreKind, ...] = get_args(ScoreKind)

_NATS_A_RANK = 0.6
"""The gap that is assumed between neighbours in a list with no scores."""
_TOKENS_A_WORD = 1.3
"""Typical of sub-word vocabularies for English."""
_TOKEN = re.compile(r"\w+|\S")


class Unscored(NamedTuple):
    """Tokenised sentences, with the numbers that came with them from the decoder."""

    hypotheses: Sequence[Hypothesis]
    sentences: Sentences
    given: Floats
    """A column for each: its features as a sentence, the client's own, and last its score."""

    @classmethod
    def of(
        cls,
        vocabulary: Vocabulary,
        hypotheses: Sequence[Hypothesis],
        scores: Sequence[float],
        client_features: Sequence[str] = (),
    ) -> "Unscored":
        """Tokenise the hypotheses, and gather their numbers."""
        given: list[float] = []
        for values in OF_SENTENCES.values():
            given += values(hypotheses)
        for name in client_features:
            given += [(h.features or {}).get(name, 0) for h in hypotheses]
        given += scores
        sentences = vocabulary.read([h.text for h in hypotheses])
        return cls(hypotheses, sentences, np.array(given, float).reshape(-1, len(scores)))

    @property
    def scores(self) -> Floats:
        return self.given[-1, :]

    def some(self, places: Sequence[int]) -> "Unscored":
        """Return those at the given places, of which there must be one at least."""
        sentences = self.sentences.replaced([self.sentences[place] for place in places])
        return Unscored([self.hypotheses[n] for n in places], sentences, self.given[:, places])


def read_scores(
    hypotheses: Sequence[Hypothesis],
    stated: ScoreKind | None,
    expected: ScoreKind | Literal["raw"] | None = None,
) -> tuple[ScoreKind, list[float]]:
    """Return the kind of a list's scores, and each as a sentence's log probability.

    `expected` settles what the numbers cannot.
    """
    if stated not in (None, *SCORE_KINDS):
        raise InputError(f"scores must be one of {', '.join(SCORE_KINDS)}", field="scores")
    if not hypotheses:
        raise InputError("there are no hypotheses; send at least one", field="hypotheses")
    scores = [h.score for h in hypotheses if h.score is not None]
    if not sum(map(abs, scores)) < LARGEST_SCORE:
        raise unusable(
            next((n for n, h in enumerate(hypotheses) if not abs(h.score or 0) < 1e26), 0)
        )
    if len(scores) < len(hypotheses):
        kind: ScoreKind = "rank"
    else:
        kind = stated or ("sum" if expected == "raw" else _recognised(hypotheses, scores, expected))
    return kind, scores if kind == "sum" else _converted(hypotheses, scores, kind)


def unconverted(hypotheses: Sequence[Hypothesis], converted: list[float]) -> list[float]:
    """Return the scores as they came, if they name the same winner as the converted ones."""
    scores = [h.score for h in hypotheses if h.score is not None]
    agree = len(scores) == len(converted) and np.argmax(scores) == np.argmax(converted)
    return scores if agree else converted


def unusable(place: int) -> InputError:
    """Make the error for a score that is not finite."""
    message = f"the score of hypothesis {place} must be a finite log probability"
    return InputError(message, field=f"hypotheses.{place}.score")


def _recognised(
    hypotheses: Sequence[Hypothesis], scores: list[float], expected: str | None
) -> ScoreKind:
    """Guess the kind of a list's scores.

    Where it is in doubt, a sum is taken for an average, which only makes us more cautious.
    """
    best_first = sorted(scores, reverse=True)
    best, middle, worst = best_first[0], best_first[len(scores) // 2], best_first[-1]
    if len(scores) == 1:
        return "sum"
    if best == worst or expected == "rank":
        return "rank"
    if worst >= 0 and best <= 1 and expected in (None, "confidence"):
        return "confidence"
    # Averages by token lie just below 0, and a long list's are close together.
    is_small = best < 0 and (middle > -1 or (len(scores) > 3 and worst + 0.7 > best > -3))
    if expected == "average" or (
        is_small and expected is None and not _is_by_token(hypotheses, scores)
    ):
        return "average"
    if hypotheses[0].tokens and all(h.tokens for h in hypotheses):
        return "per-token"
    return "rank" if scores[0] < best and _has_an_order_of_its_own(hypotheses, scores) else "sum"


def _is_by_token(hypotheses: Sequence[Hypothesis], scores: list[float]) -> bool:
    """Whether the list's order is explained by the numbers of tokens, and not without them."""
    averages = [score / (h.tokens or 1) for h, score in zip(hypotheses, scores, strict=True)]
    return averages == sorted(averages, reverse=True) and scores != sorted(scores, reverse=True)


def _has_an_order_of_its_own(hypotheses: Sequence[Hypothesis], scores: list[float]) -> bool:
    """Whether a list seems to be ranked per token.

    A decoder that ranks per token, and does not say so, gives a list that is nearly in order once
    each score is divided by a guess at its tokens.
    """
    if len(scores) < 5:
        return False
    guesses = [len(_TOKEN.findall(hypothesis.text)) + 1 for hypothesis in hypotheses]
    averages = np.divide(scores, guesses)
    in_order = np.triu(averages[:100, None] >= averages[:100], 1).sum() / math.comb(
        len(scores[:100]), 2
    )
    return bool(in_order > 0.7 and averages[0] >= np.median(averages))


def _converted(
    hypotheses: Sequence[Hypothesis], scores: list[float], kind: ScoreKind
) -> list[float]:
    """Make scores of some kind into log probabilities of whole sentences."""
    if kind == "rank":
        return [0 - _NATS_A_RANK * rank for rank in range(len(hypotheses))]
    if kind == "per-token":
        scores = list(map(truediv, scores, map(_tokens, hypotheses)))
    elif kind == "confidence":
        if outside := [place for place, score in enumerate(scores) if not 0 <= score <= 1]:
            message = f"the confidence of hypothesis {outside[0]} must be from 0 to 1"
            raise InputError(message, field=f"hypotheses.{outside[0]}.score")
        scores = [math.log(max(score, LEAST_CONFIDENCE)) for score in scores]
    length = _tokens(hypotheses[scores.index(max(scores))])
    return [score * length for score in scores]


def _tokens(hypothesis: Hypothesis) -> float:
    """Return a hypothesis's number of tokens, or an estimate."""
    if hypothesis.tokens is not None and not 0 <= hypothesis.tokens < 1e9:
        raise InputError("a hypothesis's tokens must be a count", field="hypotheses")
    return hypothesis.tokens or _TOKENS_A_WORD * len(letters.pieces(hypothesis.text)) + 1


def own_confidences(hypothesis: Hypothesis, sentence: Sentence) -> list[float] | None:
    """Return the decoder's own confidence in each piece, if it gave any."""
    if not (given := hypothesis.confidences) or not (
        counts := pieces_of_each(len(given), sentence)
    ):
        return None
    return [value for value, count in zip(given, counts, strict=True) for _ in range(count)]


def pieces_of_each(values: int, sentence: Sentence) -> list[int] | None:
    """Return how many pieces each of a decoder's per-word `values` covers, or None if unclear."""
    if values == len(sentence.pieces):
        return [1] * values
    counts, previous_end = list[int](), -1
    for start, end in sentence.pieces:
        counts.append(1 + (counts.pop() if start == previous_end else 0))
        previous_end = end
    return counts if len(counts) == values else None
