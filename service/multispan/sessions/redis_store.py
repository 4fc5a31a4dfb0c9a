"""Sessions in Redis, shared by many machines. Each operation is one atomic script."""

from collections.abc import Sequence
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from multispan.errors import InputError, UnavailableError
from multispan.sessions.store import FORMAT_VERSION, Lifetime, Stored, check_format

_TIMEOUT_SECONDS = 1.5

# Redis's own clock is used throughout, so that the machines' clocks need not agree.
_PRELUDE = """
local session, log, live, format = unpack(KEYS)
local granted, idle = tonumber(ARGV[1]), tonumber(ARGV[2])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local function prolong(call)
  call('PEXPIRE', session, granted)
  call('PEXPIRE', log, granted)
  call('ZADD', live, now + granted, session)
end
local function append(first)
  for i = first, #ARGV do redis.call('RPUSH', log, ARGV[i]) end
  prolong(redis.call)
end
"""
_SCRIPTS = {
    "read": """
        local found = redis.call('HMGET', session, 'settings', 'head')
        if not found[1] then return nil end
        if redis.call('PTTL', session) <= idle then prolong(redis.pcall) end
        return {found[1], found[2], redis.call('LRANGE', log, ARGV[3], -1)}""",
    "create": """
        if redis.call('ZCOUNT', live, now, '+inf') >= tonumber(ARGV[3]) then return 0 end
        redis.call('HSET', session, 'settings', ARGV[4], 'head', ARGV[5])
        append(6)
        return 1""",
    "write": """
        if redis.call('HGET', session, 'head') ~= ARGV[3] then return 0 end
        redis.call('HSET', session, 'head', ARGV[4])
        if ARGV[5] == '0' then redis.call('DEL', log) end
        append(6)
        return 1""",
    "delete": """
        redis.call('ZREM', live, session)
        return redis.call('DEL', session, log)""",
    "count": "return redis.call('ZCOUNT', live, now, '+inf')",
    "sweep": "return redis.call('ZREMRANGEBYSCORE', live, '-inf', now - 1)",
    "probe": """
        local version = redis.call('GET', format) or ARGV[3]
        redis.call('SET', format, version)
        return version""",
}


class RedisStore:
    def __init__(self, url: str, lifetime: Lifetime) -> None:
        try:
            # A write whose answer was lost may have applied, so it is never sent again from here.
            self._redis = redis.Redis.from_url(
                url,
                decode_responses=True,
                socket_timeout=_TIMEOUT_SECONDS,
                socket_connect_timeout=_TIMEOUT_SECONDS,
                retry=Retry(NoBackoff(), 0),
            )
        except ValueError as error:
            raise InputError(f"the Redis URL is not valid: {error}", field="store") from None
        self._times = (round(1000 * lifetime.granted), round(1000 * lifetime.idle_seconds))
        self._scripts = {n: self._redis.register_script(_PRELUDE + s) for n, s in _SCRIPTS.items()}

    def _run(self, name: str, key: str = "", *arguments: str | int) -> Any:
        keys = [f"multispan:{part}" for part in (f"session:{key}", f"log:{key}", "live", "format")]
        try:
            return self._scripts[name](keys, [*self._times, *arguments])
        except redis.RedisError as error:
            # The message may quote the command, and so the dictated text.
            raise UnavailableError(f"the session store failed: {type(error).__name__}") from None

    def peek(self, key: str) -> str | None:
        return None

    def read(self, key: str, skip: int) -> Stored | None:
        found = self._run("read", key, skip)
        return Stored(*found) if found else None

    def create(self, key: str, session: Stored, most_sessions: int) -> bool:
        settings, head, commits = session
        return bool(self._run("create", key, most_sessions, settings, head, *commits))

    def write(self, key: str, expected: str, head: str, commits: Sequence[str], first: int) -> bool:
        return bool(self._run("write", key, expected, head, first, *commits))

    def delete(self, key: str) -> bool:
        return bool(self._run("delete", key))

    def count(self) -> int:
        return int(self._run("count"))

    def sweep(self) -> None:
        self._run("sweep")

    def probe(self) -> None:
        check_format(int(self._run("probe", "", FORMAT_VERSION)), "in Redis")

    def close(self) -> None:
        self._redis.close()
