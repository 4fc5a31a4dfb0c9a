"""A user's ARPA file or KenLM binary as a bundle, with no training.

There is no corpus to learn topics from, so the default method keeps only its word cache. The
cache's network sees counts and probabilities and no words, so the built-in model's serves.
"""

import mmap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from multispan.errors import FormatError
from multispan.lm.bundle.folder import (
    ARRAYS,
    BINARY,
    COMMON,
    INDEX,
    LEXICON,
    VOCABULARY,
    BundleWriter,
)
from multispan.lm.lexicon import index_of
from multispan.lm.methods import DEFAULT
from multispan.lm.methods.protocol import Parameters
from multispan.lm.ngram.arpa_reader import check_units, read_word_model
from multispan.lm.ngram.index import IMPOSSIBLE
from multispan.lm.ngram.index_writer import ARRAYS as INDEX_ARRAYS
from multispan.lm.ngram.kenlm_engine import Kenlm, is_kenlm_binary
from multispan.text.files.encodings import read_lines
from multispan.text.kernels.arrays import Floats
from multispan.text.language import (
    UNDETERMINED,
    guess_language,
    language_points,
    likeliest_language,
)
from multispan.text.normaliser import Normaliser
from multispan.text.vocabulary import MARKERS, Vocabulary
from multispan.text.word_keys import END, FIRST_WORD, START, UNKNOWN

_WORD_LISTS = ("{stem}.unigrams.txt", "{stem}.vocab", "unigrams.txt", "vocab.txt", "lexicon.txt")
_TELLING_WORDS = 100
"""The commonest words tell the language."""
_CONFIDENCE = (-14, -6, -3), (0.75, 0.09, 0)
"""How bursty words of some log probabilities are, on average, in the built-in model."""


def words_beside(path: Path) -> list[str]:
    """Return the words of a list beside a KenLM binary, or none if there is no list."""
    for name in _WORD_LISTS:
        if (listed := path.with_name(name.format(stem=path.stem))).is_file():
            return [line.split()[0] for line in read_lines(listed) if line.strip()]
    return []


def words_within(path: Path) -> list[str]:
    """Return the words at a KenLM binary's end, or none if it was built without them."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.rfind(b"<unk>\0")
        return data[start:].decode(errors="replace").split("\0") if start >= 0 else []


def write_bundle(path: Path, words: Sequence[str], trained: Parameters, folder: Path) -> None:
    """Write the bundle of the n-gram at `path` into `folder`.

    Args:
        path: An ARPA file or a KenLM binary.
        words: Those of a binary that does not list its own.
        trained: The built-in model's default method.
        folder: Where the bundle goes.
    """
    (folder / ARRAYS).mkdir(parents=True)
    writer = BundleWriter(folder)
    if is_kenlm_binary(path):
        spellings, log_unigram = _of_binary(path, words_within(path) or words)
        (folder / BINARY).symlink_to(path.resolve())
    else:
        arpa = read_word_model(path)
        log_unigram = np.zeros(len(arpa.spellings), np.float32)
        log_unigram[arpa.grams[0][:, 0]] = arpa.scores[0][:, 0]
        spellings = arpa.spellings
    order = np.append(
        range(FIRST_WORD), FIRST_WORD + np.argsort(-log_unigram[FIRST_WORD:], kind="stable")
    )
    spellings, log_unigram = [spellings[old] for old in order], log_unigram[order]
    log_unigram[START] = log_unigram[UNKNOWN]
    if not is_kenlm_binary(path):
        index = arpa.index(np.argsort(order).astype(np.int32))
        writer.write(INDEX, Parameters({name: getattr(index, name) for name in INDEX_ARRAYS}))
    vocabulary = Vocabulary.of_ngram(spellings, Normaliser(_language_of(spellings)))
    writer.write(VOCABULARY, Parameters(vocabulary.arrays()))
    writer.write(LEXICON, Parameters(index_of(vocabulary)))
    writer.write(COMMON, Parameters(_with_no_topics(log_unigram)))
    probes = np.zeros((len(vocabulary), 2), np.float32)
    cache = {"increments": probes + 1, "probes": probes, "network": trained.arrays["network"]}
    writer.write(DEFAULT, Parameters(cache, {"forgetting": trained.scalars["forgetting"]}))
    description = {"settings": {"untrained": True}, "corpus": {"1-grams": len(vocabulary)}}
    writer.seal({**description, "text": vocabulary.normaliser.describe()})


def _of_binary(path: Path, words: Sequence[str]) -> tuple[list[str], Floats]:
    """Return the markers and those of some words that a binary knows, with their unigram scores."""
    model = Kenlm(path)
    spellings = list(dict.fromkeys([*MARKERS, *map(model.spelling, filter(None, words))]))
    if len(spellings) == FIRST_WORD:
        cause = "this KenLM binary does not list its words; put them beside it, in unigrams.txt"
        raise FormatError(path, None, cause)
    check_units(path, spellings[FIRST_WORD:])
    log_unigram = np.array(list(map(model.unigram, spellings)), np.float32)
    if log_unigram[UNKNOWN] <= IMPOSSIBLE + 1:
        log_unigram[UNKNOWN] = log_unigram[END:][log_unigram[END:] > IMPOSSIBLE + 1].min()
    return spellings, log_unigram


def _language_of(spellings: Sequence[str]) -> str:
    commonest = [word.lower() for word in spellings[FIRST_WORD : FIRST_WORD + _TELLING_WORDS]]
    if (language := guess_language([" ".join(commonest)])) != UNDETERMINED:
        return language
    return likeliest_language(language_points(commonest), 0, 0, UNDETERMINED)


def _with_no_topics(log_unigram: Floats) -> dict[str, Floats]:
    """Return the arrays that all methods share, for a space of no dimensions."""
    return {
        "log_unigram": log_unigram,
        "confidence": np.interp(log_unigram, *_CONFIDENCE).astype(np.float32),
        "increments": np.ones((FIRST_WORD, 1), np.float32),
        "singular_values": np.zeros(0, np.float32),
        "topic_centroids": np.zeros((0, 0), np.float32),
        "topic_words": np.zeros((0, 0), np.int32),
    }
