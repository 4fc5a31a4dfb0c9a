"""Estimating an n-gram with no bundle round it, and the textbook's recursion to check it by."""

import tempfile
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from multispan.lm.ngram.index import NgramIndex
from multispan.lm.ngram.index_writer import ARRAYS, index_writer
from multispan.text.normaliser import Normaliser
from multispan.text.vocabulary import MARKERS, Vocabulary
from multispan.training.corpus.word_file import WordFile
from multispan.training.machine.workers import Workers
from multispan.training.ngram.database import Database
from multispan.training.ngram.kneser_ney import Pruning, estimate


def index_of(words, size, thresholds, kept=None):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.array(words, np.int32).tofile(folder / "words")
        database, pruning = Database(folder / "db", 1 << 28, 1), Pruning(thresholds, kept or size)
        listing = estimate(WordFile(folder / "words"), size, pruning, database, Workers(), float)
        with index_writer(lambda key: folder / f"{key}.npy", listing.sizes) as write:
            for rows in listing.rows():
                write(rows)
        return NgramIndex(*(np.load(folder / f"{key}.npy") for key in ARRAYS))


def estimated(lines, order, thresholds=None, kept=None):
    """`kept` is the number of ids that stay, the markers' included."""
    spellings = [*MARKERS, *(w for w, _ in Counter(" ".join(lines).split()).most_common())]
    words = [spellings.index(w) for line in lines for w in (*line.split(), "</s>")]
    index = index_of(words, len(spellings), thresholds or (0,) * order, kept)
    return Vocabulary.of(spellings[:kept], Normaliser("und")), index


def textbook_kneser_ney(lines, order, thresholds=None, dropped=frozenset()):
    """Chen and Goodman's recursion, on dictionaries. A pruned n-gram's discount is its count."""
    padded = [("<s>", *line.split(), "</s>") for line in lines]
    raw = Counter(
        s[i : i + n] for s in padded for n in range(1, order + 1) for i in range(len(s) - n + 1)
    )
    count = Counter(gram[1:] for gram in raw if len(gram) > 1)
    for gram in raw:
        if len(gram) == order or (gram[0] == "<s>" and len(gram) > 1):
            count[gram] = raw[gram]
    uniform = 1 / (sum(len(gram) == 1 for gram in raw) - len(dropped))

    @cache
    def discounts(size):
        n = Counter(c for gram, c in count.items() if len(gram) == size)
        y = n[1] / (n[1] + 2 * n[2])
        return [0, *(k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3))]

    def discount(gram):
        is_rare = thresholds and raw[gram] <= thresholds[len(gram) - 1]
        return (
            count[gram]
            if is_rare or dropped & set(gram)
            else discounts(len(gram))[min(count[gram], 3)]
        )

    def probability(history, word):
        lower = probability(history[1:], word) if history else uniform
        seen, gram = [gram for gram in count if gram[:-1] == history], (*history, word)
        own, saved = count[gram] - discount(gram), sum(map(discount, seen))
        return (own + saved * lower) / sum(count[g] for g in seen) if seen else lower

    return probability


def unigram_arpa(words):
    """A model in which some words are equally likely."""
    rows = ["-6\t<unk>", "-99\t<s>", *(f"-1.5\t{word}" for word in ["</s>", *words])]
    return "\n".join(
        ["\\data\\", f"ngram 1={len(rows)}", "", "\\1-grams:", *rows, "", "\\end\\", ""]
    )
