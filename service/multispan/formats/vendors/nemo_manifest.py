"""The manifest that NeMo transcribes into. `pred_text` is its answer, and `text` the reference."""

from pathlib import PurePath

from multispan.formats.source import ReadOptions, Shape, Source
from multispan.formats.vendors.timed_words import WordFields, WordReader, hypothesis_of
from multispan.records import Utterance


def recognises(shape: Shape) -> bool:
    """Tell whether JSON of this `shape` is a NeMo manifest."""
    return "pred_text" in shape.top or "audio_filepath" in shape.top


def read(source: Source, options: ReadOptions) -> list[Utterance]:
    """Read each line's `pred_text` as a transcript."""
    found = manifest_entries(source)
    for utterance, (line, record) in zip(found, source.json_records(), strict=True):
        reader = WordReader(source, line)
        with source.expecting(line, "NeMo's answer there, since `text` is the reference"):
            words = reader.words(record.get("word"), WordFields("word"))
            utterance.hypotheses = [hypothesis_of(source.string(record["pred_text"], line), words)]
            utterance.is_transcript = True
    return found


def manifest_entries(source: Source) -> list[Utterance]:
    """Return an utterance, with no hypotheses, for each line of a manifest.

    An utterance is named after its audio file, and numbered too if several share a file.
    """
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
