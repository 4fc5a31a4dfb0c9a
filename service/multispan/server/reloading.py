"""Taking up a new bundle, weights or keys while the server goes on answering."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from multispan.errors import MultispanError
from multispan.lm.bundle.built_in import weights_path
from multispan.lm.bundle.folder import MANIFEST
from multispan.server.admission import Admission
from multispan.server.settings import ServerSettings
from multispan.server.stores.manager import SessionManager
from multispan.server.warmup import warm_up

Stamp: TypeAlias = tuple[int, int, int] | None

_POLL_SECONDS = 1
"""Between two checks of the files."""
_log = logging.getLogger("multispan")


class Reloader:
    """Watches the bundle at `model`, its weights and the keys file.

    Make it before they are read, so that it misses no change.
    """

    def __init__(self, model: Path, settings: ServerSettings) -> None:
        self._model, self._settings = model, settings
        self._stamps = self._read_stamps()

    async def watch(self, sessions: SessionManager, admission: Admission) -> None:
        """Reload whatever changes. What cannot be opened is logged, and leaves the old in use."""

        def take_up_bundle() -> None:
            fresh = sessions.model.reopened(self._settings.weights)
            warm_up(fresh)
            sessions.model = fresh

        while True:
            await asyncio.sleep(_POLL_SECONDS)
            before, self._stamps = self._stamps, self._read_stamps()
            if before[0] != self._stamps[0]:
                await _reload(admission.read_keys)
            if before[1:] != self._stamps[1:]:
                await _reload(take_up_bundle)

    def _read_stamps(self) -> list[Stamp]:
        """Stamp the keys file, and then the bundle's manifest and weights files."""
        model, settings = self._model, self._settings
        files = settings.api_keys_file, model / MANIFEST, weights_path(model), settings.weights
        return list(map(_stamp, files))


def _stamp(file: Path | None) -> Stamp:
    """Return a file's inode, modification time and size, or None if it is not there."""
    try:
        found = file and file.stat()
    except OSError:
        return None
    return (found.st_ino, found.st_mtime_ns, found.st_size) if found else None


async def _reload(take_up: Callable[[], None]) -> None:
    """Run `take_up` on a thread, and log whether it worked."""
    try:
        await asyncio.to_thread(take_up)
        _log.info("reloaded")
    except Exception as error:
        is_expected = isinstance(error, MultispanError | OSError)
        _log.error("not reloaded: %s", error, exc_info=not is_expected)
