"""Counting one partition's n-grams, of every order.

An n-gram belongs to the partition of its last word but one. So does its suffix, and so does every
n-gram with the same history, and a partition can therefore be counted and smoothed alone (Brants et
al., 2007). In a table, column `w0` is the predicted word, `w1` the word before it, and so on.
"""

from dataclasses import dataclass

import numpy as np

from multispan.text.kernels.arrays import Flags, Ints
from multispan.text.kernels.compiler import kernel
from multispan.text.word_keys import END, START
from multispan.training.corpus.word_file import BLOCK, WordFile
from multispan.training.ngram.database import Database

_NO_WORD = -1
"""Before the start of a sentence."""


@dataclass(frozen=True)
class Partition:
    """One of `among` shares of the n-grams, which a single task counts and smooths."""

    database: Database
    number: int
    among: int
    order: int

    def name(self, table: str, order: int) -> str:
        """Return the file name of this partition's table of one order."""
        return f"{table}-{order}-{self.number}"


@dataclass(frozen=True)
class Counted:
    """What the partitions must pool."""

    left_contexts: Ints
    """For each word, the number of distinct words that it follows."""
    counts_of_counts: Ints
    """For each order, how many n-grams have each adjusted count up to 4."""


def columns(stop: int, start: int = 0) -> str:
    """Return the SQL columns of the words `start` up to `stop` places back, in spoken order."""
    return ", ".join(f"w{back}" for back in reversed(range(start, stop)))


def count(words: WordFile, size: int, partition: Partition) -> Counted:
    """Save each n-gram's `raw` count, and the `adjusted` one that Kneser-Ney smooths.

    Below the highest order that is its number of left contexts, except after `<s>`, which has none.
    """
    database, order = partition.database, partition.order
    is_own = np.arange(size) % partition.among == partition.number
    having, left_contexts = np.zeros((order + 1, 5), np.int64), np.zeros(size, np.int64)
    with database.connected() as connection:
        typed = ", ".join(f"w{back} INTEGER" for back in range(order))
        connection.execute(f"CREATE TABLE grams{order + 1} ({typed})")
        for start in range(0, len(words), BLOCK):
            before = min(start, order)
            rows = _grams(words.read(start - before, start + BLOCK), before, is_own, order)
            connection.register("block", {f"w{back}": rows[back].copy() for back in range(order)})
            connection.execute(f"INSERT INTO grams{order + 1} FROM block")
        for n in range(order, 1, -1):
            raw = "count(*)" if n == order else "sum(raw)::BIGINT"
            connection.execute(f"""
                CREATE TABLE grams{n} AS
                SELECT {columns(n)}, {raw} AS raw,
                    if(w{n - 1} = {START}, {raw}, count(*)) AS adjusted
                FROM grams{n + 1} GROUP BY {columns(n)};
                DROP TABLE grams{n + 1}
            """)
            whole = f"FROM grams{n} WHERE w{n - 1} != {_NO_WORD}"
            database.save(connection, whole, partition.name("counts", n))
            query = f"SELECT adjusted, count(*) {whole} AND adjusted < 5 GROUP BY adjusted"
            for adjusted, grams in connection.execute(query).fetchall():
                having[n, adjusted] = grams
        found = connection.execute("SELECT w0, count(*) AS n FROM grams2 GROUP BY w0").fetchnumpy()
    left_contexts[np.asarray(found["w0"])] = found["n"]
    return Counted(left_contexts, having)


@kernel
def _grams(words: Ints, first: int, is_own: Flags, order: int) -> Ints:
    """List the partition's n-grams from `first` on, one a column, with the last word first."""
    rows, size = np.empty((order, len(words)), np.int32), 0
    for at in range(first, len(words)):
        if is_own[START if at == 0 or words[at - 1] == END else words[at - 1]]:
            rows[0, size] = later = words[at]
            for back in range(1, order):
                if later in (START, _NO_WORD):
                    later = _NO_WORD
                else:
                    later = START if at < back or words[at - back] == END else words[at - back]
                rows[back, size] = later
            size += 1
    return rows[:, :size]
