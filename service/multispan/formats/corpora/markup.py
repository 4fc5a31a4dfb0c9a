"""The prose of HTML, Markdown and RTF, without their markup, code and addresses."""

import re
from html.parser import HTMLParser

from markdown_it import MarkdownIt
from striprtf.striprtf import rtf_to_text

from multispan.errors import FormatError

_BLOCKS = (
    "p div li ul ol dl dd dt tr td th table caption h1 h2 h3 h4 h5 h6 hgroup title blockquote hr "
    "section article header footer main aside address figure figcaption details summary dialog "
    "form fieldset legend label select option optgroup button textarea menu center body pre nav"
)
_UNSPOKEN = {"script", "style", "pre", "code", "nav", "svg", "template", "noscript"}
_HTML = re.compile(
    rf"</(?:{'|'.join(_BLOCKS.split())}|a|b|i|u|em|strong|span|font|body|html)>|<br\s*/?>|<p>"
    r"|&(?:nbsp|amp|quot|lt|gt|[lr][sd]quo|#\d+);",
    re.IGNORECASE,
)
_ADDRESS = re.compile(r"\b(?:https?://|www\.)[^\s<>]*[^\s<>.,;:!?)]")
_FRONT_MATTER = re.compile(r"\A---\n.*?\n---\n", re.DOTALL)


class NoProseError(FormatError):
    """A file of a known kind whose prose cannot be had. In a folder it is left out."""


class _Prose(HTMLParser):
    """Collects the visible text of a page in `parts`, with a blank line at each block."""

    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._hidden = 0

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._hidden += tag in _UNSPOKEN
        marks = {"br": "\n", "unk": "<unk>"}
        self.parts.append("\n\n" if tag in _BLOCKS.split() else marks.get(tag, ""))

    def handle_endtag(self, tag: str) -> None:
        self._hidden -= bool(self._hidden and tag in _UNSPOKEN)
        self.parts.append("\n\n" if tag in _BLOCKS.split() else "")

    def handle_data(self, data: str) -> None:
        self.parts.append("" if self._hidden else data.replace("\xad", ""))


def has_html(text: str) -> bool:
    return _HTML.search(text) is not None


def from_html(text: str) -> str:
    """Return the prose of HTML."""
    parser = _Prose()
    parser.feed(
        text.replace("<![", "<!-[")
    )  # The parser fails on a marked section it does not know.
    parser.close()
    return without_addresses("".join(parser.parts))


def from_markdown(text: str) -> str:
    """Return the prose of Markdown, without its front matter."""
    return from_html(MarkdownIt().enable("table").render(_FRONT_MATTER.sub("", text)))


def from_rtf(data: bytes) -> str:
    """Return the prose of an RTF file's bytes.

    WordPad ends a file with a NUL. A byte above 127 is in the file's own code page.
    """
    try:
        text = data.decode().replace("\0", "")
    except UnicodeDecodeError:
        escaped = re.sub(rb"[\x80-\xff]", lambda byte: b"\\'%02x" % byte[0][0], data)
        text = escaped.decode().replace("\0", "")
    prose: str = rtf_to_text(text, errors="replace")  # type: ignore[no-untyped-call]
    return without_addresses(prose.replace("\n", "\n\n"))


def without_addresses(text: str) -> str:
    return _ADDRESS.sub("", text)
