"""Taking up a new bundle, weights or keys while the server goes on answering."""

import asyncio
import logging
from collections.abc import Sequence
from pathlib import Path

from multispan.api.service import Service
from multispan.api.warmup import warm_up
from multispan.bundle.folder import MANIFEST, WEIGHTS
from multispan.errors import MultispanError
from multispan.model.loaded import LoadedBundle

_LOOK_SECONDS = 1
_log = logging.getLogger("multispan")


async def watch(service: Service, model: Path) -> None:
    """What cannot be opened is reported, and leaves the old in use."""
    settings = service.settings

    def take_up_bundle() -> None:
        bundle = LoadedBundle(model, settings.weights, settings.engine, service.bundle.neural)
        warm_up(bundle)
        service.sessions.bundle = bundle

    watched = {
        take_up_bundle: [model / MANIFEST, model / WEIGHTS, settings.weights],
        service.admission.read_keys: [settings.api_keys_file],
    }
    seen = {take_up: _stamps(files) for take_up, files in watched.items()}
    while True:
        await asyncio.sleep(_LOOK_SECONDS)
        for take_up, files in watched.items():
            if (stamps := _stamps(files)) == seen[take_up]:
                continue
            seen[take_up] = stamps
            try:
                await asyncio.to_thread(take_up)
                _log.info("reloaded")
            except (MultispanError, OSError) as error:
                _log.error("not reloaded: %s", error)


def _stamps(files: Sequence[Path | None]) -> list[tuple[int, int, int] | None]:
    return [_stamp(file) for file in files if file]


def _stamp(file: Path) -> tuple[int, int, int] | None:
    try:
        found = file.stat()
    except OSError:
        return None
    return found.st_ino, found.st_mtime_ns, found.st_size
