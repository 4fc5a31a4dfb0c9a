"""Ranking with a neural model, which rescores the hybrid model's low-margin hypotheses.

The first ranking collects the questions, and is the answer if the model is not needed or is late.
The second is the same ranking with the questions answered.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from warnings import warn

from multispan.errors import MultispanWarning
from multispan.lm.neural.model import NeuralModel
from multispan.lm.neural.opinion import WORDS_BEFORE, SecondOpinion
from multispan.options import Options
from multispan.records import NeuralUse, Ranking
from multispan.text.kernels.interruption import stop_if_abandoned
from multispan.text.log import Log
from multispan.text.vocabulary import Vocabulary

_LETTERS_OF_CONTEXT = 40 * WORDS_BEFORE


@dataclass(slots=True)
class Cascade:
    """Yields the neural model's opinion for each ranking that an utterance needs."""

    model: NeuralModel | None
    vocabulary: Vocabulary
    log: Log
    options: Options
    use: NeuralUse | None = None
    """What became of the request for the model."""

    def __iter__(self) -> Iterator[SecondOpinion | None]:
        if not (model := self.model):
            yield None
            return
        texts = (text[-_LETTERS_OF_CONTEXT:] for text in self.log.latest_texts(WORDS_BEFORE))
        opinion = SecondOpinion(list(map(self.vocabulary.words, texts)), self.options.partial)
        yield opinion
        if not opinion.has_questions:
            self.use = "not-needed"
            return
        stop_if_abandoned()
        budget = self.options.neural_budget or model.settings.budget
        try:
            opinion.consult(model, time.monotonic() + budget)
        except TimeoutError:
            self.use = "timeout"
        else:
            self.use = "judged"
            yield opinion


def warn_of_timeouts(rankings: Iterable[Ranking]) -> None:
    """Warn if the neural model ran out of time on any utterance."""
    uses = Counter(ranking.neural for ranking in rankings)
    if uses["timeout"]:
        warn(
            f"the neural model ran out of time in {uses['timeout']} of {uses.total()} utterances, "
            "which were left to the hybrid; raise --neural-budget",
            MultispanWarning,
            stacklevel=3,
        )
