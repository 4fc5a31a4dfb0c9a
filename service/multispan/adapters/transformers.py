"""Fusion inside transformers' `generate`, as a logits processor."""

import re
from typing import Any

import numpy as np

from multispan.audio.rival_fusion import FusedText
from multispan.errors import InputError
from multispan.session import Session
from multispan.text.alphabet import Alphabet, tokens_of
from multispan.text.kernels.arrays import Ints
from multispan.text.language import ENGLISH

__all__ = ["FusionProcessor"]

_LANGUAGE_TOKEN = re.compile(r"<\|([a-z]{2,3})\|>")
_OFFERED = 12
"""A step keeps only so many of its likeliest tokens."""


class FusionProcessor:
    """Gives a session's model and terms a say in `generate`, with any search and batch.

    It commits nothing, and serves one `generate` at a time. Each call, and each window of a long
    recording, sees the session as it is then.

    Args:
        session: A session of this process.
        tokenizer: The model's.
    """

    def __init__(self, session: Session, tokenizer: Any) -> None:
        if not isinstance(session, Session):
            raise InputError("this needs a session from Model.session", field="session")
        self._session = session
        self._tokenizer, self._alphabet = tokenizer, Alphabet([])
        self._texts: dict[bytes, FusedText] = {}

    def __deepcopy__(self, memo: Any) -> "FusionProcessor":
        """Stay with the live session, since a pipeline copies its arguments."""
        return self

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        """Return new `scores` for the token after each row of `input_ids`."""
        if len(self._alphabet) != scores.shape[1]:
            self._alphabet = Alphabet.of(tokens_of(self._tokenizer, scores.shape[1]))
        best = scores.topk(min(_OFFERED, scores.shape[1]))
        tokens, values = best.indices.cpu().numpy(), best.values.double().cpu().numpy()
        for at, text in enumerate(self._texts_of(input_ids.cpu().numpy())):
            values[at] += text.gains(tokens[at], values[at])
        # Any other token would get out of a begun term without paying its advance back.
        masked = scores.new_full(scores.shape, -np.inf)
        return masked.scatter_(1, best.indices, scores.new_tensor(values))

    def _texts_of(self, rows: Ints) -> list[FusedText]:
        """Find each row's text by its tokens. Rows that follow none of the last are prompts."""
        before, self._texts = self._texts, {}
        for row in rows:
            if (key := row.tobytes()) in self._texts:
                continue
            if parent := before.get(row[:-1].tobytes()):
                self._texts[key] = parent.then(row[-1])
            else:
                named = (_LANGUAGE_TOKEN.fullmatch(self._alphabet.names[token]) for token in row)
                language = next((found[1] for found in named if found), ENGLISH)
                self._texts[key] = FusedText.begun(self._session, self._alphabet, language)
        return [self._texts[row.tobytes()] for row in rows]
