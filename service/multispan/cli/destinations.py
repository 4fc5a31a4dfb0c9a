"""Which file of an output folder each input goes to. No input is ever written over."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from multispan.cli.inputs import InputOptions
from multispan.errors import FormatError, InputError, MultispanWarning
from multispan.text.files.encodings import BinaryFileError
from multispan.text.files.folders import check_writable, files_under, writing

if TYPE_CHECKING:
    from multispan.records import Utterance


class Task(NamedTuple):
    """Utterances whose results are written together."""

    name: str
    utterances: list["Utterance"]
    file: Path | None
    """None is standard output."""


class Destinations:
    """Gives each input its file in an output folder, which is never an input or another's.

    Args:
        folder: It is made if need be.
        protected: Files that must not be written over.
    """

    def __init__(self, folder: Path, protected: Iterable[Path]) -> None:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / ".probe")
        self._folder, self._protected = folder, set(map(_identity, protected))
        self._taken: dict[str, str] = {}

    def claim(self, path: Path, name: Path) -> Path:
        """Return the file of this name for the input `path`, or raise `FormatError`."""
        file = self._folder / name
        if file.exists() and _identity(file) in self._protected:
            raise FormatError(path, None, f"{file} is an input, and stays; choose another --out")
        # Some file systems ignore case.
        if (key := str(file).casefold()) in self._taken:
            raise FormatError(path, None, f"{file} is already the result of {self._taken[key]}")
        self._taken[key] = str(path)
        return file


class OutputFolder:
    """Reads inputs one at a time, and makes a task of each."""

    def __init__(
        self, folder: Path, inputs: InputOptions, phrases: Path | None, output_format: str
    ) -> None:
        self.tasks: list[Task] = []
        self._folder, self._inputs, self._format = folder, inputs, output_format
        beside = (
            phrases,
            inputs.references,
            inputs.segments,
            inputs.manifest,
            inputs.words,
            inputs.tokens,
        )
        companions = [
            file for path in beside if path and path.exists() for file in files_under(path)
        ]
        self._companions = set(map(_identity, companions))
        given = (file for path in inputs.paths if path.exists() for file in self._files_of(path))
        self._destinations = Destinations(folder, [*companions, *given])

    def add(self, path: Path, attempt: Callable[[Callable[[], None]], None]) -> None:
        """Add a file, or each file of a folder under its own path. `attempt` runs each one."""
        from multispan.formats.reading import folder_format

        if not path.is_dir() or folder_format(path, self._inputs.format):
            self._add_file(path, Path(path.resolve().name if path.is_dir() else path.name), False)
        elif files := [f for f in self._files_of(path) if _identity(f) not in self._companions]:
            for file in files:
                attempt(partial(self._add_file, file, file.relative_to(path), True))
        else:
            raise InputError(f"there are no utterances in {path}")

    def _files_of(self, path: Path) -> list[Path]:
        """List the input files, but for earlier results in an output folder inside the input."""
        from multispan.formats.reading import inputs_under

        out = self._folder.resolve()
        is_inside = out != path.resolve() and out.is_relative_to(path.resolve())
        return [f for f in inputs_under(path) if not (is_inside and out in f.resolve().parents)]

    def _add_file(self, path: Path, name: Path, may_skip: bool) -> None:
        """Read one input, and add a task that writes it under its name in the output folder."""
        from multispan.formats.output.writers import name_for
        from multispan.formats.reading import UnrecognisedError

        try:
            utterances = replace(self._inputs, paths=[path]).read()
        except (BinaryFileError, UnrecognisedError) as error:
            if not may_skip:
                raise
            warnings.warn(f"{error}; passed over", MultispanWarning, stacklevel=2)
            return
        if utterances[0].error and all(utterance.error for utterance in utterances):
            raise utterances[0].error
        file = self._destinations.claim(path, name_for(name, utterances, self._format))
        self.tasks.append(Task(str(path), utterances, file))


def _identity(file: Path) -> tuple[int, int]:
    """Return a value that is the same for one file under any name or link."""
    found = file.stat()
    return found.st_dev, found.st_ino
