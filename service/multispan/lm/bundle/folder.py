"""A trained model on disk: a manifest, an n-gram, and arrays that workers map and share."""

import hashlib
import json
import mmap
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from multispan.errors import BundleError
from multispan.lm.bundle.json_files import flush, read_versioned, write_json
from multispan.lm.methods.protocol import Parameters
from multispan.lm.ngram.index import NgramIndex
from multispan.text.kernels.arrays import Floats
from multispan.text.normaliser import normaliser_of
from multispan.text.vocabulary import Vocabulary

FORMAT_VERSION = 2
MANIFEST, WEIGHTS = "manifest.json", "weights.json"
ARPA, BINARY = "ngram.arpa", "ngram.binary"
VOCABULARY, INDEX, COMMON, LEXICON = "vocabulary", "index", "common", "lexicon"
ARRAYS = "arrays"


class Bundle:
    """A bundle's manifest and its parts, whose arrays are mapped from disk."""

    def __init__(self, path: Path) -> None:
        """Open a bundle, after checking every file against the manifest."""
        self.path = path
        self.manifest = read_versioned(path / MANIFEST, FORMAT_VERSION, _no_bundle(path))
        if self.manifest.pop("checksum", None) != _digest(self.manifest):
            raise BundleError(f"{path / MANIFEST} is damaged: it fails its own checksum")
        self.identity = _digest(self.manifest)[:16]
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(self._verify, self.manifest["files"]))
        # Mapped now, so that a running server outlasts the bundle's replacement.
        self.parts = {name: self._map(name) for name in self.manifest["parts"]}

    @property
    def ngram_file(self) -> Path:
        """The ARPA file or binary that KenLM can load."""
        name = ARPA if INDEX in self.parts else BINARY
        if name not in self.manifest["files"]:
            raise BundleError(
                f"{self.path} has no ARPA file for KenLM to load; train without --no-arpa"
            )
        return self.path / name

    @property
    def vocabulary(self) -> Vocabulary:
        """The model's words, with the normaliser that it was trained with."""
        return Vocabulary(normaliser_of(self.manifest["text"]), **self.parts[VOCABULARY].arrays)

    @property
    def index(self) -> NgramIndex | None:
        """The n-gram, or None if that is a KenLM binary."""
        return NgramIndex(**self.parts[INDEX].arrays) if INDEX in self.parts else None

    def _verify(self, name: str) -> None:
        """Raise an error unless a file has the size and checksum that the manifest gives."""
        try:
            found = _describe(self.path / name)
        except OSError as error:
            raise BundleError(f"{self.path / name} cannot be read: {error.strerror}") from None
        if found != self.manifest["files"][name]:
            raise BundleError(
                f"{self.path / name} is damaged: its size or checksum is not the manifest's; "
                "copy the bundle again, or train it again"
            )

    def _map(self, name: str) -> Parameters:
        """Map one part's arrays into memory, with its parameters."""
        entry = self.manifest["parts"][name]
        arrays = {key: mapped(self.path / _array_file(name, key)) for key in entry["arrays"]}
        return Parameters(arrays, entry["parameters"])

    def add(self, parts: Mapping[str, Parameters]) -> None:
        """Write new parts' arrays, then name them in the manifest in one step."""
        writer = BundleWriter(self.path)
        for name, part in parts.items():
            writer.write(name, part)
        writer.seal(self.manifest)


class BundleWriter:
    """Writes each part as it comes, so that none need be kept in memory, and the manifest last."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._parts: dict[str, dict[str, Any]] = {}

    def file_of(self, part: str, key: str) -> Path:
        """Return the path of one of a part's arrays."""
        return self.folder / _array_file(part, key)

    def write(self, name: str, part: Parameters) -> None:
        """Save a part's arrays, and note it for the manifest."""
        for key, array in part.arrays.items():
            np.save(self.file_of(name, key), np.ascontiguousarray(array), allow_pickle=False)
        self._parts[name] = {"arrays": list(part.arrays), "parameters": dict(part.scalars)}

    def adopt(self, name: str, keys: Sequence[str]) -> None:
        """List in the manifest a part whose arrays are already at `file_of`."""
        self._parts[name] = {"arrays": list(keys), "parameters": {}}

    def seal(self, description: Mapping[str, Any]) -> None:
        """Write the manifest, from `description` and the parts that have been written."""
        manifest = {"format_version": FORMAT_VERSION, "parts": {}, "files": {}, **description}
        names = [name for name in (ARPA, BINARY) if (self.folder / name).exists()]
        for name, entry in sorted(self._parts.items()):
            manifest["parts"][name] = entry
            names += [_array_file(name, key) for key in entry["arrays"]]
        for name in names:
            if name not in manifest["files"]:
                flush(self.folder / name)
                manifest["files"][name] = _describe(self.folder / name)
        write_json(self.folder / MANIFEST, {**manifest, "checksum": _digest(manifest)})


def mapped(path: Path) -> Floats:
    """Map a `.npy` file into memory, so that processes share it."""
    # Copy-on-write pages are shared as read-only ones are, and need no second compilation.
    array = np.load(path, "c", allow_pickle=False)
    with suppress(AttributeError, OSError):
        array.base.madvise(mmap.MADV_HUGEPAGE)  # Look-ups are scattered, so large pages help.
    return np.asarray(array)


def _array_file(part: str, key: str) -> str:
    return f"{ARRAYS}/{part}.{key}.npy"


def _describe(path: Path) -> dict[str, Any]:
    """Return a file's size and hash, as the manifest holds them."""
    status = path.stat()
    # Change times are coarse, so a file that has only just changed could do so again unseen.
    is_settled = time.time() - status.st_ctime > 1
    checksum = _checksum if is_settled else _checksum.__wrapped__
    return {"bytes": status.st_size, "xxh128": checksum(path, (status.st_ino, status.st_ctime_ns))}


@lru_cache(256)
def _checksum(path: Path, version: tuple[int, int]) -> str:
    """Hash a file, once for each `version`. The built-in model is opened twice at each start."""
    with path.open("rb") as file:
        # This guards against damage, at every start. SHA-256 would take a third of the start.
        return hashlib.file_digest(file, xxhash.xxh3_128).hexdigest()


def _digest(manifest: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def _no_bundle(path: Path) -> str:
    """Return the message for a path that is not a bundle."""
    return f"{path} is not a bundle: it has no {MANIFEST}; make one with `multispan train`"
