"""The tables of Kaldi's `nbest-to-linear`: words, graph costs and acoustic costs, keyed `utt-1`."""

import re
from collections.abc import Iterator
from pathlib import Path

from multispan.errors import FormatError
from multispan.files import files_under, natural_order, uncompressed_name
from multispan.formats.base import ReadOptions, Source
from multispan.formats.symbols import is_count, symbols_for, word_of
from multispan.records import Hypothesis
from multispan.rescoring.utterance import Utterance

_ACOUSTIC = re.compile(r"(?<![a-z])(ac|am|acoustic|acwt)(?![a-z])")
_GRAPH = re.compile(r"(?<![a-z])(lm|graph|lmwt)(?![a-z])")
_WORDS = re.compile(r"(?<![a-z])(words?|text|trans?|transcripts?|transcriptions?|hyps?)(?![a-z])")
_KEY = re.compile(r"(.+)-([0-9]{1,9})")


def _named(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    files = (path for path in sorted(folder.iterdir()) if path.is_file())
    return [p for p in files if pattern.search(uncompressed_name(p).name.lower())]


def tables_under(folder: Path) -> list[Path]:
    """The folders, here or below, that hold both tables of costs."""
    folders = dict.fromkeys(path.parent for path in files_under(folder))
    return [
        f
        for f in folders
        if set(_named(f, _ACOUSTIC)) - set(_named(f, _GRAPH)) and _named(f, _GRAPH)
    ]


def recognises(head: str) -> bool:
    lines = [line.split() for line in head.split("\n")[:20] if line.strip()]
    return (
        bool(lines) and lines[0][0].endswith("-1") and all(_KEY.fullmatch(f[0]) for f in lines[:-1])
    )


def read(path: Path, options: ReadOptions) -> Iterator[Utterance]:
    """`path` is a folder of tables, or one of the tables."""
    folders = tables_under(path) if path.is_dir() else [path.parent]
    for folder in folders or [path]:
        acoustic, graph = _named(folder, _ACOUSTIC), _named(folder, _GRAPH)
        if len(acoustic) != 1 or len(graph) != 1:
            cause = "expected one table of each cost beside the words, such as ac_cost and lm_cost"
            raise FormatError(folder, None, cause)
        named = _named(folder, _WORDS) if path.is_dir() or path in acoustic + graph else [path]
        sources = (Source.read(p, options) for p in named if p not in acoustic + graph)
        tables = [s for s in sources if recognises("\n".join(s.lines[:20]))] or None
        if tables is None:
            cause = "expected a table of words, such as `text`, with keys like utt-1"
            raise FormatError(folder if path.is_dir() else path, None, cause)
        costs = Source.read(acoustic[0], options), Source.read(graph[0], options)
        yield from _lists(min(tables, key=_has_ids), *costs, options)


def _has_ids(words: Source) -> bool:
    fields = [field for _, line in words.filled() for field in line.split()[1:]]
    return bool(fields) and all(map(is_count, fields))


def _lists(words: Source, acoustic: Source, graph: Source, options: ReadOptions) -> list[Utterance]:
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
        if symbols is not None:
            sentence = " ".join(
                filter(None, (word_of(symbols, f, words, line) for f in sentence.split()))
            )
        score = -costs[0] * (options.acoustic_scale or 1) - costs[1]
        lists.setdefault(parts[1], []).append((key, Hypothesis(sentence, score, -costs[1])))
    return [
        Utterance(name, [h for _, h in sorted(rows, key=lambda row: natural_order(row[0]))])
        for name, rows in lists.items()
    ]
