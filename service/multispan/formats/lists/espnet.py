"""ESPnet's decoding folders: `output.*/{n}best_recog/{text,score}`."""

import re
from collections.abc import Iterator
from pathlib import Path

from multispan.errors import FormatError
from multispan.formats.source import ReadOptions, Source, hypotheses_of
from multispan.records import Utterance
from multispan.text.files.folders import natural_order

_TENSOR = re.compile(r"tensor\(\[?\s*([^,\])]+).*\)")


def ranks_under(folder: Path) -> list[Path]:
    """List the `{n}best_recog` folders at or below `folder`, in order."""
    found = [folder, *folder.rglob("*best_recog")]
    ranks = [path for path in found if re.fullmatch(r"[0-9]+best_recog", path.name)]
    return sorted(ranks, key=lambda path: natural_order(str(path)))


def read(folder: Path, options: ReadOptions) -> Iterator[Utterance]:
    """Yield each utterance's N-best list, gathered from every rank's folder."""
    lists: dict[str, list[tuple[str, float]]] = {}
    homes: dict[tuple[str, str], Path] = {}
    ranks = ranks_under(folder)
    if not ranks:
        raise FormatError(folder, None, "there is no 1best_recog folder here or below")
    for rank in ranks:
        texts, scores = (Source.read(rank / name, options) for name in ("text", "score"))
        sentences, values = texts.table(), scores.table()
        for present, other, table in ((texts, values, sentences), (scores, sentences, values)):
            for key in table.keys() - other.keys():
                raise present.error(table[key][0], f"{key!r} needs both a text and a score")
        for key, (text_line, sentence) in sentences.items():
            if (home := homes.setdefault((key, rank.name), rank)) != rank:
                cause = f"{key!r} is also in {home}; give the folder of one decoding run"
                raise texts.error(text_line, cause)
            line, value = values[key]
            tensor = _TENSOR.fullmatch(value)
            score = scores.log_score(tensor[1] if tensor else value, line)
            lists.setdefault(key, []).append((sentence, score))
    return (Utterance(key, hypotheses_of(lists[key])) for key in sorted(lists, key=natural_order))
