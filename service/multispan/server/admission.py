"""Who may use the `/v1` routes, and how many at once."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from multispan.server.problems import Refusal
from multispan.server.settings import ServerSettings


class Admission:
    def __init__(self, settings: ServerSettings) -> None:
        self._settings, self._most, self._in_flight = settings, settings.max_requests, 0
        self.read_keys()

    def read_keys(self) -> None:
        """Load the API keys again."""
        listed = self._settings.keys().items()
        self._owners = {_digest(key.encode()): _digest(owner.encode()) for key, owner in listed}

    @contextmanager
    def admitted(self, headers: Mapping[bytes, bytes]) -> Iterator[str]:
        """Hold a place for a request, and give the name that its sessions are kept under."""
        owner = self._owner(headers)
        if self._in_flight >= self._most:
            raise Refusal(503, "too many requests are in progress (MULTISPAN_MAX_REQUESTS)")
        self._in_flight += 1
        try:
            yield owner
        finally:
            self._in_flight -= 1

    def _owner(self, headers: Mapping[bytes, bytes]) -> str:
        """Check a request's key or origin, and return its owner's digest."""
        if not self._owners:
            if b"origin" in headers and not self._is_welcome(headers):
                message = "this server has no API keys, so it refuses other sites' pages"
                raise Refusal(403, message)
            return ""
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        key = key.strip() if scheme.lower() == b"bearer" else headers.get(b"x-api-key", b"")
        # Digests are compared, so the time taken says nothing of any key.
        if (digest := _digest(key)) not in self._owners:
            raise Refusal(401, "the API key is missing or wrong")
        return self._owners[digest]

    def _is_welcome(self, headers: Mapping[bytes, bytes]) -> bool:
        """Whether the page that sent a request may use a server that has no keys.

        Behind a proxy the Host may not be the page's, but browsers say if it is our own page.
        """
        origin, allowed = headers[b"origin"].lower(), self._settings.cors_origin
        hosts = headers.get(b"host", b"").lower(), headers.get(b"x-forwarded-host", b"").lower()
        is_own = origin.partition(b"://")[2] in filter(None, hosts)
        is_own |= headers.get(b"sec-fetch-site") == b"same-origin"
        return is_own or "*" in allowed or origin.decode("latin-1") in allowed


def _digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()
