"""Rebuild the built-in English model from the public data: `make -C models english`.

See docs/english.md for the method and the sources.
"""

import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
from english_ngram import dev_references, fit_mixture, pruned, quantise, source_ngram
from english_text import SOURCES, Text, read_sources, semantic_sample

from multispan.lm.bundle import folder
from multispan.lm.bundle.built_in import PACKED
from multispan.lm.bundle.packing import pack
from multispan.lm.methods import DEFAULT
from multispan.lm.methods.protocol import Parameters
from multispan.lm.ngram.index import NgramIndex
from multispan.text.kernels.arrays import Floats
from multispan.text.vocabulary import Vocabulary
from multispan.text.word_keys import END
from multispan.training.ngram.mixing import mixed
from multispan.training.pipeline import WITHOUT_OWN_VECTORS, train_methods
from multispan.training.semantic.data import TrainingData, log_unigram_of
from multispan.training.settings import Settings

SETTINGS = Settings(rank=64, space_words=30_000)
METHODS = (DEFAULT, *WITHOUT_OWN_VECTORS)
MOST_NGRAMS = 7_500_000
"""Of 12 million. Perplexity on the dev references rises by 1 to 4%, and the file is 18 MB."""
MANTISSA_BITS = 4
"""Each number of a word's vector then packs into under a byte."""


def mixture_counts(texts: dict[str, Text], shares: Floats, size: int) -> Floats:
    """Count each word as if the sources' sizes were in proportion to their shares."""
    counts = np.array([text.counts(size) for text in texts.values()])
    return counts.sum() * (shares / shares.sum() / counts.sum(axis=1)) @ counts


def rounded(array: Floats) -> Floats:
    """Keep `MANTISSA_BITS` of each number in a table of vectors that has a row for each word."""
    if array.ndim < 2 or len(array) < SETTINGS.space_words:
        return array
    mantissa, exponent = np.frexp(array)
    return np.ldexp(np.round(np.ldexp(mantissa, MANTISSA_BITS)), exponent - MANTISSA_BITS)


def write_bundle(
    out: Path,
    vocabulary: Vocabulary,
    ngram: NgramIndex,
    parts: dict[str, Parameters],
    facts: dict[str, float],
) -> None:
    """Write a bundle with all that `pack` keeps."""
    (out / folder.ARRAYS).mkdir(parents=True)
    writer = folder.BundleWriter(out)
    writer.write(folder.VOCABULARY, Parameters(vocabulary.arrays()))
    writer.write(folder.INDEX, Parameters({k: getattr(ngram, k) for k in ngram.__match_args__}))
    for name, part in sorted(parts.items()):
        arrays = {key: rounded(array) for key, array in part.arrays.items()}
        writer.write(name, Parameters(arrays, part.scalars))
    text = vocabulary.normaliser.describe()
    writer.seal({"settings": asdict(SETTINGS), "text": text, "corpus": facts})


def semantic_parts(
    texts: dict[str, Text], ngram: NgramIndex, counts: Floats, scratch: Path
) -> dict[str, Parameters]:
    """Train the methods. No held-out document is in `ngram`, so they are fitted on it itself."""
    sample = semantic_sample(texts, len(counts), SETTINGS.run_words, scratch / "sample.words")
    data = TrainingData(SETTINGS, sample, log_unigram_of(counts), ngram, report, ngram, counts)
    parts: dict[str, Parameters] = {}
    train_methods(data, METHODS, parts.__setitem__, {})
    return parts | {folder.COMMON: data.common}


def corpus_facts(texts: dict[str, Text], ngram: NgramIndex) -> dict[str, float]:
    """Return the sizes that a manifest states."""
    documents = [document for text in texts.values() for document in text.trained_on]
    sentences = sum(int(np.count_nonzero(document == END)) for document in documents)
    words = sum(map(len, documents)) - sentences
    sizes = {f"{n}-grams": size for n, size in enumerate(np.diff(ngram.bounds).tolist(), 1)}
    return {"documents": len(documents), "sentences": sentences, "words": words, **sizes}


def report(step: str, done: float) -> None:
    """Print each step as it ends."""
    if done == 1:
        print(f"{step}: done", flush=True)


def build(scratch: Path, out: Path) -> None:
    """Train the model in the folder `scratch`, and pack it in the file `out`."""
    vocabulary, texts = read_sources(scratch)
    size = len(vocabulary)
    models = [source_ngram(SOURCES[name], text, size, scratch) for name, text in texts.items()]
    shares, sharpness = fit_mixture(models, list(dev_references(vocabulary).values()))
    print(f"shares {dict(zip(texts, shares.tolist(), strict=True))}, sharpness {sharpness}")
    counts = mixture_counts(texts, shares, size)
    ngram = pruned(mixed(models, shares, sharpness), counts / counts.sum(), MOST_NGRAMS)
    quantise(ngram)
    parts = semantic_parts(texts, ngram, counts, scratch)
    write_bundle(scratch / "bundle", vocabulary, ngram, parts, corpus_facts(texts, ngram))
    pack(folder.Bundle(scratch / "bundle"), out)
    print(f"wrote {out}: {out.stat().st_size:,} bytes")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        build(Path(temporary), PACKED)
