"""Fusion inside transformers' `generate`, as a logits processor.

A processor cannot put back words that a search has dropped, so it must never favour dropping them.
The model therefore only shares probability out anew among the tokens that sound like a step's
likeliest one. That of ending the text, of a timestamp or of skipping to another word stays as it
was. What listed terms earn is added as it is.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from multispan.audio.steering import Steering
from multispan.errors import InputError
from multispan.options import Options
from multispan.ranking.search_guard import ALIKE
from multispan.search.beam_search import OFFERED
from multispan.search.fusion import Fusion
from multispan.session import Session
from multispan.text.alphabet import Alphabet, tokens_of
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.language import ENGLISH
from multispan.text.sounds.distance import sound_alike

__all__ = ["FusionProcessor"]

_LANGUAGE_TOKEN = re.compile(r"<\|([a-z]{2,3})\|>")
_NO_TERMS = {"boost": 0.0, "listed": 0.0}


class _Text(NamedTuple):
    """A row's text so far, in a fusion with the terms and in one without."""

    fusions: tuple[Fusion, Fusion]
    states: tuple[int, int]
    language: str

    def extended(self, tokens: Sequence[int] | Ints) -> list[tuple[Ints, Floats]]:
        pairs = zip(self.fusions, self.states, strict=True)
        return [fusion.extend([state] * len(tokens), tokens) for fusion, state in pairs]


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
        self._texts: dict[bytes, _Text] = {}

    def __deepcopy__(self, memo: Any) -> "FusionProcessor":
        """Stay with the live session, since a pipeline copies its arguments."""
        return self

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        """Return new `scores` for the token after each row of `input_ids`."""
        if len(self._alphabet) != scores.shape[1]:
            self._alphabet = Alphabet.of(tokens_of(self._tokenizer, scores.shape[1]))
        best = scores.topk(min(OFFERED, scores.shape[1]))
        tokens, values = best.indices.cpu().numpy(), best.values.double().cpu().numpy()
        for at, text in enumerate(self._texts_of(input_ids.cpu().numpy())):
            values[at] += self._gains(text, tokens[at], values[at])
        # Any other token would get out of a begun term without paying its advance back.
        masked = scores.new_full(scores.shape, -np.inf)
        return masked.scatter_(1, best.indices, scores.new_tensor(values))

    def _texts_of(self, rows: Ints) -> list[_Text]:
        """Find each row's text by its tokens. Rows that follow none of the last are prompts."""
        before, self._texts = self._texts, {}
        for row in rows:
            if (key := row.tobytes()) in self._texts:
                continue
            if parent := before.get(row[:-1].tobytes()):
                (own, _), (plain, _) = parent.extended(row[-1:])
                self._texts[key] = parent._replace(states=(own[0], plain[0]))
            else:
                self._texts[key] = self._begun(row)
        return [self._texts[row.tobytes()] for row in rows]

    def _begun(self, prompt: Ints) -> _Text:
        named = (_LANGUAGE_TOKEN.fullmatch(self._alphabet.names[token]) for token in prompt)
        language = next((found[1] for found in named if found), ENGLISH)
        own, plain = (
            Steering(self._session, Options(weights=changes)).fusion(self._alphabet, language)
            for changes in (None, _NO_TERMS)
        )
        return _Text((own, plain), (0, 0), language)

    def _gains(self, text: _Text, tokens: Ints, scores: Floats) -> Floats:
        """Return what each of a step's best tokens gains. The likeliest is the first."""
        (_, with_terms), (_, plain) = text.extended(tokens)
        writes, gains = self._alphabet.writes, with_terms - plain
        alike = [_are_alike(writes[tokens[0]], writes[token], text.language) for token in tokens]
        if (rivals := np.isfinite(scores) & alike).any():
            own, mass = scores[rivals], np.logaddexp.reduce
            gains[rivals] += plain[rivals] + mass(own) - mass(own + plain[rivals])
        return gains


@lru_cache(1 << 16)
def _are_alike(one: bytes, other: bytes, language: str) -> bool:
    """Whether two tokens have letters, and could be ways of writing the same sound."""
    first, second = (token.decode(errors="replace").strip().lower() for token in (one, other))
    if not all(any(map(str.isalpha, text)) for text in (first, second)):
        return False
    is_beginning = first.startswith(second) or second.startswith(first)
    return is_beginning or sound_alike([first], [second], language, ALIKE)
