"""Documents as one array of word ids."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain, count, islice
from typing import TypeAlias

import numpy as np

from multispan.errors import InputError, MultispanWarning
from multispan.kernels.arrays import Ints
from multispan.text import letters
from multispan.text.language import guess_language
from multispan.text.normaliser import SENTENCE_END, UNKNOWN_WORD, Normaliser
from multispan.text.numbers import has_number_words
from multispan.text.sentences import sentences
from multispan.text.vocabulary import MARKERS, Vocabulary
from multispan.text.word_keys import FIRST_WORD, UNKNOWN

_WRITTEN_FORM_SHARE = 0.001

Cutter: TypeAlias = Callable[[str], list[str]]


@dataclass(frozen=True)
class Corpus:
    normaliser: Normaliser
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
        keys = vocabulary.keys([[self.normaliser.lowered(w) for w in self.spellings[FIRST_WORD:]]])[
            :-1
        ]
        return np.concatenate([np.arange(FIRST_WORD), np.maximum(keys, UNKNOWN)]).astype(np.int32)


def document_words(document: str, normaliser: Normaliser, cut: Cutter) -> list[str]:
    """The document's words in lower case, with `</s>` after each sentence."""
    if normaliser.lowers_like_ascii and letters.is_plain(document):
        lines = [line for line in document.lower().split("\n") if line.strip()]
        return " </s> ".join([*lines, ""]).split()
    found = []
    for sentence in sentences(document):
        if words := cut(sentence):
            found += [*words, SENTENCE_END]
    return found


def read_corpus(
    documents: Iterable[str],
    normaliser: Normaliser | None = None,
    segmenter: Callable[[Normaliser], Cutter] | None = None,
) -> Corpus:
    """A corpus written in capitals keeps them. Any other is spelled in lower case.

    With no normaliser, the language is guessed from the first documents. `segmenter` makes the
    way to cut a sentence into the words of an existing vocabulary.
    """
    rest = iter(documents)
    first = list(islice(rest, 50))
    normaliser = normaliser or Normaliser(guess_language(first))
    cut = segmenter(normaliser) if segmenter else normaliser.words
    ids: defaultdict[str, int] = defaultdict(count(FIRST_WORD).__next__)
    ids.update({marker: number for number, marker in enumerate(MARKERS)})
    encoded, capitals = [], 0
    for document in chain(first, rest):
        if words := document_words(document, normaliser, cut):
            encoded.append(np.fromiter(map(ids.__getitem__, words), np.int32, len(words)))
            capitals += len(words) * document[:2000].replace(UNKNOWN_WORD, "").isupper()
    if len(ids) == FIRST_WORD:
        raise InputError("the corpus has no words", field="corpus")
    starts = np.cumsum([0, *map(len, encoded)])
    stream = np.concatenate(encoded)
    spellings, new_ids = _by_frequency(list(ids), np.bincount(stream), normaliser)
    if capitals * 2 > len(stream):
        spellings[FIRST_WORD:] = [_in_capitals(w, normaliser) for w in spellings[FIRST_WORD:]]
    return Corpus(normaliser, spellings, new_ids[stream], starts)


def _in_capitals(word: str, normaliser: Normaliser) -> str:
    return word.upper() if normaliser.lowered(word.upper()) == word else word


def _by_frequency(found: list[str], counts: Ints, normaliser: Normaliser) -> tuple[list[str], Ints]:
    """Renumber from the commonest word down, merging spellings of the same word."""
    spellings = list(MARKERS)
    id_of_form: dict[str, int] = {}
    new_ids = np.arange(len(found), dtype=np.int32)
    for old in (np.argsort(-counts[FIRST_WORD:], kind="stable") + FIRST_WORD).tolist():
        new_ids[old] = id_of_form.setdefault(normaliser.form(found[old]), len(spellings))
        if new_ids[old] == len(spellings):
            spellings.append(normaliser.abbreviations.get(found[old], found[old]))
    return spellings, new_ids


def warn_of_written_forms(corpus: Corpus) -> None:
    """Without a language's rules, digits are learned as written."""
    if has_number_words(corpus.normaliser.language):
        return
    counts = corpus.counts()
    written = [number for number, word in enumerate(corpus.spellings) if word[0].isdigit()]
    if (share := counts[written].sum() / counts[FIRST_WORD:].sum()) > _WRITTEN_FORM_SHARE:
        warnings.warn(
            f"{share:.1%} of the corpus is numbers, which are learned as digits. To have them "
            "spelled out, name a --language that Unicode's CLDR has rules for, such as de",
            MultispanWarning,
            stacklevel=2,
        )
