"""Prometheus metrics, summed over every worker through files in `PROMETHEUS_MULTIPROC_DIR`."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily, Metric

from multispan.records import Ranking

_SECONDS = (
    *(0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5),
    *(1, 2.5, 5, 10, 30, 60, 120, 300),
)
_SUSPECT_SHARE = 0.1
"""A text with more unknown words than this has its language checked. The alert starts here too."""


class Metrics:
    """One worker's counts. They wait in a queue until `publish`, which adds up those of a series.

    Args:
        is_foreign: Tells whether a text is in another language than the model.
    """

    def __init__(self, is_foreign: Callable[[str], bool]) -> None:
        self._own, self._is_foreign = CollectorRegistry(), is_foreign
        self._pending: deque[tuple[Counter, float]] = deque()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"multispan_{name}", meaning, labels, registry=self._own)

        def histogram(name: str, meaning: str, label: str) -> Histogram:
            return Histogram(
                f"multispan_{name}", meaning, [label], registry=self._own, buckets=_SECONDS
            )

        # Finding a labelled series costs more than counting in it.
        self._requests = cache(counter("requests", "Requests.", "route", "method", "status").labels)
        self._errors = cache(
            counter("errors", "Answers of 400 and above.", "route", "status").labels
        )
        self._latency = cache(histogram("request_seconds", "Time to answer.", "route").labels)
        self._store = cache(histogram("store_seconds", "Time in the store.", "operation").labels)
        self._words = counter("words_scored", "Words in the hypotheses that were ranked.")
        self._unknown = counter("unknown_words", "Those in its language that the n-gram lacks.")
        self._foreign = counter("other_language_words", "Those in another language.")
        self._audio = counter("audio_seconds", "The length of the recordings transcribed.")
        self._repairs = cache(counter("repairs", "Changes made to winners.", "source").labels)
        self._rescorings = counter("rescorings", "Lists, lattices and matrices that were ranked.")
        self._prefixes = counter("prefixes_scored", "Text prefixes that were scored for a search.")
        self._changes = counter("winner_changes", "Those whose winner was not the first pass's.")
        self._neural = cache(
            counter("neural", "Those that asked for the neural model.", "use").labels
        )

    def request(self, route: str, method: str, status: int, seconds: float) -> None:
        """Count a finished request and its time."""
        self._pending.append((self._requests(route, method, status), 1))
        self._latency(route).observe(seconds)
        if status >= 400:
            self._pending.append((self._errors(route, status), 1))

    def store(self, operation: str, seconds: float) -> None:
        """Count the time of one call to the store."""
        self._store(operation).observe(seconds)

    def rescoring(self, ranking: Ranking) -> None:
        """Count a ranking's words, and what became of it."""
        count, best, words = self._pending.append, ranking.best, ranking.words_scored
        count((self._rescorings, 1))
        count((self._words, words))
        if unknown := ranking.unknown_words:
            is_foreign = unknown > _SUSPECT_SHARE * words and self._is_foreign(best.text)
            count((self._foreign, words) if is_foreign else (self._unknown, unknown))
        if ranking.neural:
            count((self._neural(ranking.neural), 1))
        if best.text != ranking.first_pass and not _is_only_written(ranking):
            count((self._changes, 1))
        for repair in best.repairs or ():
            count((self._repairs(repair.source), 1))

    def audio(self, seconds: float) -> None:
        """Count the length of a recording that was transcribed."""
        self._pending.append((self._audio, seconds))

    def prefixes(self, count: int) -> None:
        self._pending.append((self._prefixes, count))

    def publish(self) -> None:
        """Write what has been counted to where a scrape of any worker finds it."""
        totals: dict[Counter, float] = {}
        with suppress(IndexError):
            while True:
                series, amount = self._pending.popleft()
                totals[series] = totals.get(series, 0) + amount
        for series, total in totals.items():
            series.inc(total)

    def exposition(self, sessions: int | None) -> bytes:
        """Return every metric as Prometheus's text. `sessions` is None while the store is down."""
        registry = CollectorRegistry()
        if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
            multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        else:
            registry.register(self._own)
        registry.register(_StoreGauges(sessions))
        return generate_latest(registry)


class _StoreGauges:
    def __init__(self, sessions: int | None) -> None:
        self._sessions = sessions

    def collect(self) -> Iterable[Metric]:
        is_up = self._sessions is not None
        yield GaugeMetricFamily("multispan_store_up", "Whether the store takes writes.", is_up)
        if self._sessions is not None:
            yield GaugeMetricFamily(
                "multispan_live_sessions", "In the whole store.", self._sessions
            )


def _is_only_written(ranking: Ranking) -> bool:
    """Tell whether the winner is the decoder's own text, but for the marks that were dictated."""
    text, repairs = ranking.first_pass or "", ranking.best.repairs or []
    for repair in reversed(repairs):
        if repair.source == "punctuation":
            text = text[: repair.start] + repair.new + text[repair.end :]
    return text == ranking.best.text
