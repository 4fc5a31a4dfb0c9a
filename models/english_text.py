"""The text behind the built-in English model: its sources, its vocabulary and its samples."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from corpora import DATA, SHARDS, read_corpus
from multispan.text.kernels.arrays import Ints
from multispan.text.language import ENGLISH
from multispan.text.normaliser import Normaliser
from multispan.text.vocabulary import MARKERS, Vocabulary
from multispan.text.word_keys import FIRST_WORD, UNKNOWN
from multispan.training.corpus.reading import Corpus
from multispan.training.corpus.runs import cut_runs
from multispan.training.corpus.sample import Sample
from multispan.training.corpus.word_file import WordFile


@dataclass(frozen=True)
class Source:
    """One kind of text, which gets an n-gram of its own."""

    files: list[Path]
    least_count: int
    """Uses that bring a word into the vocabulary. One use is often a slip, or a scanner's error."""
    keeps_single_trigrams: bool
    sampled_words: int
    """At most so many teach the semantic model."""


SOURCES = {
    "podcasts": Source([DATA / "english/podcasts.jsonl.xz"], 2, False, 6_000_000),
    "written": Source([DATA / "english/written.jsonl.xz"], 2, False, 5_000_000),
    "meetings": Source([DATA / "english/meetings.jsonl.xz"], 2, True, 1_000_000),
    "assistant": Source([DATA / "english/assistant.jsonl.xz"], 2, False, 300_000),
    "consultations": Source([DATA / "english/consultations.jsonl.xz"], 1, True, 1_000_000),
    "calls": Source([DATA / "earnings/corpus.jsonl.xz"], 2, False, 3_000_000),
    "books": Source(SHARDS[:8], 4, False, 6_000_000),
}
# Held-out documents, all told, just cover the positions that parameters are fitted on.
HELD_OUT_SHARE = 0.02
MOST_HELD_OUT_WORDS = 200_000


@dataclass(frozen=True)
class Text:
    """A source's documents in the model's ids. A word outside the vocabulary has the next id."""

    trained_on: list[Ints]
    held_out: list[Ints]

    def counts(self, size: int) -> Ints:
        """Count each of the first `size` words in the documents that are trained on."""
        return np.bincount(np.concatenate(self.trained_on), minlength=size)[:size]


def read_sources(scratch: Path) -> tuple[Vocabulary, dict[str, Text]]:
    """Read every source, hold out some documents of each, and choose words from the others."""
    corpora, own_texts = {}, {}
    for name, source in SOURCES.items():
        (scratch / name).mkdir(exist_ok=True)
        corpora[name] = read_corpus(source.files, scratch / name)
        own_texts[name] = split(corpora[name])
    vocabulary, texts = choose_words(corpora, own_texts), {}
    for name, own in own_texts.items():
        # The calls have <UNK> for each name. Were it learned, a non-word would be a likely word.
        ids = corpora[name].ids_in(vocabulary)
        ids[ids == UNKNOWN] = len(vocabulary)
        texts[name] = Text([ids[d] for d in own.trained_on], [ids[d] for d in own.held_out])
    return vocabulary, texts


def split(corpus: Corpus) -> Text:
    """Shuffle the documents, and hold out the first that fit."""
    documents = np.split(corpus.words.read(), np.cumsum(corpus.lengths.read())[:-1])
    text, room = Text([], []), min(HELD_OUT_SHARE * len(corpus.words), MOST_HELD_OUT_WORDS)
    for number in np.random.default_rng(0).permutation(len(documents)).tolist():
        if len(documents[number]) <= room:
            text.held_out.append(documents[number])
            room -= len(documents[number])
        else:
            text.trained_on.append(documents[number])
    return text


def choose_words(corpora: dict[str, Corpus], texts: dict[str, Text]) -> Vocabulary:
    """Return the vocabulary, commonest first, with small sources counted above their size."""
    normaliser, evidence, frequency = Normaliser(ENGLISH), Counter[str](), Counter[str]()
    for name, corpus in corpora.items():
        counts = texts[name].counts(len(corpus.spellings))[FIRST_WORD:]
        weight = float(counts.sum()) ** -0.5
        for spelling, count in zip(corpus.spellings[FIRST_WORD:], counts.tolist(), strict=True):
            word = normaliser.form(normaliser.lowered(spelling))
            evidence[word] += count / SOURCES[name].least_count
            frequency[word] += count * weight
    words = [word for word, _ in frequency.most_common() if evidence[word] >= 1]
    return Vocabulary.of([*MARKERS, *words], normaliser)


def semantic_sample(texts: dict[str, Text], size: int, run_words: int, path: Path) -> Sample:
    """Write a share of each source to `path`, and then all the held-out documents."""
    documents = []
    for name, text in texts.items():
        lengths = np.cumsum([len(document) for document in text.trained_on])
        documents += text.trained_on[: np.searchsorted(lengths, SOURCES[name].sampled_words)]
    first_held_out = len(documents)
    documents += [document for text in texts.values() for document in text.held_out]
    words = np.concatenate(documents)
    words[words >= size] = UNKNOWN
    words.tofile(path)
    runs, source = cut_runs(words, np.cumsum([0, *map(len, documents)]), run_words)
    return Sample(WordFile(path), runs, source, source >= first_held_out)
