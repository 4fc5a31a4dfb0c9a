"""A session as the strings that a store keeps. Those of format 1 lack only the last fields."""

import json
import random
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import NamedTuple

from pydantic_core import to_json

from multispan.records import Correction
from multispan.session import SessionSettings
from multispan.text.log import Commit, Log

_EDITS_KEPT = 8
"""A worker whose copy is more edits behind than this reads the whole log."""


class Head(NamedTuple):
    """A summary of a session's log, which changes with every write. Stores compare and swap it."""

    epoch: str
    """Changes when the log is emptied."""
    commits: int
    revision: int
    words: int
    nonce: str
    edits: Sequence[Sequence[int]] = ()
    """The revision and place of the latest changes to earlier commits."""

    @classmethod
    def of(cls, log: Log, before: "Head | None" = None, touched: Iterable[int] = ()) -> "Head":
        """Return the head of `log`, which follows the head `before` by changing `touched`
        places."""
        epoch, edits = (before.epoch, before.edits) if before else (_nonce(), ())
        if before and (first := min(touched, default=before.commits)) < before.commits:
            edits = [*edits, (log.revision, first)][-_EDITS_KEPT:]
        return cls(epoch, len(log.commits), log.revision, log.words, _nonce(), edits)

    @classmethod
    def parse(cls, head: str) -> "Head":
        """Read a head from the string that `encoded` gave."""
        return cls(*json.loads(head))

    def first_change_since(self, old: "Head") -> int | None:
        """Return the place from which a copy at `old` must read the log; None to start afresh."""
        is_listed = len(self.edits) < _EDITS_KEPT or self.edits[0][0] <= old.revision
        if self.epoch != old.epoch or self.revision <= old.revision or not is_listed:
            return None
        return min([old.commits, *(at for revision, at in self.edits if revision > old.revision)])

    def encoded(self) -> str:
        """Return the head as a JSON array."""
        return to_json(self).decode()


def _nonce() -> str:
    """Return 48 random bits, so that two racing writes never make the same head."""
    return f"{random.getrandbits(48):012x}"


def encoded_settings(settings: SessionSettings) -> str:
    """Return a session's settings as a JSON object."""
    return json.dumps(asdict(settings))


def decoded_settings(stored: str) -> SessionSettings:
    """Read a session's settings from the string that `encoded_settings` gave."""
    fields = json.loads(stored)
    corrections = tuple(Correction(**each) for each in fields.pop("corrections", ()))
    return SessionSettings(**fields, corrections=corrections)


def encoded_commit(commit: Commit) -> str:
    """Return a commit as a JSON array, without its last fields if they are empty."""
    return to_json(commit if commit.heard is not None or commit.erased else commit[:4]).decode()


def decoded_commits(rows: Sequence[str]) -> list[Commit]:
    """Read commits from the strings that `encoded_commit` gave."""
    return [Commit(*row) for row in json.loads(f"[{','.join(rows)}]")]
