"""Sessions over a store. The store holds only text; each worker derives the rest, by revision."""

import hashlib
import secrets
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from multispan.errors import OverloadError, UnknownSessionError
from multispan.model import Model
from multispan.server.stores import encoding
from multispan.server.stores.batching import Batcher
from multispan.server.stores.encoding import Head
from multispan.server.stores.store import Copy, Store, Stored
from multispan.server.stores.watched import Watched
from multispan.session import Session, SessionSettings
from multispan.text.log import Commit


class Rebuilt(NamedTuple):
    """A session as rebuilt from the store, with the head that it stands at and its size."""

    head: Head
    stored_head: str
    session: Session
    """Never changed once it is here, so threads may score with it freely."""
    nbytes: int

    @classmethod
    def of(cls, head: Head, session: Session, stored_head: str | None = None) -> "Rebuilt":
        """Measure `session`.

        `stored_head` is the store's own string for `head`, if that is known.
        """
        return cls(head, stored_head or head.encoded(), session, session.context.nbytes)


def store_key(owner: str, session_id: str) -> str:
    """Hash a session's id with its owner. It takes both to find it, and the store has neither."""
    return hashlib.sha256(f"{owner}/{session_id}".encode(errors="replace")).hexdigest()[:40]


class SessionManager:
    """Creates, reads and deletes. `Changes` does the rest."""

    def __init__(
        self,
        model: Model,
        store: Store,
        most_sessions: int,
        observe: Callable[[str, float], None],
    ) -> None:
        self.model, self.store, self.call = model, store, Watched(observe)
        self._most_sessions = most_sessions
        self.recent = model.recent
        self._checks = Batcher[Copy](
            lambda copies: self.call(store.peek, copies),
            "multispan-checker" if store.is_remote else None,
        )

    def close(self) -> None:
        self._checks.close()

    def create(self, owner: str, session: Session) -> str:
        """Store a new session, and return its id."""
        session_id, entry = secrets.token_urlsafe(24), Rebuilt.of(Head.of(session.log), session)
        key, commits = store_key(owner, session_id), session.log.commits
        rows = [encoding.encoded_commit(commits[place]) for place in range(len(commits))]
        stored = Stored(encoding.encoded_settings(session.settings), entry.stored_head, rows)
        if not self.call(self.store.create, key, stored, self._most_sessions):
            raise OverloadError(f"the limit of {self._most_sessions} live sessions is reached")
        self.recent.put(key, entry)
        return session_id

    def known(self, key: str) -> Rebuilt | None:
        """Return this worker's copy, which may be behind the store."""
        known: Rebuilt | None = self.recent.get(key)
        return known if known and known.session.model is self.model else None

    async def peek(self, key: str) -> Session | None:
        """Return the session, if this worker's copy is current. Waiting requests share a check."""
        if (known := self.known(key)) is None:
            return None
        is_current = await self._checks.submit(Copy(key, known.stored_head, known.head.commits))
        return known.session if is_current else None

    def load(self, key: str) -> Session:
        """Return the current session, for scoring only: it is shared with other threads."""
        return self.current(key).session

    def current(self, key: str) -> Rebuilt:
        """Bring this worker's copy up to the store's revision, reading as little as it can."""
        if known := self.known(key):
            stored = self._read(key, known.head.commits)
            if stored.head == known.stored_head:
                return known
            first = Head.parse(stored.head).first_change_since(known.head)
            if first is not None:
                longer = stored if first == stored.skipped else self._read(key, first)
                if longer.head == stored.head:
                    return self._caught_up(key, known.session.copy(), longer)
        stored = self._read(key, 0)
        fresh = Session(self.model, encoding.decoded_settings(stored.settings))
        return self._caught_up(key, fresh, stored)

    def measure_again(self, key: str) -> None:
        """Count the tables that a session has built since it was kept."""
        if (known := self.known(key)) and known.session.context.nbytes != known.nbytes:
            self.recent.replace(
                key, known, Rebuilt.of(known.head, known.session, known.stored_head)
            )

    def export(self, key: str) -> tuple[SessionSettings, Head, list[Commit]]:
        """Read a session's settings and text, even if the bundle lacks its method."""
        stored = self._read(key, 0)
        settings = encoding.decoded_settings(stored.settings)
        return settings, Head.parse(stored.head), encoding.decoded_commits(stored.commits)

    def delete(self, key: str) -> None:
        """Delete a session from the store and from this worker."""
        self.recent.forget(key)
        if not self.call(self.store.delete, key):
            raise _unknown()

    def count(self) -> int:
        return self.call(self.store.count)

    def probe(self) -> None:
        self.call(self.store.probe)

    def sweep(self) -> None:
        self.call(self.store.sweep)

    def _caught_up(self, key: str, session: Session, stored: Stored) -> Rebuilt:
        """Apply the stored commits that a copy lacks."""
        head, held = Head.parse(stored.head), session.log.commits
        read = enumerate(encoding.decoded_commits(stored.commits), stored.skipped)
        session.configure(encoding.decoded_settings(stored.settings))
        session.catch_up(
            {at: commit for at, commit in read if commit != held.get(at)}, head.revision
        )
        # A session of format 1 also counts words that its log had dropped.
        session.context.log = replace(session.log, words=head.words)
        self.recent.put(key, entry := Rebuilt.of(head, session, stored.head))
        return entry

    def _read(self, key: str, skip: int) -> Stored:
        """Read a session from the store, less its first `skip` commits."""
        stored = self.call(self.store.read, key, skip)
        if stored is None:
            self.recent.forget(key)
            raise _unknown()
        if stored.skipped + len(stored.commits) < Head.parse(stored.head).commits:
            self.recent.forget(key)
            raise UnknownSessionError("the store has evicted this session's text")
        return stored


def _unknown() -> UnknownSessionError:
    return UnknownSessionError("there is no such session: it may have expired or been deleted")
