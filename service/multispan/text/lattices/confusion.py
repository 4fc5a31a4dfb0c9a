"""Confusion networks by minimum Bayes risk (Xu, Povey, Mangu and Zhu, 2011).

The lattice is aligned to a pivot sentence by a forward-backward form of edit distance, with an
empty place on each side of every word. That gives each place a distribution over words. The
likeliest in each place make the next pivot, until nothing changes. Times are not needed.

A node is compared only with a band of places about its own position, so cost is linear in length.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from multispan.errors import LimitError
from multispan.records import Lattice, Slot
from multispan.text import letters
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.kernels.compiler import inlined, kernel
from multispan.text.lattices.best_paths import narrowed, word_numbers
from multispan.text.lattices.graph import within

_LEAST_POSTERIOR = 1e-4
"""A less probable word is left out of its slot."""
_LEAST_SPOKEN = 1e-3
"""A place whose words have less posterior than this gets no slot."""
_BEAM = 10.0
"""Paths further than this from the best, in nats of posterior, are pruned first."""
_ROUNDS = 5
"""The most times that the pivot is replaced."""
_MATCH, _INSERT, _DELETE = range(3)
_BAND = 256
"""The number of pivot places that a node is compared with."""
_MOST_CELLS = 50_000_000
"""Nodes times band, which bounds each of two tables to 400 MB."""
_OUT_OF_BAND = 1e6
"""The edit cost of a place outside the band: more than any real one."""
_LEAST_FLOW = 1e-12
"""Less posterior mass than this is not traced back, to save time."""


class _Alignment(NamedTuple):
    """The mass of each word at each place, sorted by place and then by falling mass."""

    place: Ints
    word: Ints
    mass: Floats
    spans: Floats
    """Each place's words' start and end times, weighted by mass."""


class Aligner:
    """Aligns a lattice to a pivot sentence, for word posteriors and a confusion network.

    Args:
        lattice: The lattice, whose links are scored by `total`.
        scale: The posterior scale, by which scores are multiplied.
        sentence: The first pivot, which must be one of the lattice's own sentences.
    """

    def __init__(self, lattice: Lattice, scale: float, sentence: str) -> None:
        width = min(2 * len(sentence.split()) + 1, _BAND)
        self._lattice = narrowed(within(lattice, _BEAM / scale), width // 2)
        self._scale = scale
        firsts = {
            letters.folded(label): n for n, label in reversed(list(enumerate(lattice.labels)))
        }
        self._said = _labels_in(sentence.split(), firsts)
        pivot = [firsts[letters.folded(label)] for label in self._said]
        self._present, numbers = np.unique(
            np.concatenate([[0], pivot, word_numbers(self._lattice)]), return_inverse=True
        )
        self._pivot, self._words = numbers[1 : len(pivot) + 1], numbers[len(pivot) + 1 :]
        self._first = self._align(self._pivot)

    def posteriors(self) -> Floats:
        """Return the posterior of each word of the first pivot, as `letters.pieces` cuts it."""
        place, word, mass, _ = self._first
        found, own = np.zeros(len(self._pivot)), (place % 2 == 1)
        own[own] = word[own] == self._pivot[place[own] // 2]
        found[place[own] // 2] = mass[own]
        return found.repeat([len(letters.pieces(label)) for label in self._said])

    def network(self) -> list[Slot]:
        """Return the confusion network: a slot for each place where a word may have been said."""
        pivot, aligned = self._pivot, self._first
        for _ in range(_ROUNDS):
            best = aligned.word[np.diff(aligned.place, prepend=-1) > 0]
            if np.array_equal(best[best > 0], pivot):
                break
            pivot = best[best > 0]
            aligned = self._align(pivot)
        spoken = np.bincount(aligned.place, aligned.mass * (aligned.word > 0))
        return [
            self._slot(aligned, q, spoken[q])
            for q in np.flatnonzero(spoken > _LEAST_SPOKEN).tolist()
        ]

    def _slot(self, aligned: _Alignment, place: int, spoken: float) -> Slot:
        """Return the words at one `place`, whose mass other than silence is `spoken`."""
        own, labels = (
            slice(*np.searchsorted(aligned.place, [place, place + 1])),
            self._lattice.labels,
        )
        pairs = zip(self._present[aligned.word[own]], aligned.mass[own].tolist(), strict=True)
        words = {labels[word]: min(mass, 1) for word, mass in pairs if mass > _LEAST_POSTERIOR}
        times = (aligned.spans[place] / spoken).round(3).tolist()
        return Slot(words) if self._lattice.times is None else Slot(words, *times)

    def _align(self, pivot: Ints) -> _Alignment:
        """Align the lattice to a pivot of word numbers."""
        lattice, size = self._lattice, len(self._present)
        places = np.zeros(2 * len(pivot) + 1, np.int64)
        places[1::2] = pivot
        if lattice.nodes * min(len(places), _BAND) > _MOST_CELLS:
            raise LimitError("the lattice is too long for word confidence; cut it into utterances")
        times = np.zeros(lattice.nodes) if lattice.times is None else lattice.times
        links = lattice.source, lattice.target, self._words, self._scale * lattice.total
        cells, mass, spans = _align(links, times, places, size)
        order = np.lexsort((cells, -mass, cells // size))
        return _Alignment(cells[order] // size, cells[order] % size, mass[order], spans)


def _labels_in(words: list[str], labels: Mapping[str, int]) -> list[str]:
    """Cut a sentence's words into the lattice's labels, of which some may be several words."""
    longest, begins = max(len(label.split()) for label in labels), {0: 0}
    for stop in range(1, len(words) + 1):
        for start in range(max(stop - longest, 0), stop):
            if start in begins and letters.folded(" ".join(words[start:stop])) in labels:
                begins.setdefault(stop, start)
    found, stop = [], len(words)
    while stop:
        found.append(" ".join(words[begins[stop] : stop]))
        stop = begins[stop]
    return found[::-1]


def consensus(network: list[Slot]) -> str:
    """Return the consensus hypothesis: the likeliest word of each slot of `network`."""
    return " ".join(word for slot in network if (word := next(iter(slot.words))))


@inlined
def _link_costs(
    before: Floats, offsets: tuple[int, int], word: int, places: Ints, costs: Floats, moves: Ints
) -> None:
    """Fill `costs` and `moves` with the edit distances after one more `word`.

    `offsets` are where the bands of the link's two nodes begin.
    """
    insertion = 1.00001 if word else 0.0  # A little more, to break ties.
    for at in range(len(costs)):
        place, source = offsets[1] + at, offsets[1] + at - offsets[0]
        inserted = before[source] + insertion if 0 <= source < len(before) else _OUT_OF_BAND
        cost, move = inserted, _INSERT
        if 0 < source <= len(before) and before[source - 1] + (word != places[place - 1]) <= cost:
            cost, move = before[source - 1] + (word != places[place - 1]), _MATCH
        if at > 0 and costs[at - 1] + (places[place - 1] != 0) < cost:
            cost, move = costs[at - 1] + (places[place - 1] != 0), _DELETE
        costs[at], moves[at] = cost, move


@kernel
def _shares_and_bands(
    links: tuple[Ints, Ints, Ints, Floats], nodes: int, width: int
) -> tuple[Floats, Ints]:
    """Return each link's share of the mass at its target, and where each node's band begins."""
    source, target, words, total = links
    forward = np.full(nodes, -np.inf)
    forward[0] = 0
    for link in range(len(source)):
        arriving = forward[source[link]] + total[link]
        forward[target[link]] = np.logaddexp(forward[target[link]], arriving)
    share, said = np.empty(len(source)), np.zeros(nodes)
    for link in range(len(source)):
        share[link] = np.exp(forward[source[link]] + total[link] - forward[target[link]])
        said[target[link]] += share[link] * (said[source[link]] + (words[link] != 0))
    offsets, last = np.empty(nodes, np.int64), max(width - _BAND, 0)
    for node in range(nodes):
        offsets[node] = min(max(int(said[node] * width / max(said[-1], 1)) - _BAND // 2, 0), last)
    offsets[-1] = last
    return share, offsets


@kernel
def _align(
    links: tuple[Ints, Ints, Ints, Floats], times: Floats, places: Ints, size: int
) -> tuple[Ints, Floats, Floats]:
    """Run forward-backward edit distance between the links and the pivot's `places`.

    Returns cells, which are place · `size` + word; their mass; and each place's weighted times.
    """
    (source, target, words, _), nodes, band = links, len(times), min(len(places) + 1, _BAND)
    share, offsets = _shares_and_bands(links, nodes, len(places) + 1)
    distance, costs, moves = np.zeros((nodes, band)), np.empty(band), np.empty(band, np.int8)
    for place in range(1, band):
        distance[0, place] = distance[0, place - 1] + (places[place - 1] != 0)
    for link in range(len(source)):
        bands = offsets[source[link]], offsets[target[link]]
        _link_costs(distance[source[link]], bands, words[link], places, costs, moves)
        for at in range(band):
            distance[target[link], at] += share[link] * costs[at]
    mass, spans, backward = {0: 0.0}, np.zeros((len(places), 2)), np.zeros((nodes, band))
    backward[nodes - 1, band - 1] = 1
    for link in range(len(source) - 1, -1, -1):
        start, end, word, carried = source[link], target[link], words[link], 0.0
        _link_costs(distance[start], (offsets[start], offsets[end]), word, places, costs, moves)
        for at in range(band - 1, -1, -1):
            flow, carried = carried + share[link] * backward[end, at], 0.0
            place, earlier = offsets[end] + at - 1, offsets[end] + at - offsets[start]
            if flow < _LEAST_FLOW or costs[at] >= _OUT_OF_BAND:
                continue
            if moves[at] == _INSERT:
                backward[start, earlier] += flow
                continue
            cell = place * size + (word if moves[at] == _MATCH else 0)
            mass[cell] = mass.get(cell, 0.0) + flow
            if moves[at] == _DELETE:
                carried = flow
            else:
                backward[start, earlier - 1] += flow
                spans[place, 0] += flow * times[start] * (word != 0)
                spans[place, 1] += flow * times[end] * (word != 0)
    carried = 0.0
    for place in range(band - 2, -1, -1):
        carried += backward[0, place + 1]
        mass[place * size] = mass.get(place * size, 0.0) + carried
    return np.array(list(mass.keys())), np.array(list(mass.values())), spans
