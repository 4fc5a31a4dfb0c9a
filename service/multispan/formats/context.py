"""Slides, agendas and earlier transcripts, as the text that a document starts from."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from multispan.errors import LimitError, MultispanWarning
from multispan.formats.corpora.documents import read_documents
from multispan.text.files.folders import files_under

MOST_CHARACTERS = 5_000_000
"""About a million words. More than that is a corpus, to train a model on."""


def read_context(paths: Iterable[Path], encoding: str | None = None) -> str:
    """Return the prose of some files and folders, in any format that training reads."""
    texts, length = list[str](), 0
    for path in paths:
        before = len(texts)
        for file in files_under(path):
            for text in filter(str.strip, read_documents(file, encoding, may_skip=file != path)):
                texts.append(text)
                if (length := length + len(text)) > MOST_CHARACTERS:
                    message = f"the context is past the limit of {MOST_CHARACTERS:,} characters"
                    raise LimitError(f"{message}; train on it, with --mix english", field="context")
        if len(texts) == before:
            warnings.warn(
                f"{path} has no text, so it adds no context", MultispanWarning, stacklevel=2
            )
    return "\n".join(texts)
