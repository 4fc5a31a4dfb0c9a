"""The tables of Kaldi's `nbest-to-linear`: words, graph costs and acoustic costs, keyed `utt-1`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from multispan.errors import FormatError
from multispan.formats.labels import is_word
from multispan.formats.source import ReadOptions, Source
from multispan.formats.symbols import is_count, symbols_for, word_of
from multispan.records import Hypothesis, Utterance
from multispan.text.files.encodings import read_lines
from multispan.text.files.folders import files_under, natural_order, uncompressed_name

_ACOUSTIC = re.compile(r"(?<![a-z])(ac|am|acoustic|acwt)(?![a-z])")
_GRAPH = re.compile(r"(?<![a-z])(lm|graph|lmwt)(?![a-z])")
_WORDS = re.compile(r"(?<![a-z])(words?|text|trans?|transcripts?|transcriptions?|hyps?)(?![a-z])")
_KEY = re.compile(r"(.+)-([0-9]{1,9})")


def _named(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    """List the keyed tables in `folder` whose names match `pattern`."""
    named = (p for p in folder.iterdir() if pattern.search(uncompressed_name(p).name.lower()))
    tables = (path for path in named if path.is_file() and _is_keyed(path))
    return sorted(tables, key=lambda path: natural_order(path.name))


def _is_keyed(path: Path) -> bool:
    """Tell whether a file begins with a key, as an utterance's `news_9am.slf` does not."""
    with suppress(FormatError):
        return _KEY.fullmatch(next(filter(str.strip, read_lines(path)), "-").split()[0]) is not None
    return True  # Reading it properly will name the fault.


def _job(path: Path) -> list[str]:
    """Return the numbers in a table's name, which tell its job."""
    return re.findall("[0-9]+", uncompressed_name(path).name)


def tables_under(folder: Path) -> list[Path]:
    """List the folders at or below `folder` that hold both tables of costs."""
    folders = dict.fromkeys(path.parent for path in files_under(folder))
    named = ((f, set(_named(f, _ACOUSTIC)), set(_named(f, _GRAPH))) for f in folders)
    return [f for f, acoustic, graph in named if graph and acoustic - graph]


def has_costs_beside(path: Path) -> bool:
    """Tell whether a table of costs is in the same folder as `path`."""
    return any(_named(path.parent, costs) for costs in (_ACOUSTIC, _GRAPH))


def recognises(head: str) -> bool:
    """Tell whether a file's `head` is that of a table with keys like `utt-1`."""
    lines = [line.split() for line in head.split("\n")[:20] if line.strip()]
    return (
        bool(lines) and lines[0][0].endswith("-1") and all(_KEY.fullmatch(f[0]) for f in lines[:-1])
    )


def read(path: Path, options: ReadOptions) -> Iterator[Utterance]:
    """Read the N-best lists of one or more jobs.

    `path` is a folder of tables, or one of the tables. Several jobs' are paired by number.
    """
    folders = tables_under(path) if path.is_dir() else [path.parent]
    for folder in folders or [path]:
        acoustic, graph, words = (_named(folder, kind) for kind in (_ACOUSTIC, _GRAPH, _WORDS))
        if not path.is_dir() and path not in acoustic + graph:
            words = [path]
        if len(acoustic) < 2:
            yield from _read_job(path, acoustic, graph, words, options=options)
            continue
        for job in map(_job, acoustic if path.is_dir() else [path]):
            own = ([p for p in kind if _job(p) == job] for kind in (acoustic, graph, words))
            yield from _read_job(path, *own, options=options)


def _read_job(
    given: Path, acoustic: list[Path], graph: list[Path], named: list[Path], *, options: ReadOptions
) -> list[Utterance]:
    """Read one job's lists, from its two tables of costs and the table of words in `named`."""
    if len(acoustic) != 1 or len(graph) != 1:
        cause = "expected one table of each cost beside the words, such as ac_cost and lm_cost"
        raise FormatError(given, None, cause)
    tables = [Source.read(path, options) for path in named if path not in acoustic + graph]
    tables = [table for table in tables if recognises("\n".join(table.lines[:20]))]
    if not tables:
        cause = "expected a table of words, such as `text`, with keys like utt-1"
        raise FormatError(given, None, cause)
    costs = Source.read(acoustic[0], options), Source.read(graph[0], options)
    return _lists(min(tables, key=_has_ids), *costs, options)


def _has_ids(words: Source) -> bool:
    """Tell whether a table of words holds word ids."""
    fields = [field for _, line in words.filled() for field in line.split()[1:]]
    return bool(fields) and all(map(is_count, fields))


def _lists(words: Source, acoustic: Source, graph: Source, options: ReadOptions) -> list[Utterance]:
    """Join the three tables into an N-best list for each utterance."""
    symbols = symbols_for(words, 1, options) if _has_ids(words) else None
    sentences, tables = words.table(), [(s, s.table()) for s in (acoustic, graph)]
    for source, table in tables:
        for key in table.keys() - sentences.keys():
            raise source.error(table[key][0], f"{key!r} is not in {words.path.name}")
    lists: dict[str, list[tuple[str, Hypothesis]]] = {}
    for key, (line, sentence) in sentences.items():
        parts = _KEY.fullmatch(key)
        if not parts:
            raise words.error(line, f"expected a key like utt-1, found {key[:40]!r}")
        costs = []
        for source, table in tables:
            if key not in table:
                raise words.error(line, f"{key!r} is not in {source.path.name}")
            costs.append(source.number(table[key][1], table[key][0], "cost"))
        labels = sentence.split()
        if symbols is not None:
            labels = [word_of(symbols, label, words, line) for label in labels]
        sentence = " ".join(filter(is_word, labels))
        score = -costs[0] * (options.acoustic_scale or 1) - costs[1]
        lists.setdefault(parts[1], []).append((key, Hypothesis(sentence, score, -costs[1])))
    return [
        Utterance(name, [h for _, h in sorted(rows, key=lambda row: natural_order(row[0]))])
        for name, rows in lists.items()
    ]
