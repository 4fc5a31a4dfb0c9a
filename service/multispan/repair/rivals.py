"""What the decoder's other hypotheses say in each place of the winner."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from multispan.repair.sentence import Sentence
from multispan.text.alignment import differences

MOST_RIVALS = 12


@dataclass(frozen=True)
class Variant:
    """Other words for those from `start` to `stop`."""

    start: int
    stop: int
    words: tuple[str, ...]
    posterior: float


class Rivals:
    def __init__(self, sentence: Sentence, others: Sequence[tuple[list[str], float]]) -> None:
        """`others` are the words and the posterior of each distinct sentence but the winner."""
        self.count = len(others)
        self.at: list[list[Variant]] = [[] for _ in sentence.words]
        """The variants that cover each word."""
        for words, posterior in others:
            for old, new in differences(sentence.words, words):
                variant = Variant(old.start, old.stop, tuple(words[new]), posterior)
                for variants in self.at[old]:
                    variants.append(variant)

    def doubt(self, word: int) -> float:
        return math.fsum(variant.posterior for variant in self.at[word])

    def over(self, start: int, stop: int) -> list[Variant]:
        return list({id(v): v for variants in self.at[start:stop] for v in variants}.values())
