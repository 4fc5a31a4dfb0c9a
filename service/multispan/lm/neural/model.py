"""Comparing pairs of texts by a deadline, on a thread that all callers share."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

from multispan.errors import InputError
from multispan.lm.neural.llama import Llama, Tokens, shared_length

USUAL_BUDGET = 2.0
"""Seconds that an utterance may wait for the neural model, by default."""


@dataclass(frozen=True)
class NeuralSettings:
    """A neural model's GGUF file, its time budget and its number of threads."""

    path: Path
    budget: float = USUAL_BUDGET
    """The seconds that one utterance may wait."""
    threads: int | None = None

    def __post_init__(self) -> None:
        if not self.budget > 0:
            raise InputError("neural_budget must be above 0 seconds", field="neural_budget")
        if self.threads is not None and not 0 < self.threads <= 512:
            raise InputError("neural_threads must be from 1 to 512", field="neural_threads")


class NeuralModel:
    """Scores pairs of texts with the model that `settings` names. Threads may share it."""

    def __init__(self, settings: NeuralSettings) -> None:
        from joblib import cpu_count

        self.settings = settings
        # Its threads spin as they wait for one another, so they must not outnumber the free cores.
        self.llama = Llama(settings.path, settings.threads or max(min(cpu_count() // 2, 8), 1))
        self._thread = ThreadPoolExecutor(1, "multispan-llama")
        self._remembered: dict[tuple[str, str], float] | None = None

    @contextmanager
    def remembering(self, answers: dict[tuple[str, str], float]) -> Iterator[None]:
        """Cache gains in `answers` within the block, for work that repeats its utterances."""
        before = self._remembered
        self._remembered = answers if before is None else before
        try:
            yield
        finally:
            self._remembered = before

    def gains(self, pairs: Sequence[tuple[str, str]], deadline: float = math.inf) -> list[float]:
        """Return the log probability of each pair's second text, less that of its first.

        It is NaN where a text is too long for the model. At `deadline`, by `time.monotonic`, this
        raises `TimeoutError`, and the model stops after the batch that it has in hand.
        """
        known = {} if self._remembered is None else self._remembered
        if new := [pair for pair in pairs if pair not in known]:
            answer, patience = (
                self._thread.submit(self._gains, new, deadline),
                deadline - monotonic(),
            )
            known |= zip(new, answer.result(patience if patience < 1e6 else None), strict=True)
        return [known[pair] for pair in pairs]

    def _gains(self, pairs: Sequence[tuple[str, str]], deadline: float) -> list[float]:
        """Compute `gains`, on the model's own thread."""

        def keep_time() -> None:
            if monotonic() >= deadline:
                raise TimeoutError

        keep_time()
        spans = [self._prefixes_to_score(*pair) for pair in pairs]
        wanted: dict[Tokens, set[int]] = {}
        for step in (step for sides in spans for side in sides for step in side):
            wanted.setdefault(step[:-1], set()).add(step[-1])
        found = self.llama.log_probabilities(wanted, keep_time) if wanted else {}
        sums = ([sum(found[step] for step in side) for side in sides] for sides in spans)
        return [both[1] - both[0] if both else math.nan for both in sums]

    def _prefixes_to_score(self, *texts: str) -> list[list[Tokens]]:
        """List each text's token prefixes from where the two part, or nothing if one is too
        long."""
        sides = [self.llama.tokens(text) for text in texts]
        if max(map(len, sides)) > self.llama.longest:
            return []
        first = max(shared_length(*sides), 1)
        return [[side[: at + 1] for at in range(first, len(side))] for side in sides]
