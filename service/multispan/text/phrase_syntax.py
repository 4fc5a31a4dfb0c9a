r"""Terms as people write them in a list.

Siobhan (sounds like: shivawn, she von)
cube control -> kubectl
new line -> \n
- Brett Ponton :2.5
Kubernetes, Zendesk
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from multispan.text.letters import as_typed

MOST_WEIGHT = 10.0
"""A term's weight is clipped to this, either side of 0."""

_SOUNDS_LIKE = re.compile(r"(?:[(\[|;,\t]\s*sounds[ _-]like\b:?|\bsounds[ _-]like:)", re.IGNORECASE)
_UNPRINTED = re.compile(r"\x1b\[[\d;]*m|[\0\ufeff]")
_ARROW = re.compile(r"-+>|=+>|→|⇒")
_HEADING = re.compile(r"\s*(?:#+|//)(?:\s|$)|\s*[-=*_]{3,}\s*$")
_BULLET = re.compile(r"^\s*(?:[-*+–—]\s+(?:\[[ xX]\]\s+)?|[•·▪◦‣●]\s*|\d{1,4}[.)]\s+)")
_WEIGHT = re.compile(r"(?:\s+:\s*|(?<!\d):\s*|\s*\t\s*)([-−+]?(?:\d+(?:\.\d*)?|\.\d+))\s*$")
_REMARK = re.compile(r"\s+(?:#\s|//\s|\((?=[a-z][^()]*\)\s*$)).*")
_BETWEEN_TERMS = re.compile(
    r"(?:(?<!\d),|,(?!\d))(?!\s*(?:Inc|Ltd|LLC|LLP|L\.?P|Co|Corp|Jr|Sr|PhD|MD)\b)|[;\t，、；()]|\s\|\s",
    re.IGNORECASE,
)
_PATH_OR_COMMAND = re.compile(r"^[A-Z]:\\|\\[^n]|^\\n[a-z]")
"""In any other text that a rule writes, `\\n` is a line break."""
_QUOTED = re.compile(r"""(["`]|\*\*|')(.*)\1|[“‘«](.*)[”’»]""")


class Term(NamedTuple):
    """One entry of a user's list."""

    written: str
    """Empty in a rule that deletes what is heard."""
    heard: tuple[str, ...] = ()
    """What a recogniser writes in its place. Each of these makes a rule."""
    weight: float = 1.0
    """Multiplies the term's boost, and is within `MOST_WEIGHT` of 0. Below 0 it suppresses."""


def parse_terms(lines: Iterable[str]) -> list[Term]:
    """Read the lines of a list, less its headings, bullets, remarks and repeats.

    A term that is listed twice keeps its first place, and takes its last weight.
    """
    split = (
        part
        for line in lines
        for part in _UNPRINTED.sub("", as_typed(line)).replace("\xa0", " ").splitlines()
    )
    terms = (term for line in split for term in _terms_of(line))
    return list({(term.written, term.heard): term for term in terms}.values())


def rule_line(term: Term) -> str:
    """Write a term as a line that reads back as the same term."""
    weight = "" if term.weight == 1 else f" :{term.weight:f}".rstrip("0").rstrip(".")
    heard = f" (sounds like: {', '.join(term.heard)})" if term.heard else ""
    written = term.written.replace("\n", "\\n") if term.heard else term.written
    # Bare, a mark could be read as a bullet or a heading.
    is_mark = term.heard and term.written and not any(map(str.isalnum, term.written))
    return (f'"{written}"' if is_mark else written) + weight + heard


def _terms_of(line: str) -> Iterator[Term]:
    """Yield the rule or the terms of one line."""
    if _HEADING.match(line):
        return
    line = _BULLET.sub("", line)
    if len(sides := _SOUNDS_LIKE.split(line, 1)) == 2:
        yield _rule(sides[0], sides[1])
    elif len(sides := _ARROW.split(line, 1)) == 2:
        yield _rule(sides[1], sides[0])
    else:
        line, last_weight = _split_weight(_REMARK.sub("", line))
        parts = [_split_weight(part) for part in _BETWEEN_TERMS.split(line)]
        terms = [Term(_unquoted(written), (), weight) for written, weight in parts]
        terms = [term for term in terms if any(map(str.isalnum, term.written))]
        if terms and last_weight != 1:
            terms[-1] = terms[-1]._replace(weight=last_weight)
        yield from terms


def _split_weight(text: str, default: float = 1.0) -> tuple[str, float]:
    """Return a text without the weight that ends it, and that weight, clipped."""
    if not (found := _WEIGHT.search(text)):
        return text, default
    return text[: found.start()], max(
        -MOST_WEIGHT, min(float(found[1].replace("−", "-")), MOST_WEIGHT)
    )


def _rule(written: str, heard: str) -> Term:
    """Return the rule that writes a term for each of the ways in which it is heard."""
    heard, weight = _split_weight(heard)
    written, weight = _split_weight(written, weight)
    ways = (way.strip(" \t\"'“”()[]") for way in re.split("[,;|]", heard))
    written = written.strip() if written.strip() in (",", ";", ":") else _unquoted(written)
    if not _PATH_OR_COMMAND.search(written):
        written = written.replace("\\n", "\n")
    return Term(written, tuple(way for way in ways if way), weight)


def _unquoted(term: str) -> str:
    term = term.strip().rstrip(",;:").rstrip()
    return (quoted[2] or quoted[3] or "").strip() if (quoted := _QUOTED.fullmatch(term)) else term
