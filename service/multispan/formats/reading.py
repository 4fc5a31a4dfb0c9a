"""Recognising a decoder's files. A new format is a file, and a line in a table."""

import re
from collections.abc import Iterator
from pathlib import Path

from multispan.errors import FormatError, InputError
from multispan.files import BinaryFileError, files_under, split_lines
from multispan.formats import (
    aws,
    azure,
    espnet,
    kaldi_lattice,
    kaldi_linear,
    native,
    nemo,
    slf,
    srilm,
    vosk,
)
from multispan.formats.base import ReadOptions, Source
from multispan.rescoring.lattice import Lattice
from multispan.rescoring.utterance import Utterance

# Each has `recognises(head)` and `read(source, options)`. They are tried in this order.
JSON_FORMATS = {"jsonl": native, "azure": azure, "aws": aws, "vosk": vosk}
LATTICE_FORMATS = {"slf": slf, "kaldi-lattice": kaldi_lattice}
TEXT_FORMATS = {**LATTICE_FORMATS, "srilm": srilm, "nemo": nemo}
FOLDER_FORMATS = {"espnet": espnet, "kaldi-linear": kaldi_linear}
FORMATS = (*JSON_FORMATS, *TEXT_FORMATS, *FOLDER_FORMATS)

_OTHER_NAMES = {"native": "jsonl", "json": "jsonl", "htk": "slf", "pocketsphinx": "slf"}
_COMPANION = re.compile(
    r"(readme|licen[cs]e|copyright|sources)(\.(txt|md|tsv))?|words\.txt|segments", re.IGNORECASE
)
_HEAD = 65536


def read_path(path: Path, name: str | None, options: ReadOptions) -> Iterator[Utterance | Path]:
    """Utterances, and any files of a folder that were passed over as no decoder's output."""
    name = _format_name(name, FORMATS)
    files = files_under(path)
    if path.is_dir() and name in (None, "kaldi"):
        name = (
            "espnet"
            if espnet.ranks_under(path)
            else "kaldi-linear"
            if kaldi_linear.tables_under(path)
            else name
        )
    if name in FOLDER_FORMATS:
        yield from FOLDER_FORMATS[name].read(path, options)
        return
    for file in files:
        if file != path and _COMPANION.fullmatch(file.name):
            continue
        try:
            yield from _read_file(file, name, options)
        except FormatError as error:
            if name in LATTICE_FORMATS or _is_lattice(file):
                yield Utterance(Source(file, []).name, error=error)
            elif file != path and isinstance(error, BinaryFileError | _UnrecognisedError):
                yield file
            else:
                raise


def parse_lattice(text: str, name: str | None, options: ReadOptions) -> Lattice:
    """The one lattice that a request holds."""
    source = Source(Path("lattice"), split_lines(text))
    name = _format_name("kaldi-lattice" if name == "kaldi" else name, tuple(LATTICE_FORMATS))
    name = name or _recognised(source)
    if name not in LATTICE_FORMATS:
        raise source.error(1, "this is neither HTK SLF nor a Kaldi text lattice")
    found = list(LATTICE_FORMATS[name].read(source, options))
    if len(found) != 1:
        raise source.error(None, f"there are {len(found)} lattices here; send one in each request")
    lattice: Lattice | None = found[0].lattice
    if lattice is None:
        raise found[0].error
    return lattice


class _UnrecognisedError(FormatError):
    pass


def _format_name(name: str | None, allowed: tuple[str, ...]) -> str | None:
    name = _OTHER_NAMES.get(name or "", name)
    if name not in (None, "kaldi", *allowed):
        raise InputError(
            f"{name!r} is not a format; choose from {', '.join(allowed)}", field="format"
        )
    return name


def _recognised(source: Source) -> str | None:
    head = "\n".join(source.lines[:200])[:_HEAD]
    is_json = re.match(r"\s*(\[\s*)*\{", head) is not None
    formats = JSON_FORMATS if is_json else TEXT_FORMATS
    found = next((name for name, module in formats.items() if module.recognises(head)), None)
    return found or (
        "jsonl" if is_json else "kaldi-linear" if kaldi_linear.recognises(head) else None
    )


def _is_lattice(path: Path) -> bool:
    """By name, for a file that cannot be read: `a.slf`, `a.lat.gz`, or Kaldi's `lat.1.gz`."""
    return not {"lat", "slf"}.isdisjoint(path.name.lower().split("."))


def _read_file(path: Path, name: str | None, options: ReadOptions) -> Iterator[Utterance]:
    try:
        source = Source.read(path, options)
    except BinaryFileError:
        cause = (
            "this is a binary file; write a Kaldi archive as text with `lattice-copy ark:- ark,t:-`"
        )
        raise BinaryFileError(path, None, cause) from None
    if name == "kaldi":
        name = "kaldi-linear" if _recognised(source) == "kaldi-linear" else "kaldi-lattice"
    name = name or _recognised(source)
    if name is None:
        cause = (
            "the file is empty"
            if not any(source.filled())
            else (f"the format is not recognised; name it with --format ({', '.join(FORMATS)})")
        )
        raise _UnrecognisedError(path, 1, cause)
    if name in FOLDER_FORMATS:
        yield from FOLDER_FORMATS[name].read(path, options)
    else:
        yield from (JSON_FORMATS | TEXT_FORMATS)[name].read(source, options)
