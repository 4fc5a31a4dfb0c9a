"""Recognising a decoder's files. A new format is a file, and a line in a table."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from multispan.errors import FormatError, InputError, MultispanWarning
from multispan.formats import matrices
from multispan.formats.lattices import kaldi, slf
from multispan.formats.lists import espnet, kaldi_linear, native, nemo, srilm
from multispan.formats.slips import hint_for
from multispan.formats.source import ReadOptions, ShapeError, Source
from multispan.formats.transcripts import ctm, kaldi_text, plain, subtitles
from multispan.formats.vendors import (
    assemblyai,
    aws,
    azure,
    deepgram,
    google,
    nemo_manifest,
    openai,
    rev,
    services,
    sherpa,
    soniox,
    speechmatics,
    vosk,
    watson,
    whisper,
)
from multispan.records import Lattice, Utterance
from multispan.text.files.encodings import BinaryFileError, read_bytes, split_lines
from multispan.text.files.folders import files_under, uncompressed_name
from multispan.text.files.tables import is_event_stream

# Each has `recognises` and `read(source, options)`. They are tried in this order.
# JSON is recognised by its `Shape`, and any other text by its first lines.
JSON_FORMATS: dict[str, Any] = {
    "jsonl": native,
    "nemo-manifest": nemo_manifest,
    "openai": openai,
    "azure": azure,
    "gladia": services.GLADIA,
    "soniox": soniox,
    "assemblyai": assemblyai,
    "elevenlabs": services.ELEVENLABS,
    "rev": rev,
    "deepgram": deepgram,
    "aws": aws,
    "watson": watson,
    "speechmatics": speechmatics,
    "google": google,
    "vosk": vosk,
    "sherpa-onnx": sherpa,
    "parakeet": services.PARAKEET,
    "whisper": whisper,
}
LATTICE_FORMATS = {"slf": slf, "kaldi-lattice": kaldi}
TEXT_FORMATS = {"subtitles": subtitles, **LATTICE_FORMATS, "srilm": srilm, "nemo": nemo, "ctm": ctm}
TRANSCRIPT_FORMATS = {"transcript": plain, "text": kaldi_text}
"""Any text could be one of these, so they are taken only for a text file's suffix, or by name."""
FOLDER_FORMATS = {"espnet": espnet, "kaldi-linear": kaldi_linear}
FORMATS = (*JSON_FORMATS, *TEXT_FORMATS, *TRANSCRIPT_FORMATS, *FOLDER_FORMATS)

_OTHER_NAMES = {
    **dict.fromkeys(("native", "json"), "jsonl"),
    **dict.fromkeys(("htk", "pocketsphinx"), "slf"),
    **dict.fromkeys(("srt", "vtt", "ass", "ssa", "sbv"), "subtitles"),
}
_BY_SUFFIX = {
    **dict.fromkeys((".txt", ".text", ".md", ".lrc"), "transcript"),
    **dict.fromkeys((".srt", ".vtt"), "subtitles"),
    ".ctm": "ctm",
}
_TYPED = (".txt", ".md", ".lrc", ".srt", ".vtt", ".ass", ".ssa", ".sbv", ".tsv", ".csv", ".json")
_COMPANION = re.compile(
    r"(readme|licen[cs]e|copyright|sources)(\.(txt|md|tsv))?|words\.txt|segments", re.IGNORECASE
)
_SPEECH_KEY = re.compile(r"(?:full_?|pred_|display)?(?:text|transcript)|display|lexical|partial")
_HEAD = 65536
"""The most characters that a format is recognised by."""


class UnrecognisedError(FormatError):
    """A file in no format that is read here."""


def read_path(path: Path, name: str | None, options: ReadOptions) -> Iterator[Utterance | Path]:
    """Yield utterances, and any files of a folder that were passed over as no decoder's output."""
    name = folder_format(path, name) or _format_name(name, FORMATS)
    if name in FOLDER_FORMATS:
        yield from FOLDER_FORMATS[name].read(path, options)
        return
    found = list(_read_files(inputs_under(path, options.references), path, name, options))
    read = [(file, item) for file, item in found if isinstance(item, Utterance)]
    notes = dict[Path, None]()
    # Beside lists or lattices, a text file with no times or speakers is somebody's notes.
    if name is None and not all(_is_of_text(item) for _, item in read):
        spoken = {file for file, item in read if not _is_plain(item)}
        notes = dict.fromkeys(file for file, _ in read if file not in spoken)
    yield from notes
    yield from (item for file, item in found if file not in notes)


def folder_format(path: Path, name: str | None) -> str | None:
    """Return the format's name, if `path` is a folder whose files make one input together."""
    if not path.is_dir() or name not in (None, "kaldi", *FOLDER_FORMATS):
        return None
    if name in FOLDER_FORMATS:
        return name
    if espnet.ranks_under(path):
        return "espnet"
    return "kaldi-linear" if kaldi_linear.tables_under(path) else None


def inputs_under(path: Path, references: Path | None = None) -> list[Path]:
    """List a file itself, or a folder's files without its README, symbols and references."""

    def is_input(file: Path) -> bool:
        is_reference = references is not None and (
            file.resolve().is_relative_to(references) and references != path.resolve()
        )
        return not (is_reference or _COMPANION.fullmatch(file.name))

    return [file for file in files_under(path) if file == path or is_input(file)]


def parse_lattice(text: str, name: str | None, options: ReadOptions) -> Lattice:
    """Read the one lattice that a request holds."""
    source = Source(Path("lattice"), split_lines(text))
    name = _format_name("kaldi-lattice" if name == "kaldi" else name, tuple(LATTICE_FORMATS))
    name = name or _text_format(source)
    if name not in LATTICE_FORMATS:
        raise source.error(1, "this is neither HTK SLF nor a Kaldi text lattice")
    found = list(LATTICE_FORMATS[name].read(source, options))
    if len(found) != 1:
        raise source.error(None, f"there are {len(found)} lattices here; send one in each request")
    lattice: Lattice | None = found[0].lattice
    if lattice is None:
        raise found[0].error
    return lattice


def _warn(message: str) -> None:
    warnings.warn(message, MultispanWarning, stacklevel=3)


def parse_response(
    response: str | dict[str, Any] | list[Any], warn: Callable[[str], None] = lambda _: None
) -> list[Utterance]:
    """Read a service's response: as text, as a parsed object, or as a parsed list of messages.

    `warn` is told each of the reader's warnings. They quote the speech, so they are not for a log.
    """
    if isinstance(response, str):
        source = Source(Path("transcript"), split_lines(response))
    else:
        values = response if isinstance(response, list) else [response]
        source = Source(Path("transcript"), [], records=[(1, value) for value in values])
    return _read_as_any(source, _json_formats(source), ReadOptions(files_allowed=False), warn)


def read_file(path: Path, name: str | None, options: ReadOptions) -> Iterable[Utterance]:
    """Read one file, in the format that is named, or else the one that is recognised."""
    if matrices.recognises(path):
        return matrices.read(path, options)
    if options.tokens is not None:
        raise UnrecognisedError(path, None, "this is not a matrix in a .npy or .npz file")
    source = _source(path, options)
    if name == "kaldi":
        name = "kaldi-linear" if _text_format(source) == "kaldi-linear" else "kaldi-lattice"
    elif name is None and _is_json(source):
        return _read_as_any(source, _json_formats(source), options, _warn)
    elif name is None:
        name = _text_format(source)
        if name is None or (name == "kaldi-linear" and not kaldi_linear.has_costs_beside(path)):
            name = _format_by_suffix(source) or name
    if name is None:
        cause = f"the format is not recognised; name it with --format ({', '.join(FORMATS)})"
        raise UnrecognisedError(path, 1, cause if any(source.filled()) else "the file is empty")
    if name in FOLDER_FORMATS:
        return list(FOLDER_FORMATS[name].read(path, options))
    return _read_as_any(source, [name], options, _warn)


def _is_of_text(utterance: Utterance) -> bool:
    return utterance.origin is not None and utterance.origin.file.kind == "text"


def _is_plain(utterance: Utterance) -> bool:
    """Tell whether an utterance is of a text file, and has no time and no speaker."""
    return _is_of_text(utterance) and utterance.start is None and utterance.speaker is None


def _read_files(
    files: list[Path], path: Path, name: str | None, options: ReadOptions
) -> Iterator[tuple[Path, Utterance | Path]]:
    """Yield each file with each of its utterances, or with itself if it is passed over."""
    for file in files:
        try:
            yield from ((file, utterance) for utterance in read_file(file, name, options))
        except FormatError as error:
            if name in LATTICE_FORMATS or _is_lattice(file):
                yield file, Utterance(Source(file, []).name, error=error)
            elif file != path and isinstance(error, BinaryFileError | UnrecognisedError):
                yield file, file
            else:
                raise


def _source(path: Path, options: ReadOptions) -> Source:
    """Read a file as text, or raise an error that says what to do with it."""
    data = read_bytes(path)
    if hint := hint_for(path, data):
        raise BinaryFileError(path, None, hint)
    try:
        return Source.read(path, options, data)
    except BinaryFileError:
        if uncompressed_name(path).suffix.lower() in _TYPED:
            raise
        cause = "write a Kaldi archive as text with `lattice-copy ark:- ark,t:-`"
        raise BinaryFileError(path, None, f"this is a binary file; {cause}") from None
    except FormatError:
        if not options.encoding and (source := whisper.with_split_characters(path, data)):
            return source
        raise


def _read_as_any(
    source: Source, names: Sequence[str], options: ReadOptions, warn: Callable[[str], None]
) -> list[Utterance]:
    """Read a source in the first of some formats that fits it, or raise the first one's error.

    A service may add a key by which another is recognised.
    """
    errors = []
    for name in names:
        source.warnings.clear()
        try:
            found = _read_as(source, name, options)
        except ShapeError as error:
            errors.append(error)
        else:
            for message in source.warnings:
                warn(message)
            return found
    raise errors[0]


def _read_as(source: Source, name: str, options: ReadOptions) -> list[Utterance]:
    """Read a source in the format `name`, and refuse JSON whose speech that format misses."""
    found = list((JSON_FORMATS | TEXT_FORMATS | TRANSCRIPT_FORMATS)[name].read(source, options))
    is_silent = not any(h.text.strip() for utterance in found for h in utterance.hypotheses)
    if is_silent and name in JSON_FORMATS and name != "nemo-manifest":
        for line, record in source.json_records():
            if text := _speech_in(record):
                cause = f"it holds text such as {text[:40]!r}, but no final result as {name} has it"
                raise ShapeError(source.path, line, cause)
    return found


def _speech_in(record: Any) -> str | None:
    """Find a transcript at any depth of a JSON value."""
    values = [record]
    while values:
        if isinstance(value := values.pop(), list):
            values += value
        elif isinstance(value, dict):
            for key, own in value.items():
                if isinstance(own, str) and _SPEECH_KEY.fullmatch(key.lower()):
                    if own.strip() and own.strip()[0] not in "([<%":  # Not a noise or a mark.
                        return own
                else:
                    values.append(own)
    return None


def _format_name(name: str | None, allowed: tuple[str, ...]) -> str | None:
    """Resolve a format's alias, and refuse a name that is not `allowed`."""
    name = _OTHER_NAMES.get(name or "", name)
    if name not in (None, "kaldi", *allowed):
        raise InputError(
            f"{name!r} is not a format; choose from {', '.join(allowed)}", field="format"
        )
    return name


def _head(source: Source) -> str:
    """Return the first lines of a source, by which its format is recognised."""
    return "\n".join(source.lines[:200])[:_HEAD]


def _is_json(source: Source) -> bool:
    """Tell whether a source begins as a JSON object, a list of them, or a stream of them."""
    return bool(re.match(r'\s*(\[\s*)*\{\s*["}]', _head(source))) or is_event_stream(source.lines)


def _json_formats(source: Source) -> list[str]:
    """Return the names of the JSON formats that have the source's keys, or refuse it."""
    shape = source.shape()
    if names := [name for name, reader in JSON_FORMATS.items() if reader.recognises(shape)]:
        return names
    keys = ", ".join(sorted(shape.top)[:8])[:120] or "none"
    cause = f"this JSON has an unknown shape (its keys: {keys}); it is none of"
    # A misspelt key in a folder's JSON Lines is a mistake, and not a file to pass over.
    error = FormatError if ".jsonl" in source.path.name else UnrecognisedError
    raise error(source.path, 1, f"{cause} {', '.join(JSON_FORMATS)}")


def _text_format(source: Source) -> str | None:
    """Return the name of the text format that recognises the source, if any does."""
    formats, head = {**TEXT_FORMATS, "kaldi-linear": kaldi_linear}, _head(source)
    return next((name for name, module in formats.items() if module.recognises(head)), None)


def _format_by_suffix(source: Source) -> str | None:
    """Choose a transcript's format by its file's suffix.

    A pipe has no name to go by, and is taken for text.
    """
    suffix = uncompressed_name(source.path).suffix.lower() if source.path.is_file() else ".txt"
    name = _BY_SUFFIX.get(suffix)
    return "text" if name == "transcript" and kaldi_text.recognises(_head(source)) else name


def _is_lattice(path: Path) -> bool:
    """Tell a lattice file by its name: `a.slf`, `a.lat.gz`, or Kaldi's `lat.1.gz`."""
    return not {"lat", "slf"}.isdisjoint(path.name.lower().split("."))
