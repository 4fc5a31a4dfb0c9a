"""NeMo's beams: `text<TAB>score`, a fixed number of rows for each line of a manifest."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePath

from multispan.formats.base import ReadOptions, Source, hypotheses_of
from multispan.rescoring.utterance import Utterance

_ROW = re.compile(r"[^\t]*\t\s*([-+]?[0-9.][-+0-9.eE]*|-inf)\s*")


def recognises(head: str) -> bool:
    first = next((line for line in head.split("\n") if line.strip()), "")
    return _ROW.fullmatch(first) is not None


def read(source: Source, options: ReadOptions) -> Iterator[Utterance]:
    rows = []
    for number, line in enumerate(source.lines, 1):
        if line.strip():
            sentence, tab, score = line.rstrip().rpartition("\t")
            if not tab:
                raise source.error(number, "expected text, a tab and a score")
            rows.append((sentence.strip(), source.log_score(score, number)))
    utterances = _manifest(options.manifest, options) if options.manifest else []
    size = options.beam_size or (len(rows) // len(utterances) if utterances else 0)
    if not (size or utterances):
        cause = "NeMo's rows do not say where each list ends; give --beam-size or --manifest"
        raise source.error(None, cause)
    if not size or len(rows) % size or (utterances and len(rows) != size * len(utterances)):
        wanted = f"{len(utterances)} equal lists" if utterances else f"lists of {size}"
        raise source.error(len(source.lines), f"{len(rows)} rows do not make {wanted}")
    for place in range(len(rows) // size):
        utterance = utterances[place] if utterances else Utterance(f"{source.name}-{place + 1}")
        utterance.hypotheses = hypotheses_of(rows[place * size : (place + 1) * size])
        yield utterance


def _manifest(path: Path, options: ReadOptions) -> list[Utterance]:
    """An utterance is named after its audio file, and numbered too if several share a file."""
    source = Source.read(path, options)
    found = []
    for line, record in source.json_records():
        with source.expecting(line, '{"audio_filepath": ..., "text": ...}'):
            name = PurePath(source.string(record["audio_filepath"], line, "audio_filepath")).stem
            reference = source.string(record["text"], line) if "text" in record else None
            found.append(Utterance(name, reference=reference))
    if len({utterance.id for utterance in found}) < len(found):
        for number, utterance in enumerate(found, 1):
            utterance.id += f"-{number}"
    return found
