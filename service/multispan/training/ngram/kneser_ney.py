"""Interpolated modified Kneser-Ney (Chen and Goodman, 1998), with the conventions of `lmplz`.

Each order gives up a discount of every count, which depends on whether the count is one, two or
more, and spends what it saved on the order below. Unigrams back off to uniform. A pruned n-gram
gives up all of its count, after the discounts have been chosen, so distributions still sum to 1.
"""

import math
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from multispan.errors import LimitError
from multispan.lm.ngram.index import IMPOSSIBLE
from multispan.lm.ngram.rows import ROWS_AT_ONCE, Listing, Rows
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.word_keys import START
from multispan.training.corpus.word_file import WordFile
from multispan.training.machine.workers import Workers
from multispan.training.ngram.counting import Partition, columns, count
from multispan.training.ngram.database import Database

FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)
"""For counts 0 to 3, where they cannot be estimated. Those of `lmplz --discount_fallback`."""
_PARTITION_WORDS = 4_000_000
"""Words of text for each partition of the n-grams."""
_MOST_PARTITIONS = 128
"""Each partition's task reads the whole text, so past this they grow, and spill, instead."""
_STEPS = 1 << 20
"""Discounts are rounded to this fraction, so that their sums are exact in any order."""
_MOST_NGRAMS = 2**31 - 1
"""The index numbers its nodes with signed 32-bit integers."""


@dataclass(frozen=True)
class Pruning:
    """Which n-grams and words are left out of a model."""

    thresholds: Sequence[int]
    """For each order, the raw count at or below which an n-gram goes. Unigrams go by `words`."""
    words: int
    """Ids from this one up leave the vocabulary, and take their n-grams with them."""

    def keeps(self, order: int) -> str:
        """Return the SQL condition under which an n-gram of this order stays."""
        return f"(raw > {self.thresholds[order - 1]} AND greatest({columns(order)}) < {self.words})"


def estimate(
    words: WordFile,
    size: int,
    pruning: Pruning,
    database: Database,
    workers: Workers,
    progress: Callable[[float], None],
) -> Listing:
    """Estimate the n-gram of a text whose ids are below `size`.

    `database`'s folder is made, and removed once the rows have been read.
    """
    order = len(pruning.thresholds)
    among = min(math.ceil(len(words) / _PARTITION_WORDS), _MOST_PARTITIONS)
    among = among if workers.is_local else max(among, 8)
    database.folder.mkdir()
    of_a_task = Database(database.folder, *workers.allowance(database.memory))
    partitions = [Partition(of_a_task, number, among, order) for number in range(among)]
    left_contexts, having = np.zeros(size, np.int64), np.zeros((order + 1, 5), np.int64)
    for done, counted in enumerate(workers.map(partial(count, words, size), partitions), 1):
        left_contexts += counted.left_contexts
        having += counted.counts_of_counts
        progress(0.4 * done / among)
    unigram = _unigram(left_contexts, pruning.words)
    np.save(database.folder / "unigram.npy", unigram)
    smooth = partial(_interpolate, [discounts(own) for own in having], pruning)
    sizes = np.zeros(order - 1, np.int64)
    for done, kept in enumerate(workers.map(smooth, partitions), 1):
        sizes += kept
        progress(0.4 + 0.3 * done / among)
    for n in range(2, order + 1):
        database.remove(*(partition.name("counts", n) for partition in partitions))
    if sizes.sum() + len(unigram) > _MOST_NGRAMS:
        message = f"the model has {sizes.sum():,} n-grams, and a bundle holds {_MOST_NGRAMS:,}"
        raise LimitError(f"{message}; use --prune", field="prune")
    listed = [len(unigram), *sizes.tolist()]
    return Listing(listed, partial(_in_order, database, partitions, unigram, listed, progress))


def discounts(having: Ints) -> tuple[float, ...]:
    """Return the discounts of counts 0 to 3, from how many n-grams have each count.

    If too few do, they are fixed ones.
    """
    n = having.tolist()
    if not all(n[1:4]):
        return FALLBACK_DISCOUNTS
    scale = n[1] / (n[1] + 2 * n[2])
    found = [k - (k + 1) * scale * n[k + 1] / n[k] for k in (1, 2, 3)]
    return (0.0, *found) if min(found) > 0 else FALLBACK_DISCOUNTS


def _unigram(counts: Ints, kept: int) -> Floats:
    """Return the first `kept` words' probabilities, from their numbers of left contexts."""
    discount = np.array(discounts(np.bincount(np.minimum(counts, 5), minlength=6)))
    own = (counts - discount[np.minimum(counts, 3)])[:kept] / counts.sum()
    probabilities: Floats = own + (1 - own.sum()) / (kept - 1)
    return probabilities


def _interpolate(
    by_order: Sequence[Sequence[float]], pruning: Pruning, partition: Partition
) -> list[int]:
    """Save each n-gram's probability and each history's back-off. Returns how many n-grams stay."""
    database, sizes = partition.database, []
    unigram = np.load(database.folder / "unigram.npy", allow_pickle=False)
    with database.connected() as connection:
        connection.register("model1", {"w0": np.arange(len(unigram), dtype=np.int32), "p": unigram})
        for n in range(2, partition.order + 1):
            one, two, more = (f"{round(d * _STEPS) / _STEPS:.20e}" for d in by_order[n][1:])
            discount = f"CASE adjusted WHEN 1 THEN {one} WHEN 2 THEN {two} ELSE {more} END"
            kept, history = pruning.keeps(n), columns(n, 1)
            database.open(connection, "counts", partition.name("counts", n))
            connection.execute(f"""
                CREATE OR REPLACE TABLE histories AS
                SELECT {history}, sum(adjusted::DOUBLE) AS total, sum({kept}::DOUBLE) AS successors,
                    sum(if({kept}, {discount}, adjusted)) / total AS saved
                FROM counts GROUP BY {history};

                CREATE TABLE model{n} AS
                SELECT {columns(n)}, (adjusted - {discount}) / total + saved * shorter.p AS p
                FROM (FROM counts WHERE {kept})
                JOIN histories USING ({history})
                JOIN model{n - 1} AS shorter USING ({columns(n - 1)})
            """)
            as_a_gram = ", ".join(f"w{back} AS w{back - 1}" for back in range(1, n))
            backoffs = f"""
                SELECT {as_a_gram}, ln(saved)::FLOAT AS backoff, successors::INTEGER AS successors
                FROM histories WHERE successors > 0
            """
            database.save(connection, backoffs, partition.name("backoffs", n - 1))
            scores = f"SELECT {columns(n)}, least(ln(p), 0)::FLOAT AS logprob FROM model{n}"
            database.save(connection, scores, partition.name("scores", n))
            sizes.append(len(connection.table(f"model{n}")))
    return sizes


def _in_order(
    database: Database,
    partitions: Sequence[Partition],
    unigram: Floats,
    sizes: Sequence[int],
    progress: Callable[[float], None],
) -> Iterator[Rows]:
    """Yield the saved n-grams, sorted, and then remove the database's folder."""
    logprob = np.minimum(np.log(unigram), 0).astype(np.float32)
    logprob[START] = IMPOSSIBLE
    for n, size in enumerate(sizes, 1):
        with database.connected() as connection:
            if n == 1:
                ids = np.arange(size, dtype=np.int32)
                connection.register("scores", {"w0": ids, "logprob": logprob})
            else:
                database.open(connection, "scores", *(p.name("scores", n) for p in partitions))
            query = f"SELECT {columns(n)}, logprob FROM scores"
            if n < len(sizes):
                database.open(connection, "backoffs", *(p.name("backoffs", n) for p in partitions))
                query = f"""
                    SELECT {columns(n)}, logprob,
                        ifnull(backoff, 0) AS backoff, ifnull(successors, 0) AS successors
                    FROM scores LEFT JOIN backoffs USING ({columns(n)})
                """
            database.save(connection, f"{query} ORDER BY {columns(n)}", "sorted")
            database.remove(*(p.name("scores", n) for p in partitions if n > 1))
            database.open(connection, "sorted", "sorted")
            for first in range(0, size, ROWS_AT_ONCE):
                wanted = f"file_row_number BETWEEN {first} AND {first + ROWS_AT_ONCE - 1}"
                found = connection.execute(f"FROM sorted WHERE {wanted}").fetchnumpy()
                scores = (np.asarray(found.get(name, ())) for name in Rows._fields[1:])
                yield Rows(np.column_stack([found[w] for w in columns(n).split(", ")]), *scores)
                progress(0.7 + 0.29 * (sum(sizes[: n - 1]) + first) / sum(sizes))
    shutil.rmtree(database.folder)
    progress(1)
