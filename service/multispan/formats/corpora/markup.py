"""The prose of HTML, Markdown, RTF and Word files, without their markup, code and addresses."""

import re
from html.parser import HTMLParser
from xml.parsers import expat

from markdown_it import MarkdownIt
from striprtf.striprtf import rtf_to_text

_BLOCKS = "p div li ul ol dd dt tr td th table h1 h2 h3 h4 h5 h6 title blockquote section article"
_UNSPOKEN = {"script", "style", "pre", "code", "nav", "svg", "template", "noscript"}
_HTML = re.compile(
    rf"</(?:{'|'.join(_BLOCKS.split())}|a|b|i|u|em|strong|span|font|body|html)>|<br\s*/?>|<p>"
    r"|&(?:nbsp|amp|quot|lt|gt|[lr][sd]quo|#\d+);",
    re.IGNORECASE,
)
_ADDRESS = re.compile(r"\b(?:https?://|www\.)[^\s<>]*[^\s<>.,;:!?)]")
_FRONT_MATTER = re.compile(r"\A---\n.*?\n---\n", re.DOTALL)
_WORD_SPACES = {"p": "\n\n", "tab": " ", "br": "\n", "noBreakHyphen": "-"}


class _Prose(HTMLParser):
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
        self.parts.append("" if self._hidden else data)


def has_html(text: str) -> bool:
    return _HTML.search(text) is not None


def from_html(text: str) -> str:
    parser = _Prose()
    parser.feed(
        text.replace("<![", "<!-[")
    )  # The parser fails on a marked section it does not know.
    parser.close()
    return _ADDRESS.sub("", "".join(parser.parts))


def from_markdown(text: str) -> str:
    return from_html(MarkdownIt().enable("table").render(_FRONT_MATTER.sub("", text)))


def from_rtf(text: str) -> str:
    prose: str = rtf_to_text(text, errors="replace")  # type: ignore[no-untyped-call]
    return _ADDRESS.sub("", prose.replace("\n", "\n\n"))


def from_docx(document_xml: bytes) -> str:
    """Raises `expat.ExpatError`. Deleted text and field codes have tags of their own."""
    parser, parts, tags = expat.ParserCreate(), list[str](), list[str]()

    def opened(name: str, attributes: object) -> None:
        tags.append(name.rpartition(":")[2])
        parts.append(_WORD_SPACES.get(tags[-1], ""))

    parser.StartElementHandler, parser.EndElementHandler = opened, lambda name: tags.pop()
    parser.CharacterDataHandler = lambda text: parts.append(text if tags[-1] == "t" else "")
    parser.Parse(document_xml, True)
    return _ADDRESS.sub("", "".join(parts))
