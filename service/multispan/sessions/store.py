"""What a session store must do. It keeps opaque strings and knows nothing of models.

A session is its settings, a head that changes with every write, and a log of commits. A write
names the head that it expects, so of two that race, one applies and the other is told to retry.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from multispan.errors import InputError

FORMAT_VERSION = 2
"""Format 2 only adds fields, so a store of format 1 migrates in one step: its number changes."""


class Stored(NamedTuple):
    settings: str
    head: str
    commits: Sequence[str]
    skipped: int = 0
    """How many commits the store holds before those."""


class Write(NamedTuple):
    key: str
    expected: str
    length: int
    """Of the log that `expected` is the head of."""
    head: str
    commits: Mapping[int, str]
    """By place. Each replaces one, or comes next."""
    settings: str | None = None
    clears: bool = False
    """Whether the log is emptied first."""

    def then(self, later: "Write") -> "Write":
        """One write that does the work of two."""
        commits = later.commits if later.clears else {**self.commits, **later.commits}
        settings, clears = later.settings or self.settings, self.clears or later.clears
        return Write(*self[:3], later.head, commits, settings, clears)


@dataclass(frozen=True)
class Lifetime:
    idle_seconds: float

    @property
    def granted(self) -> float:
        """A little more than promised, so that most reads need not write a new expiry."""
        return self.idle_seconds + min(self.idle_seconds / 10, 60)


class Store(Protocol):
    """Every method raises `UnavailableError`, within seconds, if the store cannot do it."""

    def peek(self, key: str) -> str | None:
        """The head, if it can be had with no waiting and no writing."""

    def read(self, key: str, skip: int) -> Stored | None:
        """One consistent view, less the first `skip` commits. Reading keeps a session alive."""

    def create(self, key: str, session: Stored, most_sessions: int) -> bool:
        """False if the store already holds `most_sessions`."""

    def write(self, writes: Sequence[Write]) -> list[bool]:
        """Make them durable together. False for each that was raced."""

    def delete(self, key: str) -> bool: ...

    def count(self) -> int: ...

    def sweep(self) -> None:
        """Erase expired sessions."""

    def probe(self) -> None:
        """Check that a write would succeed, and that the store's format is one we know."""

    def caution(self) -> str | None:
        """How the store is set up to lose sessions, if it is."""

    def close(self) -> None: ...


def check_format(found: int, where: str) -> None:
    if found > FORMAT_VERSION:
        raise InputError(
            f"the session store {where} has format version {found}, which is newer than this "
            f"release reads ({FORMAT_VERSION}); upgrade Multispan"
        )
