"""Ranking with a neural model, which rescores the hybrid model's low-margin hypotheses.

The first ranking collects the questions, and is the answer if the model is not needed or is late.
The second is the same ranking with the questions answered.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from warnings import warn

from multispan.errors import MultispanWarning
from multispan.lm.neural.model import NeuralModel
from multispan.lm.neural.opinion import WORDS_BEFORE, SecondOpinion
from multispan.model.options import Options
from multispan.ranking.outcome import Outcome
from multispan.records import Ranking
from multispan.text.kernels.interruption import stop_if_abandoned
from multispan.text.log import Log
from multispan.text.vocabulary import Vocabulary

_LETTERS_OF_CONTEXT = 40 * WORDS_BEFORE


def cascaded(
    ranked: Callable[[SecondOpinion], Outcome],
    model: NeuralModel,
    log: Log,
    vocabulary: Vocabulary,
    options: Options,
) -> Outcome:
    """Rank to collect the close calls, ask the neural model, and rank again with its answers."""
    texts = (text[-_LETTERS_OF_CONTEXT:] for text in log.latest_texts(WORDS_BEFORE))
    opinion = SecondOpinion(list(map(vocabulary.words, texts)), options.partial)
    outcome = ranked(opinion)
    if not opinion.has_questions:
        outcome.ranking.neural = "not-needed"
        return outcome
    stop_if_abandoned()
    try:
        opinion.consult(model, time.monotonic() + (options.neural_budget or model.settings.budget))
    except TimeoutError:
        outcome.ranking.neural = "timeout"
        return outcome
    outcome = ranked(opinion)
    outcome.ranking.neural = "judged"
    return outcome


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
