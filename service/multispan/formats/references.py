"""Reference transcripts: Kaldi's `text` (`id words`) or sclite's trn (`words (id)`)."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from multispan.errors import MultispanWarning
from multispan.formats.base import ReadOptions, Source
from multispan.rescoring.utterance import Utterance

_TRN = re.compile(r"(.*)\(([^()]+)\)")


def attach_references(utterances: Sequence[Utterance], path: Path, options: ReadOptions) -> None:
    source = Source.read(path, options)
    found = [(number, _TRN.fullmatch(line)) for number, line in source.filled()]
    ids = {utterance.id for utterance in utterances}
    as_trn = {match[2].strip(): match[1].strip() for _, match in found if match}
    first_words = {line.split()[0] for _, line in source.filled()}
    if len(ids & as_trn.keys()) >= max(len(ids & first_words), 1):
        seen = set()
        for number, match in found:
            if not match or match[2] in seen:
                raise source.error(number, "expected words, and then a new id in parentheses")
            seen.add(match[2])
        references = as_trn
    elif ids & first_words:
        references = {key: words for key, (_, words) in source.table().items()}
    else:
        references = {}
    for utterance in utterances:
        if utterance.id not in references and not utterance.error:
            cause = "each line must be `id words` or `words (id)`"
            raise source.error(None, f"there is no reference for {utterance.id!r}; {cause}")
        utterance.reference = references.get(utterance.id)
    if unused := [name for name in references if name not in ids]:
        message = f"{len(unused)} of the {len(references)} references in {path} have no utterance"
        warnings.warn(
            f"{message} in the input, and are not counted; the first is {unused[0]!r}",
            MultispanWarning,
            stacklevel=3,
        )
