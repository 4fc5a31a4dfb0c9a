"""Documents as one array of word ids."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

import numpy as np

from multispan import text
from multispan.arrays import Ints
from multispan.errors import InputError, MultispanWarning
from multispan.sentences import ABBREVIATIONS, sentences
from multispan.vocabulary import END, FIRST_WORD, MARKERS, UNKNOWN, Vocabulary

_WRITTEN_FORM_SHARE = 0.001


@dataclass(frozen=True)
class Corpus:
    spellings: list[str]
    """The markers, then the words from the commonest down."""
    words: Ints
    """`END` follows each sentence."""
    document_starts: Ints
    """Where each document begins in `words`, then the length of `words`."""

    def counts(self) -> Ints:
        return np.bincount(self.words, minlength=len(self.spellings))

    def ids_in(self, vocabulary: Vocabulary) -> Ints:
        """The id that each of this corpus's words has in another vocabulary, or `UNKNOWN`."""
        keys = vocabulary.encode(self.spellings[FIRST_WORD:])
        firsts = keys[np.concatenate([[0], np.flatnonzero(keys == END)[:-1] + 1])]
        found = np.where(firsts >= FIRST_WORD, firsts, UNKNOWN)
        return np.concatenate([np.arange(FIRST_WORD), found]).astype(np.int32)


def document_words(document: str) -> list[str]:
    """The document's words in lower case, with `</s>` after each sentence."""
    if text.is_plain(document):
        lines = [line for line in document.lower().split("\n") if line.strip()]
        return " </s> ".join([*lines, ""]).split()
    found = []
    for sentence in sentences(document):
        if words := text.words(sentence):
            found += [*words, text.SENTENCE_END]
    return found


def read_corpus(documents: Iterable[str]) -> Corpus:
    """A corpus written in capitals keeps them. Any other is spelled in lower case."""
    ids: defaultdict[str, int] = defaultdict(count(FIRST_WORD).__next__)
    ids.update({marker: number for number, marker in enumerate(MARKERS)})
    encoded, capitals = [], 0
    for document in documents:
        if words := document_words(document):
            encoded.append(np.fromiter(map(ids.__getitem__, words), np.int32, len(words)))
            capitals += len(words) * document[:2000].replace(text.UNKNOWN_WORD, "").isupper()
    if len(ids) == FIRST_WORD:
        raise InputError("the corpus has no words", field="corpus")
    starts = np.cumsum([0, *map(len, encoded)])
    spellings, new_ids = _by_frequency(list(ids), np.bincount(stream := np.concatenate(encoded)))
    if capitals * 2 > len(stream):
        spellings[FIRST_WORD:] = [word.upper() for word in spellings[FIRST_WORD:]]
    return Corpus(spellings, new_ids[stream], starts)


def _by_frequency(found: list[str], counts: Ints) -> tuple[list[str], Ints]:
    """Renumber from the commonest word down, merging spellings that fold to the same letters."""
    spellings = list(MARKERS)
    id_of_form: dict[str, int] = {}
    new_ids = np.arange(len(found), dtype=np.int32)
    for old in (np.argsort(-counts[FIRST_WORD:], kind="stable") + FIRST_WORD).tolist():
        new_ids[old] = id_of_form.setdefault(found[old].casefold(), len(spellings))
        if new_ids[old] == len(spellings):
            spellings.append(found[old])
    return spellings, new_ids


def warn_of_written_forms(corpus: Corpus) -> None:
    """Digits and abbreviations are learned as written, and most recognisers spell them out."""
    counts = corpus.counts()
    written = [
        number
        for number, word in enumerate(corpus.spellings)
        if word.lower() in ABBREVIATIONS or (not word.isalpha() and any(map(str.isdigit, word)))
    ]
    share = counts[written].sum() / counts[FIRST_WORD:].sum()
    if share > _WRITTEN_FORM_SHARE:
        examples = ", ".join(corpus.spellings[number] for number in written[:5])
        warnings.warn(
            f"{share:.1%} of the corpus is digits or abbreviations ({examples}). They are learned "
            "as written: if your recogniser spells them out, spell them out in the corpus too",
            MultispanWarning,
            stacklevel=2,
        )
