"""Kaldi's text archives of `Lattice` and `CompactLattice`, with words or with ids."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from multispan.errors import FormatError, LimitError
from multispan.formats.labels import Labels
from multispan.formats.source import ReadOptions, Source
from multispan.formats.symbols import is_count, symbols_for, word_of
from multispan.records import Lattice, Utterance
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.lattices.graph import checked

_ARC = re.compile(r"[0-9]+\s+[0-9]+\s+\S+(\s+\S+){0,2}|[0-9]+(\s+\S+,\S+)?")
_WEIGHT = re.compile(r"[-+.\w]+,[-+.\w]+(,[0-9_]*)?")
_ID_OR_BROKEN_WEIGHT = re.compile(r"[-0-9][-+0-9.,_e]*")

Row = tuple[int, list[str]]
_FINAL = -1
"""The id of the one added state that every final state leads to."""


def recognises(head: str) -> bool:
    """Tell whether a file's `head` is that of a Kaldi text lattice."""
    lines = [line.strip() for line in head.split("\n") if line.strip()]
    if len(lines) > 1 and _ARC.fullmatch(lines[1]) and len(lines[0].split()) <= 2:
        # A title above a year is not a key above a state.
        fields = lines[1].split()
        if fields[0] == "0" or _WEIGHT.fullmatch(fields[-1]) or _ARC.fullmatch("".join(lines[2:3])):
            return True
    return bool(lines and _ARC.fullmatch(lines[0]) and _WEIGHT.fullmatch(lines[0].split()[-1]))


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    """Yield an utterance for each entry of the archive. A bad one carries its `error`."""
    entries = list(_entries(source))
    symbols = _symbols(source, [row for _, _, rows in entries for row in rows], options)
    for key, line, rows in entries:
        utterance = Utterance(key)
        try:
            if len(rows) > options.max_links:
                raise LimitError(f"{source.path}: {key} has more than {options.max_links} links")
            lattice = _lattice(source, line, rows, symbols, options)
            if rows and rows[-1][0] == len(source.lines) and _stops_short(rows, len(entries) > 1):
                cause = "the file is cut off: links lead to states that it never reaches"
                raise source.error(rows[-1][0], f"{cause}. If it is whole, end with a blank line")
            utterance.lattice = lattice
        except (FormatError, LimitError) as error:
            utterance.error = error
        yield utterance


def _stops_short(rows: list[Row], is_in_archive: bool) -> bool:
    """Tell whether an entry is cut off.

    Kaldi writes states in order, so links past the last one written mean that more was due.
    """
    lines = [_bare(fields) for _, fields in rows]
    written = [int(bare[0]) for bare in lines]
    overshoots = any(int(bare[1]) > written[-1] for bare in lines if len(bare) > 1)
    return written == sorted(written) and overshoots and (is_in_archive or len(lines[-1]) > 1)


def _symbols(source: Source, rows: list[Row], options: ReadOptions) -> Mapping[int, str] | None:
    """Return the symbol table for the archive's ids, or None if its labels are words."""
    labels = [(line, bare[-1]) for line, fields in rows if len(bare := _bare(fields)) > 2]
    spelled = sum(not _ID_OR_BROKEN_WEIGHT.fullmatch(label) for _, label in labels)
    # A few damaged lines must not turn the ids of every other lattice into words.
    if spelled > (len(labels) // 10 if options.symbols else 0):
        return None
    ids = [(line, label) for line, label in labels if is_count(label)]
    needed = next((line for line, label in ids if label != "0"), None)
    symbols = symbols_for(source, needed, options) if needed else {}
    if symbols:
        _check_table(source, symbols, ids)
    return symbols


def _check_table(source: Source, symbols: Mapping[int, str], ids: list[tuple[int, str]]) -> None:
    """Refuse a symbol table that does not fit the archive.

    Another archive's table would turn the ids that it does have into the wrong words.
    """
    line_of = {int(label): line for line, label in reversed(ids)}
    missing = line_of.keys() - symbols.keys() - {0}
    if len(missing) > max(2, len(line_of) // 10):
        cause = f"words.txt is not this archive's: it lacks {len(missing)} of {len(line_of)} ids"
        raise source.error(min(map(line_of.__getitem__, missing)), cause)


def _entries(source: Source) -> Iterator[tuple[str, int, list[Row]]]:
    """Yield each entry's key, line and rows.

    A key follows a blank line, or is anything that cannot be an arc or a final state.
    """
    key: str | None = None
    rows: list[Row] = []
    key_line, after_blank = 1, True
    # Where arcs follow blank lines, as in a double-spaced file, a blank line ends nothing.
    is_spaced = any(not a.strip() and len(b.split()) > 2 for a, b in pairwise(source.lines))
    for number, line in enumerate(source.lines, 1):
        fields = line.split()
        if not fields:
            after_blank = True
            continue
        is_key = len(fields) <= 2 and not is_count(fields[0])
        if after_blank and len(fields) == 1 and not is_key:
            is_ended = not is_spaced and (is_count(key) if key else not rows)
            is_key = is_ended or _precedes_state_0(source, number)
        if is_key:
            if key is not None or rows:
                yield key or source.name, key_line, rows
            key, key_line, rows = " ".join(fields), number, []
        else:
            rows.append((number, fields))
        after_blank = False
    if key is not None or rows:
        yield key or source.name, key_line, rows


def _precedes_state_0(source: Source, number: int) -> bool:
    """Tell whether the first row after line `number` leaves state 0."""
    following = (line.split()[0] for line in source.lines[number : number + 3] if line.strip())
    return next(following, "") == "0"


def _bare(fields: list[str]) -> list[str]:
    """Return a line's fields, less its weight."""
    has_weight = len(fields) == 2 or (len(fields) > 3 and "," in fields[-1] and len(fields[-1]) > 1)
    return fields[:-1] if has_weight else fields


def _weight(source: Source, line: int, weight: str) -> tuple[float, float, int]:
    """Parse a weight into its graph cost, acoustic cost and number of frames."""
    parts = weight.split(",")
    if len(parts) not in (2, 3):
        raise source.error(line, f"expected a weight like 1.5,-2.5,3_4, found {weight[:40]!r}")
    if "Infinity" in parts[:2] or "inf" in parts[:2]:
        return 0.0, math.inf, 0
    frames = parts[2].count("_") + 1 if len(parts) == 3 and parts[2] else 0
    return source.number(parts[0], line, "cost"), source.number(parts[1], line, "cost"), frames


def _lattice(
    source: Source,
    key_line: int,
    rows: list[Row],
    symbols: Mapping[int, str] | None,
    options: ReadOptions,
) -> Lattice:
    """Build one entry's lattice from its arcs and final states."""
    labels, states, links = Labels(), {_FINAL: 0}, []
    for line, fields in rows or [(key_line, ["0"])]:
        bare = _bare(fields)
        if len(bare) not in (1, 3, 4) or not all(map(is_count, bare[: max(len(bare) - 1, 1)])):
            raise source.error(
                line, f"expected an arc or a final state, found {' '.join(fields)[:60]!r}"
            )
        graph, acoustic, frames = _weight(source, line, fields[-1] if bare != fields else "0,0")
        word = bare[-1] if len(bare) > 1 else ""
        if word and symbols is not None:
            word = word_of(symbols, word, source, line)
        tail = states.setdefault(int(bare[0]), len(states))
        head = states.setdefault(int(bare[1]), len(states)) if len(bare) > 1 else 0
        frames += len(bare) == 4 and bare[2] != "0"
        links.append((line, tail, head, labels.number(word), graph, acoustic, frames))
    lines, tails, heads, label, graphs, acoustics, lengths = map(np.array, zip(*links, strict=True))
    if 0 not in heads:
        raise source.error(int(lines[-1]), "the lattice has no final state; is the file cut off?")
    score = -acoustics * (options.acoustic_scale or 1) - graphs
    draft = Lattice(
        len(states), tails, heads, label, labels.words(), score, -graphs, None, kind="graph"
    )
    if lengths.any():
        draft = replace(draft, times=_frames(draft, lengths) * (options.frame_shift or 0.01))
    return checked(draft, 1, 0, source.path, lines)


def _frames(draft: Lattice, lengths: Ints) -> Floats:
    """Return each state's frame. Every path to a state has the same length, so any one tells it."""
    leaving: list[list[tuple[int, int]]] = [[] for _ in range(draft.nodes)]
    for tail, head, length in zip(
        draft.source.tolist(), draft.target.tolist(), lengths.tolist(), strict=True
    ):
        leaving[tail].append((head, length))
    frames, pending = {1: 0}, [1]
    for state in pending:
        for head, length in leaving[state]:
            if head not in frames:
                frames[head] = frames[state] + length
                pending.append(head)
    return np.array([frames.get(state, 0) for state in range(draft.nodes)], float)
