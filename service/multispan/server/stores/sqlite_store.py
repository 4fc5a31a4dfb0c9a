"""Sessions in one SQLite file, shared by the workers of one machine."""

import fcntl
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic_core import from_json, to_json

from multispan.errors import InputError, UnavailableError
from multispan.server.stores.store import (
    FORMAT_VERSION,
    Copy,
    Lifetime,
    Stored,
    Write,
    check_format,
)

_BUSY_SECONDS = 2
_SCHEMA = (
    """CREATE TABLE sessions (
        key TEXT PRIMARY KEY, head TEXT NOT NULL, expires REAL NOT NULL) WITHOUT ROWID""",
    "CREATE INDEX by_expiry ON sessions (expires)",
    """CREATE TABLE settings (
        key TEXT PRIMARY KEY REFERENCES sessions ON DELETE CASCADE, value TEXT NOT NULL)""",
    """CREATE TABLE commits (
        key TEXT REFERENCES sessions ON DELETE CASCADE, number INTEGER, value TEXT NOT NULL,
        PRIMARY KEY (key, number)) WITHOUT ROWID""",
    "CREATE TABLE tally (sessions INTEGER NOT NULL)",
    "INSERT INTO tally VALUES (0)",
    """CREATE TRIGGER opened AFTER INSERT ON sessions
        BEGIN UPDATE tally SET sessions = sessions + 1; END""",
    """CREATE TRIGGER closed AFTER DELETE ON sessions
        BEGIN UPDATE tally SET sessions = sessions - 1; END""",
    "CREATE TABLE probe (filler BLOB)",
)
_LIVE = "SELECT sessions - (SELECT count(*) FROM sessions WHERE expires <= ?) FROM tally"
# Each step of a statement gives up the GIL, and a busy event loop is slow to give it back. So these
# take a whole batch as JSON, in one step.
_HEADS = """
    SELECT json_group_object(sessions.key, json_array(head, expires))
    FROM json_each(?) AS wanted CROSS JOIN sessions ON sessions.key = wanted.value
    WHERE expires > ?"""
_SET_HEADS = """
    INSERT INTO sessions SELECT key, value, 0 FROM json_each(?) WHERE true
    ON CONFLICT (key) DO UPDATE SET head = excluded.head"""
_PROLONG = "UPDATE sessions SET expires = ? WHERE key IN (SELECT value FROM json_each(?))"
_PUT = """
    INSERT OR REPLACE INTO commits SELECT log.key, CAST(entry.key AS INTEGER), entry.value
    FROM json_each(?) AS log, json_each(log.value) AS entry"""


class _WorkersLock:
    """A lock on a file that stays open, since opening it for each commit costs more than that."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: int | None = None

    @contextmanager
    def held(self) -> Iterator[None]:
        deadline = time.monotonic() + _BUSY_SECONDS
        while (file := self._try()) is None:
            if time.monotonic() > deadline:
                raise UnavailableError("the session store is too busy")
            time.sleep(0.0005)
        try:
            yield
        finally:
            fcntl.flock(file, fcntl.LOCK_UN)

    def close(self) -> None:
        if self._file is not None:
            os.close(self._file)
            self._file = None

    def _try(self) -> int | None:
        """Return the file if it could be locked, and nobody has removed it meanwhile."""
        if self._file is None:
            self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o600)
        with suppress(BlockingIOError):
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.fstat(self._file).st_nlink:
                return self._file
            self.close()
        return None


class SqliteStore:
    """A `Store`, whose protocol describes each public method."""

    is_remote = False

    def __init__(self, path: Path, lifetime: Lifetime) -> None:
        self._path, self._lifetime = path, lifetime
        self._idle: list[sqlite3.Connection] = []
        # Threads queue here, which is far quicker than SQLite's own sleeping and retrying.
        self._writer = threading.Lock()
        # SQLite up to 3.51.2 can lose a commit that races another connection's checkpoint. Every
        # commit, with the checkpoint that may follow it, therefore holds this too.
        self._among_workers = _WorkersLock(Path(f"{path}-lock"))
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                path.touch(0o600)
            self._set_up()
            self._peeker = self._connect(timeout=0)
        except (OSError, UnavailableError) as error:
            raise InputError(f"the session store {path} cannot be opened: {error}") from None

    def _set_up(self) -> None:
        """Create the tables of a new database, or check an existing one's format."""
        with self._writing() as db:
            version = db.execute("PRAGMA user_version").fetchone()[0]
            check_format(version, str(self._path))
            if not version and db.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise InputError(f"{self._path} is another program's database")
            for statement in () if version else _SCHEMA:
                db.execute(statement)
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        with self._alone() as db:
            db.execute("PRAGMA journal_mode = WAL")

    def _connect(self, timeout: float) -> sqlite3.Connection:
        """Open a connection whose commits are synced to disk."""
        db = sqlite3.connect(
            self._path, timeout=timeout, isolation_level=None, check_same_thread=False
        )
        try:
            for pragma in ("synchronous = FULL", "foreign_keys = ON", "secure_delete = ON"):
                db.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            db.close()
            raise
        return db

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """Lend an idle connection, or a new one, for the length of a `with` block."""
        db = None
        try:
            try:
                db = self._idle.pop()
            except IndexError:
                db = self._connect(_BUSY_SECONDS)
            yield db
            self._idle.append(db)
            db = None
        except sqlite3.Error as error:
            raise UnavailableError(f"the session store failed: {error}") from None
        finally:
            if db:
                db.close()

    @contextmanager
    def _alone(self) -> Iterator[sqlite3.Connection]:
        """Hold a connection, and the locks that keep out every other writer."""
        if not self._writer.acquire(timeout=_BUSY_SECONDS):
            raise UnavailableError("the session store is too busy")
        try:
            with self._among_workers.held(), self._connection() as db:
                yield db
        except OSError as error:
            raise UnavailableError(f"the session store failed: {error.strerror}") from None
        finally:
            self._writer.release()

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with self._alone() as db:
            db.execute("BEGIN IMMEDIATE")
            yield db
            db.execute("COMMIT")

    def peek(self, copies: Sequence[Copy]) -> list[bool]:
        lasting = time.time() + self._lifetime.idle_seconds
        try:
            found = _heads(self._peeker, [copy.key for copy in copies], lasting)
        except sqlite3.Error:
            found = {}
        return [key in found and found[key][0] == head for key, head, _ in copies]

    def read(self, key: str, skip: int) -> Stored | None:
        now = time.time()
        with self._connection() as db:
            db.execute("BEGIN")
            found = db.execute(
                "SELECT value, head, expires FROM sessions JOIN settings USING (key) "
                "WHERE key = ? AND expires > ?",
                (key, now),
            ).fetchall()
            query = "SELECT value FROM commits WHERE key = ? AND number >= ? ORDER BY number"
            commits = [value for (value,) in db.execute(query, (key, skip))]
            db.execute("COMMIT")
        if not found:
            return None
        settings, head, expires = found[0]
        if expires <= now + self._lifetime.idle_seconds:
            with suppress(UnavailableError), self._writing() as db:
                db.execute(_PROLONG, (self._expiry(), _json([key])))
        return Stored(settings, head, commits, skip)

    def create(self, key: str, session: Stored, most_sessions: int) -> bool:
        with self._writing() as db:
            if has_room := bool(db.execute(_LIVE, (time.time(),)).fetchone()[0] < most_sessions):
                db.execute(
                    "INSERT INTO sessions VALUES (?, ?, ?)", (key, session.head, self._expiry())
                )
                db.execute("INSERT INTO settings VALUES (?, ?)", (key, session.settings))
                _put(db, {key: dict(enumerate(session.commits))})
        return has_room

    def write(self, writes: Sequence[Write]) -> list[bool]:
        with self._writing() as db:
            now, won, outcomes = time.time(), dict[str, Write](), []
            found = _heads(db, [write.key for write in writes], now)
            for write in writes:
                earlier = won.get(key := write.key)
                head = earlier.head if earlier else key in found and found[key][0]
                outcomes.append(head == write.expected)
                if outcomes[-1]:
                    won[key] = earlier.then(write) if earlier else write
            for write in won.values():
                if write.clears:
                    db.execute("DELETE FROM commits WHERE key = ?", (write.key,))
                if write.settings:
                    change = "UPDATE settings SET value = ? WHERE key = ?"
                    db.execute(change, (write.settings, write.key))
            if fading := [key for key in won if found[key][1] <= now + self._lifetime.idle_seconds]:
                db.execute(_PROLONG, (self._expiry(), _json(fading)))
            db.execute(_SET_HEADS, (_json({key: write.head for key, write in won.items()}),))
            _put(db, {key: write.commits for key, write in won.items()})
        return outcomes

    def delete(self, key: str) -> bool:
        with self._writing() as db:
            query = "DELETE FROM sessions WHERE key = ? AND expires > ?"
            return bool(db.execute(query, (key, time.time())).rowcount)

    def count(self) -> int:
        with self._connection() as db:
            return int(db.execute(_LIVE, (time.time(),)).fetchall()[0][0])

    def sweep(self) -> None:
        expired = "SELECT key FROM sessions WHERE expires <= ? LIMIT 200"
        batch = f"DELETE FROM sessions WHERE key IN ({expired})"
        while True:
            with self._writing() as db:
                if not db.execute(batch, (time.time(),)).rowcount:
                    break
            time.sleep(0.02)
        with self._alone() as db:
            # Erased text lingers in the write-ahead log until this.
            db.execute("PRAGMA busy_timeout = 100")
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
            db.execute(f"PRAGMA busy_timeout = {_BUSY_SECONDS * 1000}")

    def probe(self) -> None:
        with self._writing() as db:
            db.execute("DELETE FROM probe")
            db.execute("INSERT INTO probe VALUES (randomblob(32768))")

    def caution(self) -> str | None:
        return None

    def close(self) -> None:
        for db in (*self._idle, self._peeker):
            db.close()
        self._among_workers.close()

    def _expiry(self) -> float:
        return time.time() + self._lifetime.granted


def _heads(db: sqlite3.Connection, keys: list[str], moment: float) -> dict[str, tuple[str, float]]:
    """Return the head and the expiry of each of these sessions that outlives a moment."""
    return dict(from_json(db.execute(_HEADS, (_json(keys), moment)).fetchall()[0][0]))


def _put(db: sqlite3.Connection, logs: Mapping[str, Mapping[int, str]]) -> None:
    """Write the commits of some sessions, by key and place."""
    db.execute(_PUT, (_json(logs),))


def _json(value: object) -> str:
    return to_json(value).decode()
