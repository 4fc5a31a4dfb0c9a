"""A session's bounded log of committed text."""

from dataclasses import dataclass, field

LOG_LONGEST, LOG_KEPT = 6000, 4000
"""When the log passes the first number of words, its oldest commits go, down to the second."""


@dataclass(slots=True)
class Commit:
    text: str
    words: int
    utterance_id: str | None = None
    is_context: bool = False
    """The text that the session started from cannot be undone."""


@dataclass(slots=True)
class Log:
    """The committed text that is still remembered. All else in a session derives from it."""

    commits: list[Commit] = field(default_factory=list)
    revision: int = 0
    words: int = 0
    """All that were committed and not undone, forgotten ones included."""
    held: int = 0


def room(commit: Commit) -> int:
    """A commit's share of the log: its words, or more if it is empty or mostly not words."""
    return max(commit.words, len(commit.text) // 16, 1)


def latest(commits: list[Commit]) -> list[Commit]:
    """The newest commits that hold `LOG_KEPT` words. The oldest of them may be cut short."""
    first, held = len(commits), 0
    while held < LOG_KEPT:
        first -= 1
        held += room(commits[first])
    kept, oldest = commits[first:], commits[first]
    if held > LOG_LONGEST - 1000 and len(kept) > 1:
        keep = len(oldest.text) * (LOG_KEPT - held + room(oldest)) // room(oldest)
        tail = oldest.text[-keep - 1 :].partition(" ")[2] or oldest.text[-keep:]
        kept[0] = Commit(tail, oldest.words * len(tail) // len(oldest.text), is_context=True)
    return kept
