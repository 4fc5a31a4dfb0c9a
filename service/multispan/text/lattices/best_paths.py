"""The best distinct sentences of a lattice."""

import numpy as np

from multispan.records import Hypothesis, Lattice
from multispan.text import letters
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import kernel, wrapping
from multispan.text.lattices.graph import within

_MOST_ENTRIES = 4_000_000
"""Partial paths kept over all nodes, which bounds memory to about 100 MB."""
_WIDEST_BEAM = 16.0
"""The first beam, in nats, by which too large a lattice is pruned."""
_NARROWEST_BEAM = 0.01
"""That beam is halved until the lattice fits, or it is this narrow."""
_ENTRY = np.dtype([("total", "f8"), ("sentence", "i8"), ("link", "i4"), ("rank", "i4")])


def word_numbers(lattice: Lattice) -> Ints:
    """Return a word number for each link, which labels that differ only in case share."""
    first: dict[str, int] = {"": 0}
    same = [first.setdefault(letters.folded(label), n) for n, label in enumerate(lattice.labels)]
    numbers: Ints = np.array(same)[lattice.label]
    return numbers


def narrowed(lattice: Lattice, entries_at_a_node: int) -> Lattice:
    """Prune a lattice until a table with `entries_at_a_node` for each node fits in memory."""
    beam = _WIDEST_BEAM
    while lattice.nodes * entries_at_a_node > _MOST_ENTRIES and beam > _NARROWEST_BEAM:
        lattice, beam = within(lattice, beam), beam / 2
    return lattice


def best_sentences(lattice: Lattice, count: int) -> list[Hypothesis]:
    """Return a lattice's N-best list: up to `count` distinct sentences, best first by `total`.

    Each has its first-pass scores and its words' times.
    """
    lattice = narrowed(lattice, count)
    count = max(min(count, _MOST_ENTRIES // lattice.nodes), 1)
    entries = _top_entries(
        lattice.source, lattice.target, word_numbers(lattice), lattice.total, lattice.nodes, count
    )
    found = np.count_nonzero(np.isfinite(entries[-1]["total"]))
    return [_sentence(lattice, _trace(entries, lattice.source, rank)) for rank in range(found)]


def _sentence(lattice: Lattice, links: Ints) -> Hypothesis:
    """Return the hypothesis that a path of links spells."""
    spoken, times = links[lattice.label[links] > 0], None
    if lattice.times is not None:
        starts, ends = lattice.times[lattice.source[spoken]], lattice.times[lattice.target[spoken]]
        times = tuple(zip(starts.tolist(), np.maximum(starts, ends).tolist(), strict=True))
    words = " ".join([lattice.labels[label] for label in lattice.label[spoken].tolist()])
    return Hypothesis(
        words, float(lattice.score[links].sum()), float(lattice.language[links].sum()), times
    )


@kernel
def _top_entries(
    source: Ints, target: Ints, words: Ints, total: Floats, nodes: int, count: int
) -> Ints:
    """Find the `count` best partial paths into each node whose words differ, by a hash."""
    entries = np.zeros((nodes, count), _ENTRY)
    for node in range(nodes):
        for rank in range(count):
            entries[node, rank]["total"] = 0 if node == rank == 0 else -np.inf
    for link in range(len(source)):
        kept = entries[target[link]]
        for rank in range(count):
            before = entries[source[link], rank]
            score, sentence = before["total"] + total[link], before["sentence"]
            if score <= kept[count - 1]["total"]:
                break
            if words[link]:
                sentence = wrapping(sentence, 0x5851F42D4C957F2D, 0x14057B7EF767814F) ^ words[link]
            place = 0
            while place < count - 1 and kept[place]["total"] > -np.inf:
                if kept[place]["sentence"] == sentence:
                    break
                place += 1
            if kept[place]["total"] < score:
                while place and kept[place - 1]["total"] < score:
                    kept[place] = kept[place - 1]
                    place -= 1
                entry = kept[place]
                entry["total"], entry["sentence"] = score, sentence
                entry["link"], entry["rank"] = link, rank
    return entries


@kernel
def _trace(entries: Ints, source: Ints, rank: int) -> Ints:
    """Return the links of the path that has this `rank` at the last node."""
    links = np.empty(len(entries), np.int64)
    node, place = len(entries) - 1, len(entries)
    while node:
        entry = entries[node, rank]
        place -= 1
        links[place], node, rank = entry["link"], source[entry["link"]], entry["rank"]
    return links[place:]
