"""A trained model on disk: a manifest, an n-gram, and arrays that workers map and share."""

import hashlib
import json
import mmap
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from multispan.bundle.json_files import flush, read_versioned, write_json
from multispan.errors import BundleError
from multispan.files.folders import writing
from multispan.kernels.arrays import Floats
from multispan.methods.protocol import Parameters
from multispan.text.normaliser import normaliser_of
from multispan.text.vocabulary import Vocabulary

FORMAT_VERSION = 2
MANIFEST, WEIGHTS = "manifest.json", "weights.json"
ARPA, BINARY = "ngram.arpa", "ngram.binary"
VOCABULARY, INDEX, COMMON, LEXICON = "vocabulary", "index", "common", "lexicon"
_ARRAYS = "arrays"


class Bundle:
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
        return self.path / (ARPA if INDEX in self.parts else BINARY)

    @property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(normaliser_of(self.manifest["text"]), **self.parts[VOCABULARY].arrays)

    def _verify(self, name: str) -> None:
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
        entry = self.manifest["parts"][name]
        arrays = {key: _mapped(self.path / _array_file(name, key)) for key in entry["arrays"]}
        return Parameters(arrays, entry["parameters"])

    def add(self, parts: Mapping[str, Parameters]) -> None:
        """Write new parts' arrays, then name them in the manifest in one step."""
        _write_parts(self.path, self.manifest, parts)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A folder that becomes `path` if all goes well. Weights and others' files there are kept."""
    path = path.resolve()
    if path.exists() and not _is_replaceable(path):
        raise BundleError(f"{path} exists and is not a bundle; choose another --out")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with (
        writing(path),
        tempfile.TemporaryDirectory(prefix=f".{path.name}-", dir=path.parent) as scratch,
    ):
        new, old = Path(scratch, "new"), Path(scratch, "old")
        (new / _ARRAYS).mkdir(parents=True)
        yield new
        if path.exists():
            for kept in path.iterdir():
                if kept.name not in (MANIFEST, ARPA, BINARY, _ARRAYS):
                    (shutil.copytree if kept.is_dir() else shutil.copy2)(kept, new / kept.name)
            path.rename(old)
        try:
            new.rename(path)
        finally:
            if old.exists() and not path.exists():
                old.rename(path)


def write_bundle(
    folder: Path, description: dict[str, Any], parts: Mapping[str, Parameters]
) -> None:
    """Complete a staged folder that already holds its n-gram file."""
    files = {name: _describe(folder / name) for name in (ARPA, BINARY) if (folder / name).exists()}
    for name in files:
        flush(folder / name)
    manifest = {"format_version": FORMAT_VERSION, **description, "parts": {}, "files": files}
    _write_parts(folder, manifest, parts)


def _write_parts(folder: Path, manifest: dict[str, Any], parts: Mapping[str, Parameters]) -> None:
    for name, part in parts.items():
        for key, array in part.arrays.items():
            file = _array_file(name, key)
            np.save(folder / file, np.ascontiguousarray(array), allow_pickle=False)
            flush(folder / file)
            manifest["files"][file] = _describe(folder / file)
        manifest["parts"][name] = {"arrays": list(part.arrays), "parameters": dict(part.scalars)}
    write_json(folder / MANIFEST, {**manifest, "checksum": _digest(manifest)})


def _mapped(path: Path) -> Floats:
    # Copy-on-write pages are shared as read-only ones are, and need no second compilation.
    array = np.load(path, "c", allow_pickle=False)
    with suppress(AttributeError, OSError):
        array.base.madvise(mmap.MADV_HUGEPAGE)  # Look-ups are scattered, so large pages help.
    return np.asarray(array)


def _array_file(part: str, key: str) -> str:
    return f"{_ARRAYS}/{part}.{key}.npy"


def _describe(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        # This guards against damage, at every start. SHA-256 would take a third of the start.
        digest = hashlib.file_digest(file, xxhash.xxh3_128).hexdigest()
    return {"bytes": path.stat().st_size, "xxh128": digest}


def _digest(manifest: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def _is_replaceable(path: Path) -> bool:
    is_bundle = (path / MANIFEST).is_file() and (path / _ARRAYS).is_dir()
    return is_bundle or (path.is_dir() and not any(path.iterdir()))


def _no_bundle(path: Path) -> str:
    return f"{path} is not a bundle: it has no {MANIFEST}; make one with `multispan train`"
