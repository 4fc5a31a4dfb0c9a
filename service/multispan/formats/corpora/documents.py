"""A corpus as people keep it. A file is known by its first bytes, or else by its name."""

import re
import warnings
from collections.abc import Iterator
from itertools import chain, groupby, islice
from pathlib import Path

from multispan.errors import MultispanWarning
from multispan.formats.corpora import markup, office, pdf, portions, rows
from multispan.formats.corpora.markup import NoProseError
from multispan.formats.source import ReadOptions, Source
from multispan.formats.transcripts import kaldi_text, stm, subtitles
from multispan.text.files import archives
from multispan.text.files.encodings import (
    BinaryFileError,
    head_of,
    read_bytes,
    read_lines,
)
from multispan.text.files.folders import uncompressed_name

_CONVERTERS = {
    "pandoc --to plain": ".odt .epub .tex .rst .org .ipynb .xml .fb2",
    "soffice --convert-to txt": ".doc .pages .wpd",
    "soffice --convert-to csv": ".xls .xlsx .ods",
    "soffice --convert-to pptx": ".ppt .odp",
    "ffmpeg, to .srt": ".ttml",
    "multispan rescore --method none --output-format text": ".ctm",
    "its own tool, by unpacking it": ".7z .rar .zst .lz4",
}
_BY_CONTENT = {b"%PDF-": ".pdf", b"\xd0\xcf\x11\xe0": ".doc"}
_OFFICE_MEMBERS = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"word/", b"ppt/")
_PAGE = re.compile(
    r"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|body|table|div|p)[\s>]", re.IGNORECASE
)


def read_documents(
    path: Path,
    encoding: str | None = None,
    column: str = "text",
    *,
    may_skip: bool = False,
    data: bytes | None = None,
) -> Iterator[str]:
    """Yield the text of each document at `path`: a whole file, a JSON record or a table's row.

    `column` names the field that holds a record's text.

    One of more than a few megabytes comes as several.
    With `may_skip`, a file that cannot be learned from, such as an image in a folder, is left out.
    `data` is the content of an archive's member.
    """
    try:
        for document in _documents_in(path, encoding, column, data):
            yield from portions.shorter(document)
    except (BinaryFileError, NoProseError) as error:
        if not may_skip:
            raise
        cause = f"{path} is not text" if isinstance(error, BinaryFileError) else error
        warnings.warn(f"{cause}; left out", MultispanWarning, stacklevel=2)


def _documents_in(
    path: Path, encoding: str | None, column: str, data: bytes | None
) -> Iterator[str]:
    """Yield the documents of one file, or of an archive's member whose bytes are `data`."""
    head, suffix = head_of(path, data), uncompressed_name(path).suffix.lower()
    suffix = next((known for start, known in _BY_CONTENT.items() if head.startswith(start)), suffix)
    for tool, suffixes in _CONVERTERS.items():
        if suffix in suffixes.split():
            raise NoProseError(path, None, f"{suffix} files are not read; convert it with {tool}")
    if head.startswith(b"PAR1") and (b"\0" in head or suffix == ".parquet"):
        yield from map(_without_html, rows.of_parquet(path, data, column))
    elif suffix == ".pdf":
        yield pdf.prose_of(path, read_bytes(path, data))
    elif head.startswith(b"{\\rtf"):
        yield markup.from_rtf(read_bytes(path, data))
    elif _is_office(head, suffix):
        yield office.prose_of(path, archives.members(path, head, data))
    elif archives.is_zip(head) or archives.is_tar(head):
        if data is not None:
            raise NoProseError(path, None, "an archive within an archive is not read; unpack it")
        for name, content in archives.members(path, head):
            member = Path(f"{path}/{name}")
            if head_of(member, content) != content[:4096]:
                message = f"{member} is compressed within an archive; unpack it; left out"
                warnings.warn(message, MultispanWarning, stacklevel=2)
            else:
                yield from read_documents(member, encoding, column, may_skip=True, data=content)
    else:
        yield from _of_text(path, read_lines(path, encoding, data), suffix, column)


def _is_office(head: bytes, suffix: str) -> bool:
    """Tell whether a zip file is a Word or PowerPoint file.

    It goes by the first member, since an archive that stores Word files shows their members too.
    """
    return archives.is_zip(head) and (
        suffix in office.SUFFIXES or (suffix != ".zip" and head[30:].startswith(_OFFICE_MEMBERS))
    )


def _of_text(path: Path, rest: Iterator[str], suffix: str, column: str) -> Iterator[str]:
    """Yield the documents of a text file, whose kind is told by its suffix and first lines."""
    first = Source(path, portions.first_portion(rest))
    head = "\n".join(line for _, line in islice(first.filled(), 200))[:65536]
    lines = chain(first.lines, rest)
    if head and suffix in (".csv", ".tsv"):
        yield from map(_without_html, rows.of_table(first, lines, column))
    elif head and (suffix in (".jsonl", ".ndjson", ".json") or head.startswith('{"')):
        yield from map(_without_html, rows.of_json(first, lines, column))
    elif subtitles.recognises(head):
        turns = subtitles.read(Source(path, list(lines)), ReadOptions())
        yield "\n".join(turn.hypotheses[0].text for turn in turns)
    elif head.startswith("{\\rtf"):
        yield markup.from_rtf("\n".join(lines).encode())
    elif suffix in (".html", ".htm", ".xhtml") or _PAGE.match(head):
        yield markup.from_html("\n".join(lines))
    elif suffix in (".md", ".markdown"):
        yield markup.from_markdown("\n".join(lines))
    elif stm.recognises(first):
        tracks = stm.read_tracks(Source(path, list(lines))).values()
        yield from ("\n".join(segments) for own in tracks for segments in own.values())
    elif kaldi_text.recognises(head):
        fields = (line.split(maxsplit=1) for line in lines if line.strip())
        for _, recording in groupby(fields, lambda own: own[0].rstrip("0123456789_-")):
            yield from map("\n".join, portions.of_prose("".join(own[1:]) for own in recording))
    else:
        yield from map("\n".join, portions.of_prose(lines))


def _without_html(text: str) -> str:
    """Return the prose of a record's text, which may or may not be HTML."""
    return (
        markup.from_html(text) if ("<" in text or "&" in text) and markup.has_html(text) else text
    )
