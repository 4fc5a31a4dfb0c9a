"""The client's two forms. They differ only in how they are opened and closed."""

from collections.abc import Generator, Mapping
from contextlib import suppress
from typing import Any, Self, Unpack

import httpx

from multispan.client.calls import ServerCalls, SessionCalls, SessionOptions
from multispan.client.fusion import AsyncRemoteFusion, RemoteFusion
from multispan.client.transport import Asynchronous, Blocking, Exchange, ServerError
from multispan.records import Decoder
from multispan.text.alphabet import Tokens


class RemoteSession(SessionCalls, Blocking):
    """One document on a server.

    `Client.session` and `Client.resume` make one. Each method that changes the session returns its
    new revision. A failure raises `ServerError`.
    """

    def fusion(
        self,
        tokens: Tokens,
        *,
        decoder: Decoder = "transducer",
        weights: Mapping[str, float] | None = None,
    ) -> RemoteFusion:
        """Return a scorer for one utterance of your own beam search.

        `tokens`, `decoder` and `weights` are those of `Session.fusion`.
        """
        return self._run(self._fusion(RemoteFusion, tokens, decoder, weights))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        with suppress(*[ServerError] if failure else []):
            self.delete()


class Client(ServerCalls, Blocking):
    """A connection to a Multispan server. Close it, or use it in a `with` block.

    Args:
        url: The server's address, with any path prefix.
        api_key: One of the server's keys, if it has any.
        timeout: Seconds to wait for each answer.
        retries: How often to try again after a lost connection, a 429, 502, 503 or 504.

    Example:
        >>> from multispan.client import Client, Hypothesis
        >>> heard = [Hypothesis("thank ewe very much", -4), Hypothesis("thank you very much", -4)]
        >>> with Client(url) as client, client.session() as session:
        ...     session.rescore(heard, commit=True).best.text, session.state().words
        ('thank you very much', 4)
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 30,
        retries: int = 5,
    ) -> None:
        self._http = httpx.Client(base_url=url, headers=_headers(api_key), timeout=timeout)
        self._retries = retries

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. Sessions stay on the server."""
        self._http.close()

    def session(self, **options: Unpack[SessionOptions]) -> RemoteSession:
        """Begin a document. Used in a `with` block, the session is deleted at the block's end.

        Args:
            **options: `context`, earlier text or notes; `phrases`, terms to favour;
                `corrections`, from another session; and `method`, `forgetting` and `profile`.
        """
        return self.resume(self._run(self._created(options)))

    def resume(self, session_id: str) -> RemoteSession:
        """Return the session whose `id` is `session_id`. Nothing is sent until it is used."""
        return RemoteSession(self, session_id)

    def import_session(self, exported: Mapping[str, Any]) -> RemoteSession:
        """Begin a session from `exported`, which `RemoteSession.export` gave."""
        return self.resume(self._run(self._imported(exported)))


class AsyncRemoteSession(SessionCalls, Asynchronous):
    """`RemoteSession` for asyncio: the same methods, to be awaited."""

    async def fusion(
        self,
        tokens: Tokens,
        *,
        decoder: Decoder = "transducer",
        weights: Mapping[str, float] | None = None,
    ) -> AsyncRemoteFusion:
        """Do as `RemoteSession.fusion` does with `tokens`, `decoder` and `weights`."""
        return await self._run(self._fusion(AsyncRemoteFusion, tokens, decoder, weights))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, failure: object, *details: object) -> None:
        with suppress(*[ServerError] if failure else []):
            await self.delete()


class AsyncClient(ServerCalls, Asynchronous):
    """`Client` for asyncio, with the same arguments. Close it with `aclose`, or by `async with`.

    Example:
        >>> import asyncio
        >>> from multispan.client import AsyncClient
        >>> async def dictate():
        ...     async with AsyncClient(url) as client, client.session() as session:
        ...         await session.commit("Good morning.")
        ...         return [utterance.text for utterance in await session.utterances()]
        >>> asyncio.run(dictate())
        ['Good morning.']
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 30,
        retries: int = 5,
    ) -> None:
        self._http = httpx.AsyncClient(base_url=url, headers=_headers(api_key), timeout=timeout)
        self._retries = retries

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Close the connections. Sessions stay on the server."""
        await self._http.aclose()

    def session(self, **options: Unpack[SessionOptions]) -> "_Opening":
        """Begin a document: await this, or use it in `async with` to delete it at the end.

        `options` are those of `Client.session`.
        """
        return _Opening(self, self._created(options))

    def resume(self, session_id: str) -> AsyncRemoteSession:
        """Return the session whose `id` is `session_id`. Nothing is sent until it is used."""
        return AsyncRemoteSession(self, session_id)

    def import_session(self, exported: Mapping[str, Any]) -> "_Opening":
        """Begin a session from what `export` gave. Await this, or use it in `async with`."""
        return _Opening(self, self._imported(exported))


class _Opening:
    """A session that is created when it is awaited, or entered with `async with`."""

    def __init__(self, client: AsyncClient, creation: Exchange[str]) -> None:
        self._client, self._creation = client, creation

    def __await__(self) -> Generator[Any, None, AsyncRemoteSession]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> AsyncRemoteSession:
        self._session = self._client.resume(await self._client._run(self._creation))
        return self._session

    async def __aexit__(self, *exception: object) -> None:
        await self._session.__aexit__(*exception)


def _headers(api_key: str | None) -> dict[str, str]:
    return {"Authorization": f"Bearer {api_key}"} if api_key else {}
