"""SRILM's N-best files, one an utterance, in all three of its forms."""

import re
from collections.abc import Iterator

from multispan.formats.labels import is_word
from multispan.formats.source import ReadOptions, Source, floored
from multispan.formats.symbols import is_count
from multispan.records import Hypothesis, Utterance
from multispan.text.kernels.arrays import LN_10

BYTELOG = 1024 / 10000.5
"""Nats in one bytelog: SRILM's log to base 1.0001, divided by 1024."""
_NUMBER = r"(?:[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|-[Ii]nf)"
_PLAIN = re.compile(rf"\s*{_NUMBER}\s+{_NUMBER}\s+[0-9]+(\s|$)")
_SCORED = re.compile(r"\(\s*([^\s()]+)\s*\)(.*)")
_TIMED = re.compile(r"\s*(\S+)\s+\(\s*st:\s*(\S+)\s+et:\s*(\S+)\s+g:\s*(\S+)\s+a:\s*([^\s)]+)\s*\)")


def recognises(head: str) -> bool:
    """Tell whether a file's `head` is that of an SRILM list.

    Log scores have a sign or a point, which tells them from `1 2 3 testing`.
    """
    found = _PLAIN.match(head)
    is_scored = found is not None and not all(
        f.isdecimal() and int(f[:9]) for f in found[0].split()
    )
    return head.lstrip().startswith("NBestList") or is_scored


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    """Yield the one utterance whose N-best list the file holds."""
    lines = list(source.filled())
    version = lines.pop(0)[1] if lines and lines[0][1].startswith("NBestList") else None
    forms = {"NBestList1.0": _scored, "NBestList2.0": _timed}
    if version and version not in forms:
        raise source.error(1, f"{version} is not NBestList1.0 or NBestList2.0")
    if not lines:
        raise source.error(1, "the list of hypotheses is empty")
    hypotheses = (
        [forms[version](source, *line) for line in lines] if version else _plain(source, lines)
    )
    if options.acoustic_scale:
        for each in hypotheses:
            each.score = (
                (each.score or 0) - each.language
            ) * options.acoustic_scale + each.language
    yield Utterance(source.name, hypotheses)


def _plain(source: Source, lines: list[tuple[int, str]]) -> list[Hypothesis]:
    """Read the form with no header: an acoustic score, a language score, a count and words."""
    rows = [(number, line.split()) for number, line in lines]
    for number, fields in rows:
        if len(fields) < 3 or not is_count(fields[2]):
            cause = "expected an acoustic score, a language score, a count and words"
            raise source.error(number, cause)
    acoustics, languages = (
        floored([LN_10 * source.log_score(fields[column], number) for number, fields in rows])
        for column in (0, 1)
    )
    return [
        Hypothesis(" ".join(filter(is_word, fields[3:])), acoustic + language, language)
        for (_, fields), acoustic, language in zip(rows, acoustics, languages, strict=True)
    ]


def _total(source: Source, number: int, line: str) -> tuple[float, str]:
    """Split a line into its score in parentheses, as a natural log, and the rest."""
    found = _SCORED.fullmatch(line)
    if not found:
        raise source.error(number, "expected a score in parentheses, and then words")
    return BYTELOG * source.number(found[1], number), found[2]


def _scored(source: Source, number: int, line: str) -> Hypothesis:
    """Read a line of `NBestList1.0`."""
    score, rest = _total(source, number, line)
    return Hypothesis(" ".join(filter(is_word, rest.split())), score)


def _timed(source: Source, number: int, line: str) -> Hypothesis:
    """Read a line of `NBestList2.0`.

    Phones and states lie within their word's time span, and are passed over.
    """
    score, rest = _total(source, number, line)
    words, times, language, at, last = [], [], 0.0, 0, (0.0, -1.0)
    is_inside = False
    while at < len(rest):
        token = _TIMED.match(rest, at)
        if not token:
            raise source.error(number, f"expected `word ( st: et: g: a: )` at {rest[at:][:30]!r}")
        start, end, grammar, _ = (source.number(f, number, "field") for f in token.groups()[1:])
        at = token.end()
        if is_inside := end <= last[1] and (start < last[1] or is_inside):
            continue
        last, language = (start, end), language + BYTELOG * grammar
        if is_word(token[1]):
            words.append(token[1])
            times.append(last)
    return Hypothesis(" ".join(words), score, language, tuple(times))
