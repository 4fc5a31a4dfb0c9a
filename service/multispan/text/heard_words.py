"""From a decoder's tokens to its words, with their times and the decoder's belief in each."""

import codecs
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from multispan.records import Seconds
from multispan.text.alphabet import Alphabet
from multispan.text.letters import piece_spans


class HeardToken(NamedTuple):
    """One of a decoder's tokens, which may be a blank."""

    token: int
    logprob: float
    start: Seconds = 0
    end: Seconds = 0


class HeardWord(NamedTuple):
    """A word with its punctuation, or a character of a script that has no spaces."""

    text: str
    start: Seconds
    end: Seconds
    probability: float
    """Of its letters."""
    logprob: float = 0
    """Of all the tokens since the word before, so that a text's words add up to its score."""
    is_spaced: bool = True
    """Whether a space comes before it."""


def heard_words(alphabet: Alphabet, tokens: Sequence[HeardToken]) -> list[HeardWord]:
    """Join some tokens into words."""
    writes = [alphabet.writes[each.token] for each in tokens]
    parts = list(map(codecs.getincrementaldecoder("utf-8")("replace").decode, writes))
    text, ends = "".join(parts), list(accumulate(map(len, parts)))
    words, spans, reached = [], piece_spans(text), 0
    for start, end in spans:
        first, stop = bisect_right(ends, start), bisect_left(ends, end) + 1
        lettered = [tokens[at] for at in range(first, stop) if any(map(str.isalnum, parts[at]))]
        own = lettered or tokens[first:stop]
        stop = len(tokens) if end == spans[-1][1] else stop
        word = HeardWord(
            text[start:end],
            own[0].start,
            own[-1].end,
            probability=math.exp(sum(each.logprob for each in own)),
            logprob=sum(each.logprob for each in tokens[reached:stop]),
            is_spaced=not start or text[start - 1].isspace(),
        )
        words.append(word)
        reached = stop
    return words


def text_of(words: Sequence[HeardWord]) -> str:
    """Write some words out, spaced as the decoder spaced them."""
    return "".join(" " * word.is_spaced + word.text for word in words).lstrip()
