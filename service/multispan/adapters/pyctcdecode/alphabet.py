"""A model's labels, read by pyctcdecode's rules."""

import json
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from multispan.errors import InputError
from multispan.records import Matrix
from multispan.search.matrices import checked_matrix, frames_of
from multispan.text import alphabet

BPE_TOKEN, UNK_TOKEN, UNK_BPE_TOKEN = "▁", "⁇", "▁⁇▁"
_BRACKETED = re.compile(r"[<\[](.+)[>\]]")
_NOT_ITS_MARKS = re.compile(r"Ġ.+|.+@@|.+</w>|<space>|<0x[0-9A-F]{2}>")
"""pyctcdecode would write these as they stand."""


class Alphabet:
    """A label for each column. The blank's is empty, and `is_bpe` means that ▁ begins a word."""

    def __init__(self, labels: Iterable[str], is_bpe: bool) -> None:
        self._labels = self._given = tuple(labels)
        self.is_bpe = is_bpe

    @property
    def labels(self) -> list[str]:
        return list(self._labels)

    @classmethod
    def build_alphabet(cls, labels: Iterable[str]) -> "Alphabet":
        """Make one from a model's `labels`. If the blank is not among them, it comes last."""
        given = tuple(labels)
        if len({*given}) < len(given):
            raise InputError("the labels have duplicates", field="labels")
        has_hashes = any(label.startswith("##") for label in given)
        is_bpe = has_hashes or any(label.startswith(BPE_TOKEN) for label in given)
        if is_bpe and " " in "".join(given):
            raise InputError("the labels are word pieces, and one has a space", field="labels")
        special = {"pad": "", "unk": UNK_BPE_TOKEN if is_bpe else UNK_TOKEN}
        found = [special.get(_name_in(x), _as_piece(x) if has_hashes else x) for x in given]
        for sign, meaning in () if is_bpe else (("|", " "), ("_", "")):
            found = [meaning if x == sign and meaning not in found else x for x in found]
        made = cls(found if "" in found else [*found, ""], is_bpe)
        made._given = given
        return made

    def dumps(self) -> str:
        """Return it as the JSON of an `alphabet.json`."""
        return json.dumps({"labels": self.labels, "is_bpe": self.is_bpe})

    @classmethod
    def loads(cls, s: str) -> "Alphabet":
        """Make one from the JSON `s` that `dumps` gave."""
        saved = json.loads(s)
        if not isinstance(saved, dict) or saved.keys() != {"labels", "is_bpe"}:
            raise InputError("an alphabet's JSON must have just labels and is_bpe")
        return cls(**saved)

    def matrix(self, logits: Any) -> Matrix:
        """Check some `logits`. Columns that pyctcdecode would refuse are read as `decode` does."""
        values = frames_of(logits)
        if values.shape[1] != len(self._labels):
            return checked_matrix(values, self._given)
        return Matrix(values, self._tokens)

    @cached_property
    def _tokens(self) -> alphabet.Alphabet:
        if any(map(_NOT_ITS_MARKS.fullmatch, self._labels)):
            return alphabet.Alphabet.of(self._labels)
        texts = (x.replace(BPE_TOKEN, " ") if self.is_bpe else x for x in self._labels)
        return alphabet.Alphabet([*map(alphabet.utf8, texts)])


def _name_in(label: str) -> str:
    """Return what a special label has between its brackets, or else nothing."""
    return found[1].lower() if (found := _BRACKETED.fullmatch(label)) else ""


def _as_piece(label: str) -> str:
    """Mark a WordPiece as SentencePiece would."""
    if label.startswith("##") or _name_in(label) or label in ("", BPE_TOKEN, UNK_BPE_TOKEN):
        return label.removeprefix("##")
    return BPE_TOKEN + label
