"""Sessions over a store. The store holds only text; each worker derives the rest, by revision."""

import hashlib
import json
import random
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple, ParamSpec, TypeVar
from weakref import WeakValueDictionary

from multispan.errors import OverloadError, UnavailableError, UnknownSessionError
from multispan.model import Model, Session
from multispan.model.log import Commit
from multispan.sessions.recent import Rebuilt, RecentSessions
from multispan.sessions.store import Store, Stored

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

_RESPITE_SECONDS = 0.25
"""After a failure, requests are refused for this long without each waiting on the store."""
_PATIENCE_SECONDS = 10
_WRITES = {"create", "write", "delete", "probe", "sweep"}


@dataclass(frozen=True)
class SessionSettings:
    method: str
    forgetting: float | None
    """None follows the bundle, also when the bundle is replaced."""
    phrases: Sequence[str]

    def start(self, model: Model, context: str = "") -> Session:
        return model.session(**asdict(self), context=context)


class Head(NamedTuple):
    epoch: str
    """Changes whenever the log does anything but grow."""
    commits: int
    revision: int
    words: int
    nonce: str

    @classmethod
    def of(cls, session: Session, epoch: str | None) -> str:
        counts = (len(session._log.commits), session.revision, session.words)
        return json.dumps([epoch or secrets.token_hex(6), *counts, secrets.token_hex(4)])

    @classmethod
    def parse(cls, head: str) -> "Head":
        return cls(*json.loads(head))


def store_key(owner: str, session_id: str) -> str:
    """A session can be found only with both its id and its owner, and the store shows neither."""
    return hashlib.sha256(f"{owner}/{session_id}".encode(errors="replace")).hexdigest()[:40]


class Keeper:
    def __init__(
        self,
        model: Model,
        store: Store,
        most_sessions: int,
        cache_bytes: int,
        observe: Callable[[str, float], None],
    ) -> None:
        """`observe` is told each store operation's name and seconds."""
        self._model, self._store, self._observe = model, store, observe
        self._most_sessions = most_sessions
        self._recent = RecentSessions(cache_bytes)
        self._turns: WeakValueDictionary[str, threading.Semaphore] = WeakValueDictionary()
        self._turns_lock = threading.Lock()
        self._failures: dict[bool, tuple[float, str]] = {}

    def create(self, owner: str, settings: SessionSettings, session: Session) -> str:
        session_id, head = secrets.token_urlsafe(24), Head.of(session, None)
        key = store_key(owner, session_id)
        stored = Stored(json.dumps(asdict(settings)), head, _encoded(session._log.commits))
        if not self._call(self._store.create, key, stored, self._most_sessions):
            raise OverloadError(f"the limit of {self._most_sessions} live sessions is reached")
        self._recent.put(key, head, session)
        return session_id

    def peek(self, key: str) -> Session | None:
        """The session, if this worker's copy can be shown current without waiting."""
        known = self._recent.get(key)
        began = time.perf_counter()
        if known and self._store.peek(key) == known.head:
            self._observe("peek", time.perf_counter() - began)
            return known.session
        return None

    def load(self, key: str) -> Session:
        """For scoring only: the session is shared with other threads."""
        return self._load(key).session

    def export(self, key: str) -> tuple[SessionSettings, Head, list[Commit]]:
        """Needs no model, so it works even if the bundle lacks the session's method."""
        stored = self._read(key, 0)
        settings = SessionSettings(**json.loads(stored.settings))
        return settings, Head.parse(stored.head), _decoded(stored.commits)

    def change(self, key: str, work: Callable[[Session], Result]) -> Result:
        """Apply `work` to a copy and store that, starting again if another worker got in first."""
        with self._turns_lock:
            turn = self._turns.setdefault(key, threading.Semaphore())
        deadline = time.monotonic() + _PATIENCE_SECONDS
        with turn:
            while time.monotonic() < deadline:
                current = self._load(key)
                changed = current.session._copy()
                result = work(changed)
                if changed.revision == current.session.revision or self._save(
                    key, current, changed
                ):
                    return result
                time.sleep(random.uniform(0, 0.002))
        raise OverloadError("too many requests are changing this session at once")

    def delete(self, key: str) -> None:
        self._recent.forget(key)
        if not self._call(self._store.delete, key):
            raise _unknown()

    def count(self) -> int:
        return self._call(self._store.count)

    def probe(self) -> None:
        self._call(self._store.probe)

    def sweep(self) -> None:
        self._call(self._store.sweep)

    def _save(self, key: str, current: Rebuilt, changed: Session) -> bool:
        before, after = current.session._log.commits, changed._log.commits
        has_grown = len(after) > len(before) and (not before or after[0] is before[0])
        first = len(before) if has_grown else 0
        head = Head.of(changed, Head.parse(current.head).epoch if has_grown else None)
        if won := self._call(
            self._store.write, key, current.head, head, _encoded(after[first:]), first
        ):
            self._recent.put(key, head, changed)
        return won

    def _load(self, key: str) -> Rebuilt:
        if known := self._recent.get(key):
            old = Head.parse(known.head)
            stored = self._read(key, old.commits)
            if stored.head == known.head:
                return known
            new = Head.parse(stored.head)
            if new.epoch == old.epoch and new.commits > old.commits:
                return self._caught_up(key, known.session._copy(), stored)
        stored = self._read(key, 0)
        fresh = SessionSettings(**json.loads(stored.settings)).start(self._model)
        return self._caught_up(key, fresh, stored)

    def _caught_up(self, key: str, session: Session, stored: Stored) -> Rebuilt:
        head = Head.parse(stored.head)
        session._catch_up(_decoded(stored.commits), head.revision, head.words)
        return self._recent.put(key, stored.head, session)

    def _read(self, key: str, skip: int) -> Stored:
        stored = self._call(self._store.read, key, skip)
        if stored is None:
            self._recent.forget(key)
            raise _unknown()
        return stored

    def _call(
        self,
        operation: Callable[Arguments, Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        began, is_write = time.perf_counter(), operation.__name__ in _WRITES
        until, cause = self._failures.get(is_write, (0, ""))
        if began < until:
            raise UnavailableError(cause)
        try:
            return operation(*args, **kwargs)
        except UnavailableError as error:
            self._failures[is_write] = time.perf_counter() + _RESPITE_SECONDS, str(error)
            raise
        finally:
            self._observe(operation.__name__, time.perf_counter() - began)


def _unknown() -> UnknownSessionError:
    return UnknownSessionError("there is no such session: it may have expired or been deleted")


def _encoded(commits: Sequence[Commit]) -> list[str]:
    rows = ([c.text, c.words, c.utterance_id, c.is_context] for c in commits)
    return [json.dumps(row, ensure_ascii=False) for row in rows]


def _decoded(rows: Sequence[str]) -> list[Commit]:
    return [Commit(*row) for row in json.loads(f"[{','.join(rows)}]")]
