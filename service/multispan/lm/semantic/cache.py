"""Decaying counts of the words and word pairs of the document so far.

Committed text lives in a hash table whose entries decay lazily, from the time they were last
seen. A hypothesis's own words live in a trail along its path, so the table is never copied or
changed while scoring. Each node of the trail knows the latest node in each of a few hash buckets,
and each node links to the one before it in its bucket, which keeps a look-up short.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel, single, wrapping
from multispan.text.word_keys import END, START, UNKNOWN, first_slot

_ENTRY = np.dtype([("key", np.int64), ("count", np.float32), ("time", np.int32)])
_PAIR_BIT = 1 << 62
"""Set in the key of a word pair, and in no single word's."""
FADED = 0.1
"""Below this decayed count, the cache's say fades in proportion."""

_BUCKETS = 16
"""Hash buckets in each node of the trail."""
EARLIER, TIME, COUNT, PAIR_COUNT, REMEMBERED = range(_BUCKETS, _BUCKETS + 5)
TRAIL_WIDTH = _BUCKETS + 8
"""Columns in a node's row: the buckets, the five fields above, and padding."""


class Trail(NamedTuple):
    """The word cache's state at each node of a prefix tree, as a kernel takes it."""

    table: Ints
    time: int
    forgetting: float
    parent: Ints
    word: Ints
    rows: Floats
    """One for each node. The first `TRAIL_WIDTH` columns are the trail's."""
    caches_itself: bool


class Recalled(NamedTuple):
    """A word's decayed count, its age in words, and its count after the previous word."""

    uses: float
    age: float
    pair_uses: float


@dataclass(slots=True)
class WordCache:
    """The decaying counts of the committed words and word pairs."""

    table: Ints = field(default_factory=lambda: np.zeros(256, _ENTRY))
    used: int = 0
    time: int = 0

    def add(self, words: Ints, forgetting: float) -> None:
        """Count committed words, which have `END` after each sentence."""
        self._make_room(len(words))
        self.used, self.time = _count_words(self.table, self.used, self.time, forgetting, words)

    def _make_room(self, words: int) -> None:
        """Enlarge the table if so many more `words` and their pairs could fill over half of it."""
        needed = 2 * (self.used + 2 * words)
        if needed > len(self.table):
            larger = np.zeros(1 << needed.bit_length(), _ENTRY)
            _rehash(self.table, larger)
            self.table = larger

    def copy(self) -> "WordCache":
        """Return a cache that can be changed without changing this one."""
        return WordCache(self.table.view(np.int64).copy().view(_ENTRY), self.used, self.time)

    def words(self) -> Ints:
        """Return the key of every word that has been counted."""
        keys: Ints = self.table["key"]
        return np.extract((keys != 0) & (keys < _PAIR_BIT), keys)


@inlined
def _pair_key(previous: int, word: int) -> int:
    """Return the key of a word pair, which no single word has."""
    mixed = wrapping(START if previous == END else previous, 0x5851F42D4C957F2D, 0) ^ word
    return (mixed & (_PAIR_BIT - 1)) | _PAIR_BIT


@inlined
def slot_of(table: Ints, key: int) -> int:
    """Return the slot that holds a key, or the empty one where it belongs."""
    slot = first_slot(key, len(table))
    while table[slot]["key"] != 0 and table[slot]["key"] != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@inlined
def _decayed(count: float, age: float, log_rate: float) -> float:
    """Return a count after `age` words. The floor keeps out subnormal numbers, which are slow."""
    return single(count) * math.exp(max(single(age) * single(log_rate), single(-80)))


@kernel
def _rehash(table: Ints, larger: Ints) -> None:
    """Copy every entry of `table` into `larger`."""
    for slot in range(len(table)):
        if table[slot]["key"] != 0:
            larger[slot_of(larger, table[slot]["key"])] = table[slot]


@kernel
def _count_words(
    table: Ints, used: int, time: int, forgetting: float, words: Ints
) -> tuple[int, int]:
    """Count words and pairs in the table, and return its new number of entries and time."""
    log_rate = math.log(forgetting)
    previous = START
    for word in words:
        time += word != END
        if word not in (END, UNKNOWN):
            for key in (word, _pair_key(previous, word)):
                entry = table[slot_of(table, key)]
                used += entry["key"] == 0
                entry["count"] = 1 + _decayed(entry["count"], time - entry["time"], log_rate)
                entry["key"], entry["time"] = key, time
        previous = word
    return used, time


@inlined
def begin_trail(trail: Trail) -> None:
    """Fill the root's row from the committed text."""
    time, rate = trail.time, trail.forgetting
    for column in range(TRAIL_WIDTH):
        trail.rows[0, column] = 0
    trail.rows[0, TIME] = time
    trail.rows[0, REMEMBERED] = time if rate == 1 else (1 - rate**time) / (1 - rate)


@inlined
def committed_uses(table: Ints, time: int, word: int, log_rate: float) -> float:
    """Return a word's decayed count in the committed text alone."""
    entry = table[slot_of(table, word)]
    return _decayed(entry["count"], time - entry["time"], log_rate)


@inlined
def recall(trail: Trail, node: int, word: int, log_rate: float) -> Recalled:
    """Return the counts and age of `word`, as they stand after `node`."""
    words, use, pair_use = trail.word, 0, 0
    earlier = int(trail.rows[node, word & (_BUCKETS - 1)]) if trail.caches_itself else 0
    while earlier != 0 and pair_use == 0:
        if words[earlier] == word:
            use = use or earlier
            pair_use = earlier if _follows_alike(trail, earlier, node) else 0
        earlier = int(trail.rows[earlier, EARLIER])
    return recalled(trail, node, word, (use, pair_use), log_rate)


@inlined
def latest_uses(trail: Trail, node: int, places: Ints, words: int) -> Ints:
    """Find the last node on a path that has each of many words."""
    found = np.zeros((words + 1, 2), np.int64)
    earlier = node if trail.caches_itself else 0
    while earlier > 0:
        own = places[earlier]
        found[own, 0] = found[own, 0] or earlier
        if found[own, 1] == 0 and _follows_alike(trail, earlier, node):
            found[own, 1] = earlier
        earlier = trail.parent[earlier]
    return found


@inlined
def _follows_alike(trail: Trail, earlier: int, node: int) -> bool:
    """Tell whether the word before node `earlier` is the word at `node`."""
    one, other = trail.word[trail.parent[earlier]], trail.word[node]
    return bool(one == other or (one in (START, END) and other in (START, END)))


@inlined
def recalled(
    trail: Trail, node: int, word: int, uses: tuple[int, int], log_rate: float
) -> Recalled:
    """Do as `recall`, given the nodes at which the path last used the word."""
    table, rows, (use, pair_use) = trail.table, trail.rows, uses
    now = rows[node, TIME]
    count = age = pair_count = single(0)
    if word in (END, UNKNOWN):
        return Recalled(count, age, pair_count)
    if use:
        age = now - rows[use, TIME]
        count = _decayed(rows[use, COUNT], age, log_rate)
    else:
        entry = table[slot_of(table, word)]
        if entry["key"] == 0:
            return Recalled(count, age, pair_count)
        age = single(now - entry["time"])
        count = _decayed(entry["count"], age, log_rate)
    if pair_use:
        pair_count = _decayed(rows[pair_use, PAIR_COUNT], now - rows[pair_use, TIME], log_rate)
    else:
        entry = table[slot_of(table, _pair_key(trail.word[node], word))]
        if entry["key"] != 0:
            pair_count = _decayed(entry["count"], now - entry["time"], log_rate)
    return Recalled(count, age, pair_count)


@inlined
def extend_trail(trail: Trail, node: int, seen: Recalled) -> None:
    """Store the count of the word at `node`, so that later nodes of its path can recall it."""
    rows, source, word, rate = trail.rows, trail.parent[node], trail.word[node], trail.forgetting
    for column in range(TRAIL_WIDTH):
        rows[node, column] = rows[source, column]
    if word == END:
        rows[node, COUNT] = 0
        return
    bucket = word & (_BUCKETS - 1)
    rows[node, EARLIER] = rows[source, bucket]
    rows[node, bucket] = node
    rows[node, TIME] += 1
    rows[node, COUNT] = 1 + rate * seen.uses
    rows[node, PAIR_COUNT] = 1 + rate * seen.pair_uses
    rows[node, REMEMBERED] = 1 + rate * rows[source, REMEMBERED]
