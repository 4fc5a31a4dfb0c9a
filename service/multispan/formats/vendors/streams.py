"""A stream's partial and final results, as each word once, in spoken order."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from multispan.formats.source import Source
from multispan.formats.vendors.timed_words import numbered
from multispan.records import Seconds, Utterance
from multispan.text.letters import joined

_SLACK: Seconds = 0.25
"""Results that follow one another may overlap by this much."""


@dataclass
class _Result:
    """One message's utterances, and the line that it is on."""

    line: int
    utterances: list[Utterance]
    is_final: bool

    @property
    def text(self) -> str:
        return joined([u.hypotheses[0].text for u in self.utterances if u.hypotheses[0].text])

    @property
    def span(self) -> tuple[Seconds, Seconds] | None:
        if not self.utterances:
            return None
        start, end = self.utterances[0].start, self.utterances[-1].end
        return None if start is None or end is None else (start, end)


class Stream:
    """Collects results. A partial one stands until the next on its track replaces it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._results: dict[Hashable, _Result] = {}
        self._partials: dict[Hashable, int] = {}
        """Each track's partial result, by its key in `_results`."""
        self._abandoned: dict[Hashable, int] = {}
        """The same for one that was followed by an empty final result."""
        self._count = 0

    def add(
        self,
        line: int,
        utterances: Iterable[Utterance],
        is_final: bool,
        track: Hashable = 0,
        name: Hashable = None,
    ) -> None:
        """Take the next result.

        Args:
            line: Where its message is.
            utterances: What it holds.
            is_final: Whether the service has settled it.
            track: Its channel.
            name: Its id, if it has one. A later final result of the same name replaces it.
        """
        new = _Result(line, list(utterances), is_final)
        self._count += 1
        if name is not None:
            old = self._results.get((track, name))
            if not old or (new.text and (is_final or not old.is_final)):
                self._results[track, name] = new
        elif is_final and new.text and new.span:  # A message may be delivered twice.
            self._results[track, new.span, new.text] = new
        else:
            self._results[self._count] = new
        if (partial := self._partials.pop(track, None)) is not None:
            if is_final and not new.text and self._results[partial].text:
                self._abandoned[track] = partial
            else:
                del self._results[partial]
        if new.text and (abandoned := self._abandoned.pop(track, None)) is not None:
            earlier = self._results[abandoned].span
            if earlier and new.span and new.span[0] < earlier[1]:
                del self._results[abandoned]
        if name is None and not is_final:
            self._partials[track] = self._count

    def utterances(self) -> list[Utterance]:
        """Return all that was said, with a warning of any words that got no final result."""
        results = [result for result in self._results.values() if result.is_final or result.text]
        unfinished = [result for result in results if not result.is_final]
        if unfinished:
            text = joined([result.text for result in unfinished])
            warn_of_unfinished(self._source, unfinished[0].line, text)
        said = [utterance for result in results for utterance in result.utterances]
        return numbered(self._source, in_spoken_order(said) if len(results) > 1 else said)


def warn_of_unfinished(source: Source, line: int, text: str) -> None:
    """Say that some words of a stream are only provisional."""
    source.warn(line, f"{text[:60]!r} never got a final result; the partial one is kept")


def in_spoken_order(utterances: Sequence[Utterance]) -> Sequence[Utterance]:
    """Sort by time, unless some have none, or the clock starts again as on a new connection."""
    spoken = [utterance for utterance in utterances if utterance.hypotheses[0].text]
    if any(utterance.start is None or utterance.end is None for utterance in spoken):
        return utterances
    ordered = sorted(spoken, key=lambda utterance: utterance.start or 0)
    for before, after in pairwise(sorted(ordered, key=lambda utterance: utterance.channel)):
        if before.channel == after.channel and (after.start or 0) < (before.end or 0) - _SLACK:
            return utterances
    following = iter(ordered)
    return [next(following) if u.hypotheses[0].text else u for u in utterances]
