"""ESPnet's decoding folders: `output.*/{n}best_recog/{text,score}`."""

import re
from collections.abc import Iterator
from pathlib import Path

from multispan.errors import FormatError
from multispan.files import natural_order
from multispan.formats.base import ReadOptions, Source
from multispan.records import Hypothesis
from multispan.rescoring.utterance import Utterance

_TENSOR = re.compile(r"tensor\(\[?\s*([^,\])]+).*\)")


def ranks_under(folder: Path) -> list[Path]:
    found = [folder, *folder.rglob("*best_recog")]
    ranks = [path for path in found if re.fullmatch(r"[0-9]+best_recog", path.name)]
    return sorted(ranks, key=lambda path: natural_order(str(path)))


def read(folder: Path, options: ReadOptions) -> Iterator[Utterance]:
    lists: dict[str, list[Hypothesis]] = {}
    ranks = ranks_under(folder)
    if not ranks:
        raise FormatError(folder, None, "there is no 1best_recog folder here or below")
    for rank in ranks:
        texts, scores = (Source.read(rank / name, options) for name in ("text", "score"))
        sentences, values = texts.table(), scores.table()
        for present, other, table in ((texts, values, sentences), (scores, sentences, values)):
            for key in table.keys() - other.keys():
                raise present.error(table[key][0], f"{key!r} needs both a text and a score")
        for key, (_, sentence) in sentences.items():
            line, value = values[key]
            tensor = _TENSOR.fullmatch(value)
            score = scores.number(tensor[1] if tensor else value, line)
            lists.setdefault(key, []).append(Hypothesis(sentence, score))
    return (Utterance(key, lists[key]) for key in sorted(lists, key=natural_order))
