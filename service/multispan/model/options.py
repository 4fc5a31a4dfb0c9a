"""What one request asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from multispan.options import DECLARED, USUAL_CTC_BEAM, Choices
from multispan.ranking.weights_file import Tuning
from multispan.repair.deletion import Deletion
from multispan.repair.listening import Hearing
from multispan.search.lattices.search import Pruning

_USUAL_PRUNING = Pruning(DECLARED["beam"].default)


@dataclass(slots=True)
class Options(Choices):
    """A user's choices for one utterance, and what the package adds to them."""

    neural: bool | None = False
    """The package's own rankings leave the neural model out, unless they ask for it."""
    pruning: Pruning = _USUAL_PRUNING
    """The lattice search's limits. A chosen `beam` goes into them."""
    ctc_beam: int = USUAL_CTC_BEAM
    tuning: Tuning | None = None
    """To use in place of any profile's, while tuning."""
    corrected: bool = False
    """In a batch: simulate a user who corrects each utterance to its reference afterwards."""
    deletions: Sequence[Deletion] | None = None
    """Invented text that was found with the whole recording in view. None has it looked for."""
    audio: Hearing | None = None
    """The utterance's audio, which repair checks its edits against."""

    def __post_init__(self) -> None:
        Choices.__post_init__(self)
        if self.beam != _USUAL_PRUNING.beam:
            self.pruning = replace(self.pruning, beam=self.beam)
