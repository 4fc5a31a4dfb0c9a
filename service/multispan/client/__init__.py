"""A client for a Multispan server. Importing it loads neither NumPy nor KenLM.

Requests are retried after a lost connection, a 429 or a 5xx from a proxy or a store that is down.
Each commit carries an `utterance_id`, and each undo a revision, so a retry cannot apply twice.
"""

from multispan.client.forms import AsyncClient, AsyncRemoteSession, Client, RemoteSession
from multispan.client.transport import ServerError
from multispan.records import Correction, Hypothesis

__all__ = [
    "AsyncClient",
    "AsyncRemoteSession",
    "Client",
    "Correction",
    "Hypothesis",
    "RemoteSession",
    "ServerError",
]
