"""Writing repairs back into the file that was read, so that every other byte stays as it was."""

import html
import json
import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from multispan.errors import FormatError
from multispan.formats.output.letter_edits import LetterEdit, Replacement, letter_edits
from multispan.records import FileKind, Original, Stretch


class Revision(NamedTuple):
    """The changes to one utterance of a file."""

    number: int
    """The utterance's, in `Original.speech`."""
    text: str
    """Before the changes."""
    changes: Sequence[Replacement]


class FileEdit(NamedTuple):
    """New text for a stretch of a file. Deletions may overlap."""

    start: int
    end: int
    new: str
    causes: tuple[int, ...]
    """The changes that it follows from, numbered through the revisions. It needs them all."""


def mended(file: Original, revisions: Sequence[Revision]) -> str:
    """Return a file's text with the changes made."""
    pieces, at = [], 0
    for start, end, new, _ in file_edits(file, revisions):
        if start >= at:
            pieces += [file.text[at:start], new]
        at = max(at, end)
    return "".join([*pieces, file.text[at:]])


def encoded(file: Original, text: str) -> bytes:
    """Encode text as the file was encoded."""
    try:
        return text.encode(file.encoding, "surrogateescape")
    except UnicodeEncodeError as error:
        cause = f"a repair has {text[error.start]!r}, which {file.encoding} lacks"
        raise FormatError(file.path, None, f"{cause}; save the file as UTF-8 first") from None


def file_edits(file: Original, revisions: Sequence[Revision]) -> list[FileEdit]:
    """Turn changes to utterances into edits of their file, in order, the longest first."""
    edits, first, is_ascii = dict[int, FileEdit](), 0, file.text.lstrip("\ufeff").isascii()
    for number, text, changes in revisions:
        letters = letter_edits(text, changes, first)
        for start, end, new, causes in _in_file(file.speech[number], letters):
            edits[start] = FileEdit(
                start, end, _with_line_breaks(escaped(new, file.kind, is_ascii), file), causes
            )
        first += len(changes)
    return sorted([*_emptied(file, edits), *edits.values()], key=lambda e: (e.start, -e.end))


def escaped(text: str, kind: FileKind, is_ascii: bool = False) -> str:
    """Write speech so that no part of it is taken for the format's own syntax."""
    if kind == "json":
        return json.dumps(text, ensure_ascii=is_ascii)[1:-1]
    if kind == "vtt":
        return html.escape(text, quote=False)
    if kind == "csv":
        return text.replace('"', '""')
    if kind == "ass":
        return text.replace("{", "(").replace("}", ")").replace("\\", "\\\u2060")
    return text.replace("-->", "->") if kind == "srt" else text


def _with_line_breaks(text: str, file: Original) -> str:
    """Write new line breaks as the file can hold them. A blank line would end a cue."""
    if "\n" not in text:
        return text
    ending = "\r\n" if "\r\n" in file.text else "\n"
    if file.kind == "text" and file.holders:  # With none, each line begins with an id or a name.
        return text.replace("\n", ending)
    in_a_cue = {"srt": ending, "vtt": ending, "sbv": ending, "ass": "\\N"}.get(file.kind, " ")
    return re.sub("\n+", lambda _: in_a_cue, text)


def _in_file(stretches: Sequence[Stretch], letters: Mapping[int, LetterEdit]) -> Iterator[FileEdit]:
    """Turn edits of the speech's letters into edits at their places in the file."""
    changed = sorted(letters)
    for at, text, start, end in stretches if changed else ():
        own = changed[bisect_left(changed, at) : bisect_left(changed, at + len(text))]
        if len(text) == end - start:
            yield from (FileEdit(start + n - at, start + n - at + 1, *letters[n]) for n in own)
        elif own:  # An escape is replaced whole.
            new = "".join(letters[n].new if n in letters else c for n, c in enumerate(text, at))
            yield FileEdit(start, end, new, tuple(c for n in own for c in letters[n].causes))


def _emptied(file: Original, edits: Mapping[int, FileEdit]) -> Iterator[FileEdit]:
    """Delete each line, cue or entry that had speech and has none left."""
    if all(edit.new for edit in edits.values()):
        return
    stretches = sorted((s for own in file.speech for s in own), key=lambda s: s.start)
    starts = [stretch.start for stretch in stretches]
    for start, end in file.holders:
        causes = set[int]()
        within = (stretches[n] for n in range(bisect_left(starts, start), bisect_left(starts, end)))
        for place in (place for stretch in within for place in _letters(stretch)):
            if place not in edits or edits[place].new:
                break
            causes.update(edits[place].causes)
        else:
            if causes:
                yield FileEdit(start, end, "", tuple(sorted(causes)))


def _letters(stretch: Stretch) -> Iterator[int]:
    """Return the place in the file of each character that is not a space."""
    step = len(stretch.text) == stretch.end - stretch.start
    return (stretch.start + n * step for n, c in enumerate(stretch.text) if not c.isspace())
