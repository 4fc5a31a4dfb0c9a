"""Sessions in Redis, shared by many machines. Each operation is one atomic script."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from multispan.errors import InputError, UnavailableError
from multispan.server.stores.store import (
    FORMAT_VERSION,
    Copy,
    Lifetime,
    Stored,
    Write,
    check_format,
)

_TIMEOUT_SECONDS = 1.5
"""To connect, and for each answer, so that an outage gives a 503 soon."""

# Redis's own clock is used throughout, so that the machines' clocks need not agree.
_PRELUDE = """
local live, format, session, log = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local granted, idle = tonumber(ARGV[1]), tonumber(ARGV[2])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local function prolong(call)
  call('PEXPIRE', session, granted)
  call('PEXPIRE', log, granted)
  call('ZADD', live, now + granted, session)
end
"""
_SCRIPTS = {
    "peek": """
        local current = ''
        for _, copy in ipairs(cjson.decode(ARGV[3])) do
          session, log = KEYS[3 + 2 * #current], KEYS[4 + 2 * #current]
          local same = redis.call('HGET', session, 'head') == copy[2]
            and redis.call('LLEN', log) == copy[3]
          if same and redis.call('PTTL', session) <= idle then prolong(redis.pcall) end
          current = current .. (same and '1' or '0')
        end
        return current""",
    "read": """
        local found = redis.call('HMGET', session, 'settings', 'head')
        if not found[1] then return nil end
        if redis.call('PTTL', session) <= idle then prolong(redis.pcall) end
        local skipped = math.min(redis.call('LLEN', log), ARGV[3])
        return {found[1], found[2], redis.call('LRANGE', log, ARGV[3], -1), skipped}""",
    "create": """
        if redis.call('ZCOUNT', live, now, '+inf') >= tonumber(ARGV[3]) then return 0 end
        redis.call('HSET', session, 'settings', ARGV[4], 'head', ARGV[5])
        for i = 6, #ARGV do redis.call('RPUSH', log, ARGV[i]) end
        prolong(redis.call)
        return 1""",
    # The length is checked because Redis may have evicted the log and kept the head.
    "write": """
        local won = {}
        for i, write in ipairs(cjson.decode(ARGV[3])) do
          session, log, won[i] = KEYS[1 + 2 * i], KEYS[2 + 2 * i], 0
          local length = redis.call('LLEN', log)
          if redis.call('HGET', session, 'head') == write.expected and length == write.length then
            redis.call('HSET', session, 'head', write.head)
            if write.settings ~= cjson.null then
              redis.call('HSET', session, 'settings', write.settings)
            end
            if write.clears then redis.call('DEL', log); length = 0 end
            for _, commit in ipairs(write.commits) do
              if commit[1] < length then redis.call('LSET', log, commit[1], commit[2])
              else redis.call('RPUSH', log, commit[2]) end
            end
            prolong(redis.call)
            won[i] = 1
          end
        end
        return won""",
    "delete": """
        redis.call('ZREM', live, session)
        return redis.call('DEL', session, log)""",
    "count": "return redis.call('ZCOUNT', live, now, '+inf')",
    "sweep": "return redis.call('ZREMRANGEBYSCORE', live, '-inf', now - 1)",
    "probe": """
        local version = math.max(redis.call('GET', format) or 0, ARGV[3])
        redis.call('SET', format, version)
        return version""",
}


class RedisStore:
    """A `Store` in the Redis at `url`, whose sessions expire after `lifetime`."""

    is_remote = True

    def __init__(self, url: str, lifetime: Lifetime) -> None:
        self._redis = _client(url)
        self._times = (round(1000 * lifetime.granted), round(1000 * lifetime.idle_seconds))
        self._scripts = {n: self._redis.register_script(_PRELUDE + s) for n, s in _SCRIPTS.items()}

    def _run(self, name: str, sessions: Sequence[str] = (), *arguments: str | int) -> Any:
        """Run the script `name` on the keys of `sessions`, or raise `UnavailableError`."""
        own = [f"{part}:{key}" for key in sessions for part in ("session", "log")]
        keys = [f"multispan:{part}" for part in ("live", "format", *own)]
        try:
            return self._scripts[name](keys, [*self._times, *arguments])
        except redis.RedisError as error:
            # After a failover the connections lead to a replica. New ones find the new primary.
            self._redis.connection_pool.disconnect(inuse_connections=False)
            raise UnavailableError(f"the session store failed: {_cause(error)}") from None

    def peek(self, copies: Sequence[Copy]) -> list[bool]:
        """Tell in one round trip which copies are current, and prolong their sessions."""
        distinct = list(dict.fromkeys(copies))
        flags = self._run("peek", [copy.key for copy in distinct], json.dumps(distinct))
        current = {copy for copy, flag in zip(distinct, flags, strict=True) if flag == "1"}
        return [copy in current for copy in copies]

    def read(self, key: str, skip: int) -> Stored | None:
        """Return the session under `key`, less its first `skip` commits, and prolong it."""
        found = self._run("read", [key], skip)
        return Stored(*found) if found else None

    def create(self, key: str, session: Stored, most_sessions: int) -> bool:
        """Store a new session under `key`, unless there are already `most_sessions`."""
        settings, head, commits, _ = session
        return bool(self._run("create", [key], most_sessions, settings, head, *commits))

    def write(self, writes: Sequence[Write]) -> list[bool]:
        """Apply `writes` in one script, and tell of each whether its head was as expected."""
        listed = [write._asdict() | {"commits": sorted(write.commits.items())} for write in writes]
        won = self._run("write", [write.key for write in writes], json.dumps(listed))
        return list(map(bool, won))

    def caution(self) -> str | None:
        """Return a warning if Redis is set to evict keys."""
        with suppress(redis.RedisError):
            memory: Any = self._redis.info("memory")
            if memory.get("maxmemory") and memory.get("maxmemory_policy") != "noeviction":
                return "Redis may evict sessions; set its maxmemory-policy to noeviction"
        return None

    def delete(self, key: str) -> bool:
        """Delete the session under `key`, and tell whether there was one."""
        return bool(self._run("delete", [key]))

    def count(self) -> int:
        """Count the live sessions."""
        return int(self._run("count"))

    def sweep(self) -> None:
        """Drop expired sessions from the set of live ones. Redis erases their text itself."""
        self._run("sweep")

    def probe(self) -> None:
        """Write the store's format version, and refuse a newer one."""
        check_format(int(self._run("probe", (), FORMAT_VERSION)), "in Redis")

    def close(self) -> None:
        self._redis.close()


def _cause(error: redis.RedisError) -> str:
    """Say why Redis failed. Its own message may quote the command, and so the dictated text."""
    reason = error.__context__.strerror if isinstance(error.__context__, OSError) else None
    return type(error).__name__ + (f" ({reason})" if reason else "")


def _client(url: str) -> redis.Redis:
    """Make a client for `url`, without connecting. No error quotes the URL, or its password."""
    try:
        parts = urlsplit(url)
        if parts.scheme != "unix" and "@" in parts.path + parts.fragment:
            raise ValueError
        options = dict(parse_qsl(parts.query))
        if options.pop("ssl", "").lower() in ("true", "1", "yes"):
            url = url.replace("redis://", "rediss://", 1)
        # A write whose answer was lost may have applied, so it is never sent again from here.
        client = redis.Redis.from_url(
            f"{url.partition('?')[0]}?{urlencode(options)}",
            decode_responses=True,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 0),
        )
        pool = client.connection_pool
        pool.connection_class(**pool.connection_kwargs)  # It checks the options, and opens nothing.
    except ValueError:
        cause = "check its port and options, and write / ? # in a password as %2F %3F %23"
        raise InputError(f"the Redis URL is not valid: {cause}", field="store") from None
    except (TypeError, redis.RedisError):
        cause = "the Redis URL has an option, after its ?, that redis-py does not take"
        raise InputError(cause, field="store") from None
    return client
