"""Decaying counts of the words and word pairs of the document so far.

Committed text lives in a hash table whose entries decay lazily, from the time they were last
seen. A hypothesis's own words live in a trail along its path, so the table is never copied or
changed while scoring. Each node of the trail knows the latest node in each of a few hash buckets,
and each node links to the one before it in its bucket, which keeps a look-up short.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from multispan import simd
from multispan.arrays import Floats, Ints
from multispan.jit import inlined, lean_kernel, prefetch, single, wrapping
from multispan.quick_maths import decay
from multispan.vocabulary import END, START, UNKNOWN, first_slot

_ENTRY = np.dtype([("key", np.int64), ("count", np.float32), ("time", np.int32)])
_PAIR_BIT = 1 << 62

_BUCKETS = 16
EARLIER, TIME, COUNT, PAIR_COUNT, REMEMBERED = range(_BUCKETS, _BUCKETS + 5)
TRAIL_WIDTH = _BUCKETS + 8


@dataclass(slots=True)
class WordCache:
    table: Ints = field(default_factory=lambda: np.zeros(256, _ENTRY))
    used: int = 0
    time: int = 0

    def add(self, words: Ints, forgetting: float) -> None:
        self.make_room(len(words))
        self.used, self.time = count_words(self.table, self.used, self.time, forgetting, words)

    def make_room(self, words: int) -> None:
        needed = 2 * (self.used + 2 * words)
        if needed > len(self.table):
            larger = np.zeros(1 << needed.bit_length(), _ENTRY)
            _rehash(self.table, larger)
            self.table = larger

    def copy(self) -> "WordCache":
        return replace(self, table=self.table.view(np.int64).copy().view(_ENTRY))

    def words(self) -> Ints:
        keys: Ints = self.table["key"]
        return np.extract((keys != 0) & (keys < _PAIR_BIT), keys)


@inlined
def _pair_key(previous: int, word: int) -> int:
    mixed = wrapping(START if previous == END else previous, 0x5851F42D4C957F2D, 0) ^ word
    return (mixed & (_PAIR_BIT - 1)) | _PAIR_BIT


@inlined
def _slot_of(table: Ints, key: int) -> int:
    slot = first_slot(key, len(table))
    while table[slot]["key"] != 0 and table[slot]["key"] != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@inlined
def _decayed(count: float, age: float, log_rate: float) -> float:
    return single(count) * decay(single(age) * single(log_rate))


@lean_kernel
def _rehash(table: Ints, larger: Ints) -> None:
    for slot in range(len(table)):
        if table[slot]["key"] != 0:
            larger[_slot_of(larger, table[slot]["key"])] = table[slot]


@lean_kernel
def count_words(
    table: Ints, used: int, time: int, forgetting: float, words: Ints
) -> tuple[int, int]:
    log_rate = math.log(forgetting)
    previous = START
    for word in words:
        time += word != END
        if word not in (END, UNKNOWN):
            for key in (word, _pair_key(previous, word)):
                entry = table[_slot_of(table, key)]
                used += entry["key"] == 0
                entry["count"] = 1 + _decayed(entry["count"], time - entry["time"], log_rate)
                entry["key"], entry["time"] = key, time
        previous = word
    return used, time


@inlined
def begin_trail(trail: Floats, time: int, forgetting: float) -> None:
    for column in range(TRAIL_WIDTH):
        trail[0, column] = 0
    trail[0, TIME] = time
    trail[0, REMEMBERED] = time if forgetting == 1 else (1 - forgetting**time) / (1 - forgetting)


@inlined
def expect(table: Ints, previous: int, word: int) -> None:
    """Start loading what `recall` will soon need."""
    prefetch(table, first_slot(word, len(table)))
    prefetch(table, first_slot(_pair_key(previous, word), len(table)))


@inlined
def recall(
    table: Ints, trail: Floats, parent: Ints, words: Ints, node: int, word: int, log_rate: float
) -> tuple[float, float, float]:
    """After `node`: the word's decayed count, its age, and its count after `node`'s word."""
    now = trail[node, TIME]
    count = age = pair_count = single(0)
    if word in (END, UNKNOWN):
        return count, age, pair_count
    pair = _pair_key(words[node], word)
    earlier = int(trail[node, word & (_BUCKETS - 1)])
    seen = False
    while earlier != 0:
        if words[earlier] == word:
            since = now - trail[earlier, TIME]
            if not seen:
                count, age, seen = _decayed(trail[earlier, COUNT], since, log_rate), since, True
            if _pair_key(words[parent[earlier]], word) == pair:
                return count, age, _decayed(trail[earlier, PAIR_COUNT], since, log_rate)
        earlier = int(trail[earlier, EARLIER])
    if not seen:
        entry = table[_slot_of(table, word)]
        if entry["key"] == 0:
            return count, age, pair_count
        age = single(now - entry["time"])
        count = _decayed(entry["count"], age, log_rate)
    entry = table[_slot_of(table, pair)]
    if entry["key"] != 0:
        pair_count = _decayed(entry["count"], now - entry["time"], log_rate)
    return count, age, pair_count


@inlined
def extend_trail(
    trail: Floats, source: int, node: int, word: int,
    count: float, pair_count: float, forgetting: float,
) -> None:  # fmt: skip
    """Record `word` at `node`, given what `recall` said of it after `source`."""
    simd.copy(TRAIL_WIDTH, trail, source * trail.shape[1], trail, node * trail.shape[1])
    if word == END:
        trail[node, COUNT] = 0
        return
    bucket = word & (_BUCKETS - 1)
    trail[node, EARLIER] = trail[source, bucket]
    trail[node, bucket] = node
    trail[node, TIME] += 1
    trail[node, COUNT] = 1 + forgetting * count
    trail[node, PAIR_COUNT] = 1 + forgetting * pair_count
    trail[node, REMEMBERED] = 1 + forgetting * trail[source, REMEMBERED]
