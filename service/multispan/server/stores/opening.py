"""From a `--store` URL to a store."""

from pathlib import Path

from platformdirs import user_data_path

from multispan.errors import InputError
from multispan.server.stores.sqlite_store import SqliteStore
from multispan.server.stores.store import Lifetime, Store


def open_store(url: str | None, idle_seconds: float) -> Store:
    """Return the store at a URL, or raise `InputError` if the URL names none.

    Args:
        url: `sqlite:///FILE` or a Redis URL. Default: SQLite in the user's data folder.
        idle_seconds: How long an unused session is kept.
    """
    lifetime = Lifetime(idle_seconds)
    if not url:
        return SqliteStore(user_data_path("multispan") / "sessions.db", lifetime)
    if url.startswith("sqlite:///") and url.removeprefix("sqlite:///") not in ("", ":memory:"):
        return SqliteStore(Path(url.removeprefix("sqlite:///")).expanduser(), lifetime)
    if url.startswith(("redis://", "rediss://", "unix://")):
        from multispan.server.stores.redis_store import RedisStore

        return RedisStore(url, lifetime)
    raise InputError("the store must be sqlite:///FILE or redis://HOST", field="store")
