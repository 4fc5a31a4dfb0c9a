"""Where each module's machine code is kept.

Numba checks a kernel's own file only, yet compiles in the steps and constants of other files. So
each module gets a folder that is named for all the sources that it imports, however indirectly.
"""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

_PACKAGE = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from multispan\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def folder_for(module: str) -> Path | None:
    """Return a module's cache folder, with no stale or damaged code; None if none is writable."""
    if (root := _root()) is None:
        return None
    folder = root / f"{module}-{source_digest(module)}"
    for outdated in set(root.glob(f"{module}-*")) - {folder}:
        shutil.rmtree(outdated, ignore_errors=True)
    if not all(map(_is_whole, folder.rglob("*.nb[ic]"))):
        shutil.rmtree(folder, ignore_errors=True)
    return folder if _is_writable(folder) else None


@cache
def _root() -> Path | None:
    """Return the first writable cache. Never a shared one, where others could leave code to run."""
    return next(filter(_is_writable, _places()), None)


def _places() -> Iterator[Path]:
    """Yield the folders in which compiled kernels may be kept, the preferred first."""
    installation = hashlib.sha256(os.fsencode(_PACKAGE)).hexdigest()[:16]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, f"multispan-{installation}")
    yield _PACKAGE / "__pycache__" / "kernels"
    with suppress(KeyError, OSError, RuntimeError):
        if (home := user_cache_path("multispan")).is_absolute():
            yield home / f"kernels-{installation}"


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _is_whole(file: Path) -> bool:
    """Tell whether a cache file ends in Numba's full stop. A crash or a full disk cuts it off."""
    try:
        with file.open("rb") as opened:
            opened.seek(-1, os.SEEK_END)
            return opened.read() == b"."
    except OSError:
        return False


def source_digest(module: str) -> str:
    """Return a hash of a module's source and of all that it imports from this package."""
    reached = [module.removeprefix("multispan.")]
    for name in reached:
        reached += [imported for imported in _imports(name) if imported not in reached]
    return hashlib.sha256(b"\0".join(map(_source, reached))).hexdigest()[:16]


@cache
def _imports(name: str) -> list[str]:
    """List the modules of this package that one imports. An imported name may be one itself."""
    found = []
    for package, members in _IMPORT.findall(_source(name)):
        found += [package, *(package + b"." + member for member in re.findall(rb"\w+", members))]
    return [dotted for dotted in (name.decode().strip(".") for name in found) if _source(dotted)]


@cache
def _source(name: str) -> bytes:
    """Return the source of one of the package's modules, or nothing if there is none."""
    path = _PACKAGE.joinpath(*name.split("."))
    files = (path / "__init__.py", path.with_suffix(".py"))
    return next((file.read_bytes() for file in files if file.is_file()), b"")
