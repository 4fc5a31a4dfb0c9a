"""Lists of terms as people keep them: lines, commas, bullets, CSV or JSON."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from multispan.errors import MultispanWarning
from multispan.formats.source import ReadOptions, Source
from multispan.formats.term_dialects import keys_with_aliases, own_lines
from multispan.repair.terms import MOST_WORDS
from multispan.text.files.folders import uncompressed_name
from multispan.text.files.tables import csv_parser, find_header, rows_below
from multispan.text.letters import lowered
from multispan.text.phrase_syntax import Term, parse_terms, rule_line

_WRITTEN = (
    *("written", "replacement", "replace", "to", "correct", "displayas", "display", "spelling"),
    *("term", "phrase", "word", "name", "text", "content", "keyword", "keyterm", "value"),
    *("terms", "phrases", "words", "names", "keywords", "vocabulary", "hotword", "hotwords"),
    "abbreviation",
)
_HEARD = (
    *("heard", "soundslike", "spokenform", "spoken", "from", "original", "find", "wrong"),
    *("incorrect", "aliases", "alias"),
)
"""The names that services and people give to each side, the likeliest first."""
_WEIGHTS = ("weight", "boost", "intensifier")
_LARGEST_WEIGHT = 100
"""Numbers with no name are counts or ids, and not weights, if any is larger than this."""
_GLOSS = re.compile(r" ?\([^()]*\)")
"""In a header, as in `Word(s)`."""
_TABLES = (".csv", ".tsv")
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:["\[\]{]|[\d.]+\s*,))')
_NO_CONTENT = re.compile(r"\s*(?:```|//|#(?:\s|#))")
"""A Markdown fence, a heading or a comment."""
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html)", re.IGNORECASE)


def read_phrases(path: Path, encoding: str | None = None) -> list[str]:
    """Read a list of terms, and return each as a line that a session's `phrases` takes."""
    source = Source.read(path, ReadOptions(encoding))
    source.lines = ["" if _NO_CONTENT.match(line) else line for line in source.lines]
    text = "\n".join(source.lines)
    if _MARKUP.match(text):
        raise source.error(1, "this is XML or HTML; list the terms one a line, or use --context")
    if _JSON.match(text):
        lines = [
            term for line, value in source.json_records() for term in _of_json(source, line, value)
        ]
    else:
        rows = _of_table(source)
        lines = own_lines(source) if rows is None else rows
    terms = parse_terms(lines)
    if not (terms or _JSON.match(text)) and len(list(source.filled())) > 1:
        raise source.error(1, "there are no terms here; list them one a line")
    if 2 * sum(len(term.written.split()) > MOST_WORDS for term in terms) > len(terms):
        remedy = "give it with --context, or put lines or commas between the terms"
        raise source.error(1, f"this is prose, and not a list of terms; {remedy}")
    if not terms:
        warnings.warn(f"{path} lists no terms", MultispanWarning, stacklevel=2)
    if deleted := [way for term in terms if not term.written for way in term.heard]:
        message = f"{path} has nothing to write for {', '.join(deleted)}, so that will be deleted"
        warnings.warn(message, MultispanWarning, stacklevel=2)
    return [rule_line(term) for term in terms]


def _of_json(source: Source, line: int, value: Any) -> Iterator[str]:
    """Take strings, objects that name a term, objects of lists, or a map of rules or weights."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list) and not any(isinstance(item, int | float) for item in value):
        for item in value:
            yield from _of_json(source, line, item)
    elif isinstance(value, list) and len(value) == 2 and isinstance(value[0], str):
        yield from _weighted([(value[0], value[1])])
    elif not isinstance(value, dict):
        raise source.error(line, f"a term must be a string, and not {value!r:.40}")
    elif (term := _of_record(value)) is not None:
        yield term
    elif _has_aliases(source, line, value):
        yield from (rule_line(Term(term, tuple(_strings(ways)))) for term, ways in value.items())
    elif lists := [inner for inner in value.values() if isinstance(inner, list | dict)]:
        yield from _of_json(source, line, lists)
    elif all(isinstance(inner, str) for inner in value.values()) and not _has_any(value, _HEARD):
        yield from (rule_line(Term(written, (heard,))) for heard, written in value.items())
    elif all(isinstance(inner, int | float) for inner in value.values()):
        yield from _weighted(list(value.items()))
    else:
        raise source.error(line, 'the term cannot be found here; name its field "term"')


def _has_aliases(source: Source, line: int, record: Mapping[str, Any]) -> bool:
    """Tell a map from terms to the ways they are heard, from one of headings to their terms."""
    if not any(isinstance(value, list) for value in record.values()):
        return False
    lists = {key: ways for key, value in record.items() if (ways := _strings(value))}
    unnamed = {key: ways for key, ways in lists.items() if _plain(key) not in _WRITTEN}
    alike, is_sure = keys_with_aliases(unnamed)
    is_flat = all(_strings(value) or not value for value in record.values())
    if not alike or (is_sure and is_flat and unnamed == lists):
        return bool(alike)
    raise source.error(
        line,
        f"{alike[0]!r:.40} may be a heading, or a term with the ways it is heard; write "
        '{"terms": [...]} for the one, and {"term": ..., "sounds_like": [...]} for the other',
    )


def _strings(value: Any) -> list[str]:
    """Return a string, or a list of nothing but strings, as a list. Anything else gives none."""
    values = value if isinstance(value, list) else [value]
    return values if all(isinstance(each, str) for each in values) else []


def _weighted(pairs: list[tuple[str, Any]]) -> list[str]:
    """Return the lines of some terms, each with a number that has no name."""
    weights = [_weight(number) for _, number in pairs]
    if max(map(abs, weights), default=0) > _LARGEST_WEIGHT:
        return [term for term, _ in pairs]
    return [rule_line(Term(term, (), w)) for (term, _), w in zip(pairs, weights, strict=True)]


def _weight(value: Any) -> float:
    """Read a weight, with a decimal point or comma. What is no number is the usual 1."""
    text = lowered(str(value)).replace(",", ".").replace("−", "-").strip()
    with suppress(ValueError):
        if math.isfinite(weight := float(text)):
            return weight
    if text and value is not None:
        message = f"the weight {str(value)[:40]!r} is not a number, so its term has the usual 1"
        warnings.warn(message, MultispanWarning, stacklevel=2)
    return 1.0


def _of_record(record: Mapping[str, Any]) -> str | None:
    """Return the line of the term or rule that a record names, or None if it names none."""
    fields = {_plain(name): value for name, value in record.items()}
    found = [fields[name] for name in _WRITTEN if isinstance(fields.get(name), str)]
    heard = next((fields[name] for name in _HEARD if fields.get(name)), None)
    # Beside a replacement, a `word` is what is heard.
    if heard is None and fields.get("replacement") and len(found) > 1:
        heard = found[1]
    if not found:
        return None
    written = next(filter(None, found), "")
    ways = [heard] if isinstance(heard, str) else [str(way) for way in heard or ()]
    weight = _weight(next((fields[name] for name in _WEIGHTS if name in fields), 1))
    return rule_line(Term(written, tuple(ways), weight))


def _of_table(source: Source) -> list[str] | None:
    """Read a table by its header. Without one, only a `.csv` or `.tsv` file is a table."""
    first = next((line for _, line in source.filled()), "")
    names = [*_WRITTEN, *(name.replace("as", " as") for name in _WRITTEN if name.endswith("as"))]
    is_named = uncompressed_name(source.path).suffix.lower() in _TABLES
    header = find_header(
        [_GLOSS.sub("", line) for line in (source.lines if is_named else [first])], names
    )
    if header and (is_named or len(header.names) > 1):
        header = header if is_named else header._replace(line=next(source.filled())[0])
        # People leave out the empty cells at the end of a row.
        padding = header.delimiter * (len(header.names) - 1)
        lines = [line if line.count('"') % 2 else line + padding for line in source.lines]
        return [_of_record(row) or "" for _, row in rows_below(source.path, lines, header)]
    rows = [
        row
        for row in csv_parser().reader(source.lines, delimiter=max(",;\t", key=first.count))
        if any(row)
    ]
    if not is_named or len(rows) < 2 or not any(cell.strip() for row in rows for cell in row[1:]):
        return None
    if all(re.fullmatch(r"[\d.,\s−-]*", cell) for row in rows for cell in row[1:]):
        return _weighted([(row[0], "".join(row[1:2])) for row in rows])
    raise source.error(1, "name the terms' column `term` in a header, and for rules add `heard`")


def _has_any(record: Mapping[str, Any], names: tuple[str, ...]) -> bool:
    """Tell whether a record has a field with one of `names`, however it is spelled."""
    return any(_plain(name) in names for name in record)


def _plain(name: str) -> str:
    """Return a field's name in lower case, without spaces, hyphens or underscores."""
    return re.sub(r"[\s_-]", "", name.lower())
