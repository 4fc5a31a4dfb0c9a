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
    """A session as a store holds it: its settings, its head and its commits, all encoded."""

    settings: str
    head: str
    commits: Sequence[str]
    skipped: int = 0
    """How many commits the store holds before those."""


class Copy(NamedTuple):
    """What a worker holds of the session under `key`: its head, and the length of its log."""

    key: str
    head: str
    length: int


class Write(NamedTuple):
    """A change to the session under `key`, which applies only if its head is still `expected`."""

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
        """Return one write that does the work of this one and then of `later`."""
        commits = later.commits if later.clears else {**self.commits, **later.commits}
        settings, clears = later.settings or self.settings, self.clears or later.clears
        return Write(*self[:3], later.head, commits, settings, clears)


@dataclass(frozen=True)
class Lifetime:
    """How long a session is kept after its last use."""

    idle_seconds: float

    @property
    def granted(self) -> float:
        """Return the seconds to expiry: more than promised, so that most reads need not write."""
        return self.idle_seconds + min(self.idle_seconds / 10, 60)


class Store(Protocol):
    """Where sessions are kept. A method that fails raises `UnavailableError`, within seconds."""

    is_remote: bool
    """Whether `peek` waits on the network."""

    def peek(self, copies: Sequence[Copy]) -> list[bool]:
        """Tell which of some copies are current, with their expiry far enough off.

        It must be quick, so False may also mean that a `read` is needed to tell.
        """

    def read(self, key: str, skip: int) -> Stored | None:
        """Return one consistent view of the session under `key`, less its first `skip` commits.

        Reading keeps a session alive.
        """

    def create(self, key: str, session: Stored, most_sessions: int) -> bool:
        """Store a new session under `key`. Returns False if there are already `most_sessions`."""

    def write(self, writes: Sequence[Write]) -> list[bool]:
        """Make `writes` durable together. Returns False for each that lost a race."""

    def delete(self, key: str) -> bool:
        """Delete the session under `key`, and tell whether there was one."""

    def count(self) -> int:
        """Count the live sessions."""

    def sweep(self) -> None:
        """Erase expired sessions."""

    def probe(self) -> None:
        """Check that a write would succeed, and that the store's format is one we know."""

    def caution(self) -> str | None:
        """Return a warning if the store is set up in a way that may lose sessions."""

    def close(self) -> None:
        """Release the store's connections."""


def check_format(found: int, where: str) -> None:
    """Refuse a store whose format version, `found`, is too new. `where` names it in the error."""
    if found > FORMAT_VERSION:
        raise InputError(
            f"the session store {where} has format version {found}, which is newer than this "
            f"release reads ({FORMAT_VERSION}); upgrade Multispan"
        )
