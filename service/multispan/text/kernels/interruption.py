"""Points at which long work stops if nobody wants it, or lets other work go first."""

from contextvars import ContextVar
from typing import Protocol


class Turn(Protocol):
    """One request's share of a server."""

    def check(self) -> None:
        """Raise if its client has hung up, or it has had all its time."""

    def give_way(self) -> None:
        """Do as `check`, and wait while other work has a better claim."""


current_turn: ContextVar[Turn | None] = ContextVar("current_turn", default=None)


def stop_if_abandoned() -> None:
    """Raise if the work is to stop. Call it between kernels, as none can be stopped midway."""
    if turn := current_turn.get():
        turn.check()


def give_way() -> None:
    """Do as `stop_if_abandoned`, and perhaps wait. Hold no lock, nor a `cached_property`'s."""
    if turn := current_turn.get():
        turn.give_way()
