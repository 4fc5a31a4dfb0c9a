"""Rescoring many utterances, each in the context of the system's own choices for its document."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from multispan.model.session import Session
from multispan.rescoring.ranking import Options, Outcome
from multispan.rescoring.utterance import Utterance

_NEIGHBOURING_WORDS = 1500


def spoken_order(utterances: Sequence[Utterance]) -> list[list[int]]:
    """The numbers of each document's readable utterances, in spoken order."""
    grouped: dict[str | None, list[int]] = {}
    for number in sorted(range(len(utterances)), key=lambda n: utterances[n].place):
        if not utterances[number].error:
            grouped.setdefault(utterances[number].doc, []).append(number)
    return list(grouped.values())


def outcomes(
    new_session: Callable[[], Session],
    utterances: Sequence[Utterance],
    options: Options,
    weights: Mapping[str, float] | None = None,
    whole_recording: bool = False,
) -> Iterator[tuple[int, Outcome]]:
    """Each utterance's number and outcome, a document at a time."""

    def rank(session: Session, number: int) -> Outcome:
        utterance = utterances[number]
        return session._rank(utterance.lattice or utterance.hypotheses, options, weights)

    for numbers in spoken_order(utterances):
        session, chosen = new_session(), []
        for number in numbers:
            outcome = rank(session, number)
            chosen.append(outcome.ranking.best.text)
            session.commit(chosen[-1])
            if not whole_recording:
                yield number, outcome
        for place, number in enumerate(numbers if whole_recording else ()):
            session = new_session()
            for sentence in _neighbours(chosen, place):
                session.commit(sentence)
            outcome = rank(session, number)
            chosen[place] = outcome.ranking.best.text
            yield number, outcome


def _neighbours(sentences: Sequence[str], place: int) -> list[str]:
    """The sentences on both sides of one, farthest first, so the nearest are least forgotten."""
    found, words = [], 0
    for distance in range(1, len(sentences)):
        for near in (place - distance, place + distance):
            if 0 <= near < len(sentences):
                found.append(sentences[near])
                words += sentences[near].count(" ") + 1
        if words > _NEIGHBOURING_WORDS:
            break
    return found[::-1]
