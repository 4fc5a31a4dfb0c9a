"""What a model's name means, and the cache of the bundles that are made here.

Those are the built-in model, `english`, once unpacked; and the index of a user's own n-gram.
"""

import hashlib
import logging
import lzma
import os
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import xxhash
from filelock import FileLock
from platformdirs import user_cache_path, user_data_path

from multispan import __version__
from multispan.errors import BundleError, MultispanWarning
from multispan.lm.bundle import own_ngram
from multispan.lm.bundle.folder import MANIFEST, WEIGHTS, Bundle
from multispan.lm.bundle.packing import unpack, unpacked_part
from multispan.lm.lexicon import index_of
from multispan.lm.methods import DEFAULT
from multispan.lm.ngram.kenlm_engine import is_kenlm_binary
from multispan.text.kernels.cache import source_digest

ENGLISH = "english"
PACKED = Path(__file__).with_name("english.zip")

_CACHE, _NGRAM_CACHE = "built-in-models", "n-grams"
_COPIES_KEPT = {_CACHE: 4, _NGRAM_CACHE: 16}
"""Each release unpacks a copy of its own, and a machine may run several."""
_log = logging.getLogger("multispan")


def locate(model: str | os.PathLike[str] | None) -> Path:
    """Return the path that a user's name for a model stands for.

    None is always the built-in model. So is `english`, unless a bundle or file of that name is in
    the working directory: that one is then used, with a warning. A file is an n-gram.
    """
    if model is None:
        return unpacked()
    path = Path(model)
    if os.fspath(model) != ENGLISH:
        return indexed(path) if path.is_file() else path
    if not (path.is_file() or (path / MANIFEST).exists()):
        return unpacked()
    message = (
        f"using {path.absolute()} and not the built-in model of the same name; give its full "
        "path to say that you mean it, or rename it"
    )
    warnings.warn(message, MultispanWarning, stacklevel=3)
    return locate(path.absolute())


def is_built_in(folder: Path) -> bool:
    """Tell whether a bundle's folder is a cached copy of the built-in model."""
    return folder.parent.name == _CACHE


def is_own_ngram(folder: Path) -> bool:
    """Tell whether a bundle's folder is the cached index of a user's n-gram."""
    return folder.parent.name == _NGRAM_CACHE


def weights_path(folder: Path) -> Path:
    """Return the file in which `tune` keeps a bundle's weights, when it is given no other.

    A cached bundle's are in the user's data folder, since a cache may be shared or cleared.
    """
    if is_built_in(folder) or is_own_ngram(folder):
        with suppress(KeyError, OSError, RuntimeError):  # The home may be missing, or another's.
            path = (
                user_data_path("multispan")
                / f"{ENGLISH if is_built_in(folder) else folder.name}-{WEIGHTS}"
            )
            with suppress(FileNotFoundError):
                path.stat()
            return path
    return folder / WEIGHTS


def unpacked() -> Path:
    """Return the folder of a whole copy of the built-in model, unpacking one if there is none."""
    return _cached(_CACHE, _copy_name(), "unpacking the built-in model", _unpack)


def indexed(path: Path, words: Sequence[str] | None = None) -> Path:
    """Return the folder of the bundle for an ARPA file or KenLM binary, building it if need be.

    `words` are a binary's, if they are not to be looked for beside it.
    """
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, xxhash.xxh3_64)
    except OSError as error:
        raise BundleError(f"{path} cannot be read: {error.strerror}") from None
    listed: Sequence[str] = ()
    if is_kenlm_binary(path):
        listed = words or own_ngram.words_beside(path) or own_ngram.words_within(path)
    digest.update("\n".join(sorted(set(listed))).encode(errors="replace"))

    def write(folder: Path) -> None:
        own_ngram.write_bundle(path, listed, unpacked_part(PACKED, DEFAULT), folder)

    return _cached(_NGRAM_CACHE, f"ngram-{digest.hexdigest()}", f"indexing {path}", write)


def _cached(kind: str, name: str, work: str, write: Callable[[Path], None]) -> Path:
    """Return the folder of a whole bundle in a cache, having `write` make it if there is none."""
    failures = []
    for cache in (folder / kind for folder in _caches()):
        try:
            if not _is_whole(cache / name):
                _write_once(cache / name, work, write)
        except OSError as error:
            failures.append(f"{cache}: {error.strerror}")
            continue
        with suppress(OSError):
            os.utime(cache / name)  # So that the copies in use are the ones that are kept.
        return cache / name
    raise BundleError(
        f"{work} failed ({'; '.join(failures) or 'there is no home'}); "
        "set XDG_CACHE_HOME to a folder that can be written, with 200 MB free or more"
    )


def _copy_name() -> str:
    """Name a copy for the packed file and for the code that rebuilds its indexes."""
    try:
        with PACKED.open("rb") as file:
            digest = hashlib.file_digest(file, xxhash.xxh3_64)
    except OSError as error:
        raise _broken_install(error) from None
    digest.update(f"{__version__} {source_digest(index_of.__module__)}".encode())
    return f"{ENGLISH}-{digest.hexdigest()}"


def _caches() -> Iterator[Path]:
    """Yield the user's cache, and then a temporary folder that no other user can write in."""
    with suppress(KeyError, OSError, RuntimeError):
        if (home := user_cache_path("multispan")).is_absolute():
            yield home
    with suppress(OSError):
        private = Path(tempfile.gettempdir(), f"multispan-{os.getuid()}")
        private.mkdir(0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


def _is_whole(folder: Path) -> bool:
    """Tell whether a folder holds a bundle whose checksums all match, as it would be made now."""
    try:
        return Bundle(folder).vocabulary.normaliser.as_spelled or not is_own_ngram(folder)
    except BundleError:
        return False


def _write_once(folder: Path, work: str, write: Callable[[Path], None]) -> None:
    """Write under a lock, for which other workers wait. The folder appears only when complete."""
    cache = folder.parent
    cache.mkdir(parents=True, exist_ok=True)
    with FileLock(cache / "unpacking.lock"):
        if _is_whole(folder):
            return
        _log.info("%s into %s; this is done once", work, cache)
        draft = cache / "draft"
        copies = sorted(cache.glob("*-*"), key=lambda copy: -copy.stat().st_mtime)
        for unwanted in (draft, folder, *copies[_COPIES_KEPT[cache.name] - 1 :]):
            shutil.rmtree(unwanted, ignore_errors=True)
        try:
            write(draft)
            draft.rename(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _unpack(folder: Path) -> None:
    try:
        unpack(PACKED, folder)
    except (zipfile.BadZipFile, lzma.LZMAError, EOFError) as error:
        raise _broken_install(error) from None


def _broken_install(error: Exception) -> BundleError:
    return BundleError(f"{PACKED} is missing or damaged ({error}); install Multispan again")
