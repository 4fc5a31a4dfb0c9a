"""The prose of Word documents and PowerPoint decks, from the XML parts of their archives."""

import re
from collections.abc import Iterable
from pathlib import Path
from xml.parsers import expat

from multispan.errors import FormatError
from multispan.formats.corpora.markup import NoProseError, without_addresses
from multispan.text.files.folders import natural_order

SUFFIXES = (".docx", ".docm", ".dotx", ".pptx", ".pptm", ".ppsx")

# Word Online numbers its main part.
_PARTS = re.compile(
    r"word/(?:document\d*|footnotes|endnotes)\.xml"
    r"|ppt/(?:slides/slide|notesSlides/notesSlide|diagrams/data)\d+\.xml"
)
_SPACES = {"p": "\n\n", "tab": " ", "ptab": " ", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
_UNREAD = {"Fallback", "moveFrom", "del", "rt", "fld"}
"""A text box's copy for old programs, moved and deleted text, ruby, and a slide's number."""


def prose_of(path: Path, members: Iterable[tuple[str, bytes]]) -> str:
    """Return a document's text and footnotes, or a deck's slides and then its notes."""
    parts = {name: content for name, content in members if _PARTS.fullmatch(name)}
    if not parts:
        raise NoProseError(path, None, "this is not a Word or PowerPoint file; save it as text")
    order = sorted(parts, key=lambda name: ("/slides/" not in name, natural_order(name)))
    try:
        return without_addresses("".join(_text_of(parts[name]) for name in order))
    except expat.ExpatError as error:
        raise FormatError(path, None, f"the Office file is damaged: {error}") from None


def _text_of(xml: bytes) -> str:
    """Return the text of one XML part, with a blank line after each paragraph."""
    parser, pieces, tags = expat.ParserCreate(), list[str](), list[str]()
    hidden = 0

    def opened(name: str, attributes: object) -> None:
        nonlocal hidden
        tags.append(tag := name.rpartition(":")[2])
        hidden += tag in _UNREAD
        pieces.append("" if hidden else _SPACES.get(tag, ""))

    def closed(name: str) -> None:
        nonlocal hidden
        hidden -= (tag := tags.pop()) in _UNREAD
        pieces.append("\n\n" if tag == "p" and not hidden else "")  # It may be in a text box.

    def read(text: str) -> None:
        pieces.append(text if tags[-1] == "t" and not hidden else "")

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.CharacterDataHandler = read
    parser.Parse(xml, True)
    return "".join(pieces)
