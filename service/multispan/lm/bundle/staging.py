"""Building a bundle beside its destination, so that no failure harms the one that is there."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from multispan.errors import BundleError
from multispan.lm.bundle.folder import ARPA, ARRAYS, BINARY, MANIFEST
from multispan.text.files.folders import writing

_LOCK = "training.lock"


class Stage(NamedTuple):
    """The folders of a bundle that is being built."""

    bundle: Path
    scratch: Path
    """For working files, which are removed whatever happens."""


@contextmanager
def staged(path: Path) -> Iterator[Stage]:
    """Yield a folder that becomes `path` if all goes well. Weights and others' files are kept."""
    path = path.resolve()
    with writing(path), working_folder(path) as folder:
        if path.exists() and not _is_replaceable(path):
            raise BundleError(f"{path} exists and is not a bundle; choose another --out")
        new, old, scratch = (folder / name for name in ("new", "old", "scratch"))
        (new / ARRAYS).mkdir(parents=True)
        scratch.mkdir()
        yield Stage(new, scratch)
        for kept in path.iterdir() if path.exists() else ():
            if kept.name not in (MANIFEST, ARPA, BINARY, ARRAYS) and not (kept / _LOCK).exists():
                (shutil.copytree if kept.is_dir() else shutil.copy2)(kept, new / kept.name)
        try:
            if path.exists():
                path.rename(old)
            new.rename(path)
        finally:
            _put_back(old, path)


@contextmanager
def working_folder(path: Path) -> Iterator[Path]:
    """Yield a hidden folder beside `path`. It is always removed, at worst by the next run."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _clear_killed_runs(path)
    with (
        tempfile.TemporaryDirectory(None, f".{path.name}-", path.parent, True) as folder,
        FileLock(Path(folder, _LOCK)),
    ):
        yield Path(folder)


def _clear_killed_runs(path: Path) -> None:
    """Remove the folders of runs that were killed outright. A live run holds its lock."""
    for folder in path.parent.iterdir():
        if folder.name.rpartition("-")[0] == f".{path.name}":
            with suppress(OSError):
                if (folder / _LOCK).is_file():
                    with FileLock(folder / _LOCK, timeout=0):
                        _put_back(folder / "old", path)
                        shutil.rmtree(folder)


def _put_back(old: Path, path: Path) -> None:
    """Restore the old bundle, if it was moved aside and nothing took its place."""
    if old.exists() and not path.exists():
        old.rename(path)


def _is_replaceable(path: Path) -> bool:
    """Tell whether a path is a bundle or an empty folder, and so safe to overwrite."""
    is_bundle = (path / MANIFEST).is_file() and (path / ARRAYS).is_dir()
    return is_bundle or (path.is_dir() and not any(path.iterdir()))
