"""Lists of terms in other tools' plain text, which only the whole list can tell from our own.

Zentora: zen tora, sentora        FluidAudio's aliases
tpu_tpu_t p u                     NeMo's spellings
Karina 20                         FunASR's weights
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import TypeAlias

from multispan.formats.source import Source
from multispan.repair.terms import MOST_WORDS
from multispan.text.frequency import is_everyday, is_ordinary
from multispan.text.language import ENGLISH
from multispan.text.letters import lowered
from multispan.text.phrase_syntax import Term, parse_terms, rule_line
from multispan.text.sounds.distance import sound_alike
from multispan.text.tokeniser import words_in

_NEAR_A_TERM, _NEAR_A_HEADING = 0.55, 0.35
"""The distance in sound, for each phone, within which a string may be an alias."""
_NO_WEIGHT = r"(?!\s*[-−+]?[\d.]+\s*(?:[,;]|$))"
_ALIASES = re.compile(rf"\s*(?:[-*•] +)?([^:：,;>→(]+?)\s*(?:: |：){_NO_WEIGHT}\s*(.+)")
_SPELLINGS = re.compile(r"\s*([^_,;>:]+)_([^,;>:]+)")
_SPACED_WEIGHT = re.compile(r"\s*(.*[^\s:,;\t]) +(-?(?:100|\d\d?)(?:\.\d+)?)\s*")
_FEWEST_WEIGHTS = 3
_LONGEST_LINE = 500

Lines: TypeAlias = dict[int, str]
"""By their numbers."""


def own_lines(source: Source) -> list[str]:
    """Return a list's lines, with those of another tool rewritten as ours."""
    lines = {number: line.replace("\xa0", " ") for number, line in source.filled()}
    changed = _with_spellings(lines) or _with_aliases(source, lines) or _with_weights(source, lines)
    return list((lines | changed).values())


def spaced_terms(texts: Sequence[str]) -> Iterator[str]:
    """Yield the terms of some `hotwords`, which have spaces both within terms and between them."""
    for text in texts:
        terms, words = parse_terms([text]), text.split()
        is_spaced = len(words) > 1 and terms == [Term(text.strip())]
        if not is_spaced or len(words) <= MOST_WORDS:
            yield text
        if is_spaced:
            yield from (w for w in words if not (is_everyday(w.lower()) or w.isdecimal()))


def keys_with_aliases(lists: Mapping[str, Sequence[str]]) -> tuple[list[str], bool]:
    """Find the keys that are terms with their aliases, and not headings with their terms.

    An alias sounds like its key, and a heading is an ordinary word. The flag is whether those signs
    agree that all the keys are terms.
    """
    ordinary = {key for key in lists if _is_ordinary(key)}
    alike = {
        key
        for key, ways in lists.items()
        for most in [_NEAR_A_HEADING if key in ordinary else _NEAR_A_TERM]
        if 2 * sum(_sound_alike(key, way, most) for way in ways) >= len(ways)
    }
    if alike <= ordinary and len(alike) < len(lists):
        return [], False
    return sorted(alike), ordinary < alike and 2 * len(alike) > len(lists)


def _with_aliases(source: Source, lines: Lines) -> Lines:
    """Read `Term: alias, alias`, or `Heading: term, term`. `Star Wars: Andor` is one term."""
    found = {n: match for n, match in _matches(_ALIASES, lines).items() if not _is_rule(lines[n])}
    lists = {match[1]: re.split("[,;，、]", match[2].strip(" ,;")) for match in found.values()}
    alike, is_sure = keys_with_aliases(lists)
    if is_sure:
        return {n: f"{match[1]} (sounds like: {match[2]})" for n, match in found.items()}
    # An alias need not sound like its term's spelling, as `shivon` does not like `Siobhan`.
    doubtful = alike or [
        key
        for key, ways in lists.items()
        if not _is_ordinary(key) and (len(ways) > 1 or ways[0].islower())
    ]
    if doubtful:
        raise source.error(
            next(n for n, match in found.items() if match[1] == doubtful[0]),
            f"{doubtful[0]!r:.40} may be a heading, or a term with the ways it is heard; give a "
            "heading a line of its own after `# `, and write a rule as `heard, heard -> written`",
        )
    return {n: match[2] for n, match in found.items() if len(lists[match[1]]) > 1}


def _with_spellings(lines: Lines) -> Lines:
    """Read `term_spelling_spelling`. The parts of `snake_case` have no spaces, and are unlike."""
    matches = _matches(_SPELLINGS, lines)
    found = {n: (match[1].strip(), match[2].strip().split("_")) for n, match in matches.items()}
    spelled = sum(
        any(" " in way or _sound_alike(term, way, _NEAR_A_HEADING) for way in ways)
        for term, ways in found.values()
    )
    if 2 * spelled <= len(found):
        return {}
    return {
        n: rule_line(Term(term, tuple(way for way in ways if way and _words(way) != _words(term))))
        for n, (term, ways) in found.items()
    }


def _with_weights(source: Source, lines: Lines) -> Lines:
    """Read `term 20` on most lines. Each tool has its own scale, so the median weight becomes 1."""
    found = _matches(_SPACED_WEIGHT, lines)
    terms, weights = {m[1] for m in found.values()}, [float(m[2]) for m in found.values()]
    # In `Windows 10` and `Windows 11`, the numbers are all that tell the terms apart.
    are_names = len({match[0].strip() for match in found.values()}) > len(terms)
    if are_names or 2 * len(found) <= max(len(lines), 2):
        return {}
    if len(found) < _FEWEST_WEIGHTS or 2 * len(set(weights)) > len(weights) + 1:
        if len(found) < len(lines):
            return {}
        line, match = next(iter(found.items()))
        raise source.error(
            line,
            f"{match[2]} may be a weight, or a part of the term; write a weight as "
            f"`{match[1][:40]} :2`, where 1 is usual, or put the whole term in quotes",
        )
    usual = median(map(abs, weights)) or 1
    return {n: rule_line(Term(m[1], (), float(m[2]) / usual)) for n, m in found.items()}


def _matches(pattern: re.Pattern[str], lines: Lines) -> dict[int, re.Match[str]]:
    """Match the lines that are short enough to be a list's."""
    short = {n: line for n, line in lines.items() if len(line) < _LONGEST_LINE}
    return {n: match for n, line in short.items() if (match := pattern.fullmatch(line))}


def _is_rule(line: str) -> bool:
    return any(term.heard for term in parse_terms([line]))


def _is_ordinary(text: str) -> bool:
    return all(map(is_ordinary, _words(text)))


def _sound_alike(one: str, other: str, most: float) -> bool:
    return sound_alike(_words(one), _words(other), ENGLISH, most)


def _words(text: str) -> list[str]:
    return words_in(lowered(text))
