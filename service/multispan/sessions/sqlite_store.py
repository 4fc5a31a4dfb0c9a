"""Sessions in one SQLite file, shared by the workers of one machine."""

import json
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from multispan.errors import InputError, UnavailableError
from multispan.sessions.store import FORMAT_VERSION, Lifetime, Stored, Write, check_format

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


class SqliteStore:
    """A `Store`, whose protocol describes each public method."""

    def __init__(self, path: Path, lifetime: Lifetime) -> None:
        self._path, self._lifetime = path, lifetime
        self._idle: list[sqlite3.Connection] = []
        # Threads queue here, which is far quicker than SQLite's own sleeping and retrying.
        self._writer = threading.Lock()
        # SQLite up to 3.51.2 can lose a commit that races another connection's checkpoint. Every
        # commit, with the checkpoint that may follow it, therefore holds this too.
        self._among_workers = FileLock(f"{path}-lock", mode=0o600, thread_local=False)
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
            with self._among_workers.acquire(_BUSY_SECONDS, 0.0005), self._connection() as db:
                yield db
        except Timeout:
            raise UnavailableError("the session store is too busy") from None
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

    def peek(self, key: str) -> str | None:
        query = "SELECT head FROM sessions WHERE key = ? AND expires > ?"
        try:
            rows = self._peeker.execute(
                query, (key, time.time() + self._lifetime.idle_seconds)
            ).fetchall()
        except sqlite3.Error:
            return None
        return rows[0][0] if rows else None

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
                db.execute("UPDATE sessions SET expires = ? WHERE key = ?", (self._expiry(), key))
        return Stored(settings, head, commits, skip)

    def create(self, key: str, session: Stored, most_sessions: int) -> bool:
        with self._writing() as db:
            if has_room := bool(db.execute(_LIVE, (time.time(),)).fetchone()[0] < most_sessions):
                db.execute(
                    "INSERT INTO sessions VALUES (?, ?, ?)", (key, session.head, self._expiry())
                )
                db.execute("INSERT INTO settings VALUES (?, ?)", (key, session.settings))
                _put(db, key, enumerate(session.commits))
        return has_room

    def write(self, writes: Sequence[Write]) -> list[bool]:
        with self._writing() as db:
            return [self._applied(db, write) for write in writes]

    def _applied(self, db: sqlite3.Connection, write: Write) -> bool:
        """Make one write if the session is live with the expected head, and say whether it was."""
        swap = (
            "UPDATE sessions SET head = ?, expires = ? WHERE key = ? AND head = ? AND expires > ?"
        )
        key, now = write.key, time.time()
        if not db.execute(swap, (write.head, self._expiry(), key, write.expected, now)).rowcount:
            return False
        if write.clears:
            db.execute("DELETE FROM commits WHERE key = ?", (key,))
        if write.settings:
            db.execute("UPDATE settings SET value = ? WHERE key = ?", (write.settings, key))
        _put(db, key, write.commits.items())
        return True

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

    def _expiry(self) -> float:
        return time.time() + self._lifetime.granted


def _put(db: sqlite3.Connection, key: str, commits: Iterable[tuple[int, str]]) -> None:
    """Write commits in one statement, since each of SQLite's steps gives up the GIL."""
    query = "INSERT OR REPLACE INTO commits SELECT ?, CAST(key AS INTEGER), value FROM json_each(?)"
    db.execute(query, (key, json.dumps(dict(commits), ensure_ascii=False)))
