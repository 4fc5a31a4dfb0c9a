"""One stretch of speech, as a decoder left it."""

from collections.abc import Sequence
from dataclasses import dataclass

from multispan.errors import MultispanError
from multispan.records import Hypothesis, Seconds
from multispan.rescoring.lattice import Lattice


@dataclass(slots=True)
class Utterance:
    """An N-best list or a lattice, and where it belongs."""

    id: str
    hypotheses: Sequence[Hypothesis] = ()
    lattice: Lattice | None = None
    doc: str | None = None
    """Utterances with the same `doc` share a context."""
    reference: str | None = None
    start: Seconds | None = None
    end: Seconds | None = None
    recording: str | None = None
    """The audio file that `start` and `end` are measured in."""
    channel: int = 0
    """Of `recording`, from 0."""
    place: float = 0
    """Within a document, utterances were spoken in order of this, and then of the input."""
    offset: Seconds = 0
    """What to add to a word's times to place it in `recording`."""
    error: MultispanError | None = None
    """Why this lattice could not be read, in a batch that went on without it."""
