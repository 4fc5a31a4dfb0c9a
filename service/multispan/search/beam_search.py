"""One beam search for transducers and attention decoders, with or without fusion.

A decoder is a tree of steps, each of which writes a token and moves on to a place: a frame for a
transducer, and a number of tokens for an attention decoder. Hypotheses at one place compete. A step
keeps the steps that follow it, so a second search pays only for what the first did not try.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

from multispan.search.fusion import Fusion
from multispan.text.kernels.interruption import give_way

END = 1 << 30
"""The place of a step that ends its text."""
OFFERED = 12
"""The most tokens that a decoder offers after a step."""
LEAST_OFFERED = -12.0
"""The log probability below which it offers none but its best."""


@dataclass(eq=False, slots=True)
class Step:
    """A token, with its log probability and the place that it leads to."""

    token: int
    logprob: float
    place: int
    memory: Any = None
    """What the decoder knew before this token. It is the decoder's own."""
    following: "list[Step] | None" = None
    """The best first, once the decoder has been asked."""


class Steps(Protocol):
    """A decoder with one stretch of sound, which lists the tokens that may follow a step."""

    root: Step

    def expand(self, steps: Sequence[Step]) -> None:
        """Give each of these steps, which are at one place, its `following` ones."""


class Beam(NamedTuple):
    """A hypothesis: its last step, its score with any gains, and its state in the fusion."""

    step: Step
    score: float
    state: int
    before: "Beam | None"

    def path(self) -> list[Step]:
        """Return its steps, from the first token on."""
        steps, beam = [], self
        while beam.before:
            steps.append(beam.step)
            beam = beam.before
        return steps[::-1]


_SCORE = attrgetter("score")


class BeamSearch:
    """The hypotheses of one search, by the place that each has reached.

    Args:
        decoder: What offers the tokens.
        beam: The most hypotheses that go on from one place.
        width: How far a hypothesis may fall behind one that has come as far, in nats.
        fusion: The language model, if it has a say.
    """

    def __init__(
        self, decoder: Steps, beam: int, width: float, fusion: Fusion | None = None
    ) -> None:
        self._beam, self._width, self._fusion = beam, width, fusion
        self._waiting = defaultdict[int, list[Beam]](list, {0: [Beam(decoder.root, 0.0, 0, None)]})

    @property
    def place(self) -> int:
        """The earliest place at which hypotheses wait. It is `END` once the search is over."""
        return min(self._waiting)

    @property
    def finished(self) -> list[Beam]:
        """The hypotheses that have ended, best first."""
        return sorted(self._waiting.get(END, ()), key=_SCORE, reverse=True)

    def take_best(self) -> list[Beam]:
        """Prune the hypotheses at the earliest place, and hand over the survivors."""
        least = max(own.score for group in self._waiting.values() for own in group) - self._width
        rivals = [own for own in self._waiting.pop(self.place) if own.score >= least]
        rivals.sort(key=_SCORE, reverse=True)
        return (_leaders(rivals, self._fusion) if self._fusion else rivals)[: self._beam]

    def advance(self, beams: Sequence[Beam]) -> None:
        """Extend some hypotheses by each token that the decoder offers after them."""
        arrivals = [
            Beam(step, own.score + step.logprob, own.state, own)
            for own in beams
            for step in own.step.following or ()
        ]
        if self._fusion and arrivals:
            arrivals = _fused(arrivals, self._fusion)
        arrivals.sort(key=_SCORE, reverse=True)
        for rank, own in enumerate(arrivals):
            if own.step.place != END or rank < self._beam:
                self._waiting[own.step.place].append(own)
        if arrivals and arrivals[0].step.place == END and len(self._waiting[END]) >= self._beam:
            self._waiting = defaultdict(list, {END: self._waiting[END]})


def run(decoder: Steps, *searches: BeamSearch) -> None:
    """Run some searches to their ends, side by side, so that they share the decoder's calls."""
    while (place := min(search.place for search in searches)) != END:
        give_way()
        taken = [(search, search.take_best()) for search in searches if search.place == place]
        steps = dict.fromkeys(beam.step for _, beams in taken for beam in beams)
        if new := [step for step in steps if step.following is None]:
            decoder.expand(new)
        for search, beams in taken:
            search.advance(beams)


def _fused(arrivals: list[Beam], fusion: Fusion) -> list[Beam]:
    """Add what each hypothesis's last token gains, and the gain of ending if it ends."""
    states, gains = fusion.extend([a.state for a in arrivals], [a.step.token for a in arrivals])
    if ended := [at for at, own in enumerate(arrivals) if own.step.place == END]:
        gains[ended] += fusion.finish(states[ended])
    rows = zip(arrivals, gains.tolist(), states.tolist(), strict=True)
    return [Beam(own.step, own.score + gain, state, own.before) for own, gain, state in rows]


def _leaders(best_first: list[Beam], fusion: Fusion) -> list[Beam]:
    """Keep only the best of the hypotheses that end in the same words, however punctuated."""
    if len(best_first) < 2:
        return best_first
    leaders: dict[int, Beam] = {}
    futures = fusion.recombination_keys([beam.state for beam in best_first])
    for beam, future in zip(best_first, futures, strict=True):
        leaders.setdefault(future, beam)
    return list(leaders.values())
